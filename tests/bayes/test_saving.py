import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bgp_bayes as bgp
from bgp_bayes.bayes.compat import az
from bgp_bayes.fits.saving import FORMAT_VERSION
from tests.fleets import quick_fit, table

KEPT = Path(__file__).parents[1] / "saved_fits"


def assert_same(one, two):
    for name, group in one._groups.items():
        xr.testing.assert_identical(group, two._groups[name])
    for field in fields(one.readings):
        np.testing.assert_equal(getattr(one.readings, field.name), getattr(two.readings, field.name))
    assert [note.code for note in one.readings.notes] == [note.code for note in two.readings.notes]
    assert (one.settings, one.checks, one.priors, str(one)) == (
        two.settings,
        two.checks,
        two.priors,
        str(two),
    )
    pd.testing.assert_frame_equal(one.cross_check.to_frame(), two.cross_check.to_frame())
    pd.testing.assert_frame_equal(
        one.cross_check.common_causes(), two.cross_check.common_causes(), check_dtype=False
    )


def test_a_fit_comes_back_whole(track_fit, track_fit_file):
    assert_same(track_fit, bgp.load(track_fit_file))


def test_awkward_names_and_options_come_back(tmp_path):
    frame = table(bgp.GammaProcess(a=0.03, b=20, effects={"load/axle": 0.2}), units=4)
    frame["unit"] = frame["unit"].map({1: "007", 2: "=1+1", 3: "轨道\n3", 4: "NA"})
    readings = bgp.read(frame.rename(columns={"x1": "wear, µm"}), covariates="load/axle")
    posterior = quick_fit(readings, checks=True, max_sweeps=50, unit_effects=True)
    posterior.save(tmp_path / "fit.nc")
    assert_same(posterior, bgp.load(tmp_path / "fit.nc"))


def test_every_format_has_a_kept_file():
    assert {path.name for path in KEPT.glob("format_?.nc")} == {
        f"format_{n + 1}.nc" for n in range(FORMAT_VERSION)
    }


def test_format_1_opens_whole():
    posterior = bgp.load(KEPT / "format_1.nc")
    assert posterior.readings.units == ("007", "A", "B", "C")
    assert posterior.readings.direction == (1, -1)
    assert posterior.readings.epoch == pd.Timestamp("2020-01-01")
    assert list(posterior.summary().index)[-3:] == ["power", "pace_sd", "effect[load]"]
    assert posterior.summary().loc["b1", "median"] == pytest.approx(14.8266062, rel=1e-6)
    assert {"convergence", "cross-check"} <= {check.name for check in posterior.checks}
    assert len(posterior.cross_check.common_causes()) > 0
    assert len(bgp.plan_fleet(posterior, bgp.Series(3, -3)).to_frame()) == 4


def test_format_2_opens_whole():
    posterior = bgp.load(KEPT / "format_2.nc")
    assert posterior.readings.units == ("007", "A", "B", "C")
    assert "reset_flag" in [note.code for note in posterior.readings.notes]
    assert posterior.summary().loc["b1", "median"] == pytest.approx(49.1250014, rel=1e-6)
    assert len(bgp.plan_fleet(posterior, bgp.Series(3, -3)).to_frame()) == 4


def test_a_pool_of_format_2_opens_whole():
    pool = bgp.load(KEPT / "format_2_pool.nc")
    assert pool.weights == {"steady": 0.5, "age": 0.25, "level": 0.25}
    assert pool.summary().loc[("level", "strength1"), "median"] == pytest.approx(0.52049227, rel=1e-6)
    waits = bgp.plan_fleet(pool, bgp.Series(-1.5)).to_frame()["tau_predictive"]
    np.testing.assert_allclose(waits, [269.402, 107.061, 357.941], rtol=1e-4)


def test_extra_terms_and_dated_work_of_format_2_open_whole():
    posterior = bgp.load(KEPT / "format_2_extras.nc")
    assert posterior.readings.visits.repairs.tolist() == [0, 0, 0, 1, 0, 0]
    assert posterior.draws.gauge.survey_names == ("S1", "S2", "S3", "S4", "S5")
    waits = bgp.plan_fleet(posterior, bgp.Series(1, 1)).to_frame()["tau_predictive"]
    np.testing.assert_allclose(waits, [3.90318, 6.05489, 5.29855, 5.38563], rtol=1e-4)


def test_format_3_opens_whole():
    posterior = bgp.load(KEPT / "format_3.nc")
    assert posterior.summary().loc["b1", "median"] == pytest.approx(2.65393997, rel=1e-6)
    assert ("copied_forward", ("5",)) in [(caution.code, caution.units) for caution in posterior.cautions]


def test_a_pool_of_format_3_opens_whole():
    pool = bgp.load(KEPT / "format_3_pool.nc")
    assert pool.weights == pytest.approx(
        {"steady": 0, "paces": 0.43, "age": 0.285, "level": 0.285}, abs=0.005
    )
    waits = bgp.plan_fleet(pool, bgp.Series(20), draws=1000).to_frame()["tau_predictive"]
    np.testing.assert_allclose(waits, [2.25067, 3.19249, 2.11701, 3.75277, 4.83544], rtol=1e-4)


