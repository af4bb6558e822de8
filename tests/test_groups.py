import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster

import bgp_bayes as bgp
from bgp_bayes.cli.main import main
from bgp_bayes.runtime.workers import open_executor, run_all
from tests.fleets import table

pytestmark = [pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"), pytest.mark.xdist_group("groups")]

QUICK = {"chains": 2, "max_sweeps": 100, "checks": False, "progress": False, "seed": 3}


class Counting(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(1)
        self.names = []

    def submit(self, function, name, *rest):
        self.names.append(name)
        return super().submit(function, name, *rest)


@pytest.fixture(scope="module")
def groups():
    frame = table(units=12)
    return bgp.read_groups(
        frame.assign(line=np.array(["a/b", "A b", "c", "d"])[frame.unit % 4]), group="line"
    )


@pytest.fixture(scope="module")
def serial(groups):
    return bgp.fit_groups(groups, executor=Counting(), **QUICK)


def assert_same(fits, serial):
    assert list(fits) == list(serial)
    for name, fit in fits.items():
        np.testing.assert_array_equal(fit.draws.units.level, serial[name].draws.units.level)


def test_a_failed_group_loses_no_other_and_a_rerun_does_only_the_rest(groups, serial, tmp_path):
    broken = groups | {"c": groups["c"].select(np.arange(24) < 2)}
    with pytest.warns(bgp.BgpWarning, match="Group 'c' has no fit"):
        fits = bgp.fit_groups(broken, folder=tmp_path, executor=Counting(), **QUICK)
    assert (len(fits), list(fits.failed), len(list(tmp_path.iterdir()))) == (3, ["c"], 3)
    assert_same(bgp.fit_groups(groups, folder=tmp_path, executor=(pool := Counting()), **QUICK), serial)
    assert pool.names == ["c"]
    changed = groups | {"d": replace(groups["d"], values=groups["d"].values * 2)}
    bgp.fit_groups(changed, folder=tmp_path, executor=(pool := Counting()), **QUICK)
    assert pool.names == ["d"]


@pytest.mark.slow
def test_a_dask_cluster_matches_the_serial_result_after_losing_a_worker(groups, serial):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        open_executor(cluster=cluster.scheduler_address) as executor,
    ):
        stopped = []

        def stop_a_busy_worker():
            for _ in range(1200):
                for name, nanny in cluster.workers.items():
                    if getattr(cluster.scheduler.workers.get(nanny.worker_address), "processing", None):
                        stopped.append(name)
                        return cluster.sync(nanny.close, timeout=1)
                time.sleep(0.05)
            return None

        watcher = threading.Thread(target=stop_a_busy_worker)
        watcher.start()
        fits = bgp.fit_groups(groups, executor=executor, **QUICK)
        watcher.join()
        assert stopped
        assert len(cluster.scheduler.workers) == 1
    assert_same(fits, serial)


def test_a_groups_fit_doubts_new_units_from_an_unsplit_file(serial):
    fit = serial["c"]
    frame = fit.readings.to_frame().assign(unit=lambda x: "other " + x["unit"].astype(str))
    readings = bgp.read(frame, **fit.readings.options)
    with pytest.warns(bgp.BgpWarning, match="take the wear of the group 'c'"):
        bgp.update(fit, readings)


def test_the_command_updates_a_groups_fit_with_that_groups_rows(tmp_path):
    table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=8, readings=6, gap=5, sigma=0.1)
    table = table.assign(line=np.where(table["unit"] <= 4, "north", "south"), unit=table["unit"] % 4)
    table.to_csv(tmp_path / "all.csv", index=False)
    north = bgp.read_groups(table[table["time"] < 25], group="line")["north"]
    bgp.fit_groups({"north": north}, **QUICK)["north"].save(tmp_path / "north.nc")
    assert (
        main(
            ["update", *(str(tmp_path / x) for x in ("north.nc", "all.csv")), "-o", str(tmp_path / "new.nc")]
        )
        == 0
    )
    assert bgp.load(tmp_path / "new.nc").readings.n_readings == 4 * 6


def test_a_dask_client_serves_as_the_executor(groups, serial):
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, cluster.get_client() as client:
        assert_same(bgp.fit_groups(groups, executor=client, **QUICK), serial)
        assert run_all(abs, [-1, -2, -1], client) == [1, 2, 1]
    with pytest.raises(bgp.InputError, match="executor is 4"):
        bgp.fit_groups(groups, executor=4, **QUICK)