@pytest.mark.parametrize("path", sorted(KEPT.glob("format_?.nc")), ids=lambda path: path.stem)
def test_a_kept_fit_can_be_saved_again(path, tmp_path):
    posterior = bgp.load(path)
    posterior.save(tmp_path / "fit.nc")
    assert_same(posterior, bgp.load(tmp_path / "fit.nc"))


def test_damage_never_passes_for_numbers(track_fit_file, tmp_path):
    whole, path = track_fit_file.read_bytes(), tmp_path / "damaged.nc"
    middle = len(whole) // 2
    for content in (
        b"",
        b"unit,time",
        whole[:100],
        whole[:middle],
        whole[:-10],
        whole[:middle] + bytes(4000) + whole[middle + 4000 :],
    ):
        path.write_bytes(content)
        with pytest.raises(bgp.InputError, match="cannot be read as a saved fit"):
            bgp.load(path)


@pytest.mark.parametrize("name", ["format_3.nc", "format_3_pool.nc"])
def test_a_fit_survives_ordinary_tools_but_no_change(name, tmp_path):
    touched, resaved, by_arviz = (tmp_path / f"{x}.nc" for x in ("touched", "resaved", "by_arviz"))
    touched.write_bytes((KEPT / name).read_bytes())
    h5py.File(touched, "r+").close()
    with xr.open_datatree(KEPT / name, engine="h5netcdf") as tree:
        tree.load().to_netcdf(resaved, engine="h5netcdf")
    opened = az.from_netcdf(str(KEPT / name))
    opened.to_netcdf(str(by_arviz))
    assert "b1" in az.summary(opened, var_names="b1").index
    for path in (touched, resaved, by_arviz):
        pd.testing.assert_frame_equal(bgp.load(path).summary(), bgp.load(KEPT / name).summary())
    with h5py.File(touched, "r+") as file:
        file["posterior/b1"][0, 0] += 1e-9
    with pytest.raises(bgp.InputError, match="checksum differs"):
        bgp.load(touched)


def test_a_pools_draws_are_those_that_its_decisions_take():
    pool = bgp.load(KEPT / "format_3_pool.nc")
    draws = bgp.next_inspection(pool, bgp.Series(20), level=5).to_xarray()
    shares = [float((draws["shape"] == k).mean()) for k in range(len(pool.members))]
    assert shares == pytest.approx([pool.weights[x] for x in pool.members], abs=0.01)
    assert np.sort(draws["b1"], axis=None)[::50] == pytest.approx(np.sort(pool.draws.b[:, 0])[::50], rel=0.02)
    assert bgp.prior_sensitivity(pool, bgp.Series(20), level=5).to_frame()["tau_b_change"].abs().max() > 0


def test_a_member_with_more_chains_keeps_its_share_of_each():
    pool = bgp.load(KEPT / "format_3_pool.nc")
    twice = {
        name: x.isel(chain=[0, 1, 0, 1]).assign_coords(chain=range(4))
        for name, x in pool.members["paces"]._groups.items()
        if "draw" in x.dims and x.sizes["chain"] == 2
    }
    paces = replace(pool.members["paces"], _groups={**pool.members["paces"]._groups, **twice})
    shape = replace(pool, members={**pool.members, "paces": paces}).idata["posterior"]["shape"]
    shares = (shape == list(pool.members).index("paces")).mean("draw")
    assert shares.to_numpy() == pytest.approx([pool.weights["paces"]] * 2, abs=0.01)


def test_blocks_have_labelled_draws():
    blocks = bgp.load(KEPT / "format_2_blocks.nc")
    plan = bgp.plan_fleet(blocks, bgp.Series(*blocks.readings.values.max(axis=0) * 2))
    assert "a1_block2" in az.summary(plan.idata).index


def test_foreign_and_future_files_are_named(track_fit_file, tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(bgp.InputError, match="not a saved fit"):
        bgp.load(tmp_path / "other.nc")
    (tmp_path / "future.nc").write_bytes(track_fit_file.read_bytes())
    with h5netcdf.File(tmp_path / "future.nc", "a") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(bgp.InputError, match="Upgrade"):
        bgp.load(tmp_path / "future.nc")


def test_no_flipped_bit_goes_unnoticed(tmp_path):
    bgp.load(KEPT / "format_2.nc").save(path := tmp_path / "fit.nc")
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    epoch = whole.index(b'"epoch"') + 13
    for place in (epoch, *rng.integers(len(whole), size=200), *range(len(whole) - 48, len(whole), 5)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << rng.integers(8)]) + whole[place + 1 :])
        with pytest.raises(bgp.InputError, match="damaged"):
            bgp.load(path)


@pytest.mark.skipif(sys.platform == "win32", reason="a full disk is made with a limit on the size of files")
def test_a_full_disk_gives_one_message_the_summary_and_no_litter(tmp_path):
    old = (KEPT / "format_2.nc").read_bytes()
    (tmp_path / "fit.nc").write_bytes(old)
    code = (
        "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9000, 9000)); import bgp_bayes.cli.main as m; "
        "m.command()"
    )
    command = [sys.executable, "-B", "-c", code, "fit", KEPT / "format_1.nc", "-o", tmp_path / "fit.nc"]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert (run.returncode, run.stderr.count("Cannot write"), "Traceback" in run.stderr) == (2, 1, False)
    assert "Posterior from" in run.stdout
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]
