import subprocess
import sys

import numpy as np
import pytest
from matplotlib import dates, pyplot

import bgp_bayes as bgp
from bgp_bayes import plots
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS, TRACK


@pytest.fixture(autouse=True)
def _draw_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).draw_without_rendering()
    pyplot.close("all")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_the_timeline_marks_the_due_dates():
    plan = bgp.plan_fleet(fit_of(table()), LIMITS)
    due = plan.to_frame().query("status == 'upcoming'")["due"].sort_values()
    np.testing.assert_array_equal(np.floor(line(plan.plot(), "due").get_xdata()), dates.date2num(due))


def test_the_forecast_meets_the_limit_when_the_plan_says():
    falling = bgp.GammaProcess(a=[0.2], b=[50], falling=[True])
    plan = bgp.plan_fleet(fit_of(table(falling, dated=False, start=3), falling), bgp.Series(1.5))
    (ax,), row = plots.unit_path(plan, 1), plan.to_frame().iloc[0]
    median = np.interp(row["last_reading"] + row["remaining_life"], *line(ax, "forecast").get_data())
    assert median == pytest.approx(1.5, abs=0.02)  # 3 standard errors of a median of 400


def test_the_map_shows_tau_b():
    single = bgp.GammaProcess(a=[0.03], b=[20])
    curve = plots.inspection_map(single, bgp.Series(1)).lines[0]
    assert np.interp(0.2, *curve.get_data()) == pytest.approx(341.12, rel=1e-3)


@pytest.mark.parametrize("region", [bgp.Parallel(0.9, 0.75), bgp.Sum(1.5), bgp.UpperSet(lambda x, y: x > 1)])
def test_every_shape_has_a_map(region):
    top = plots.inspection_map(TRACK, region).collections[0].zmax
    assert top == pytest.approx(bgp.next_inspection(TRACK, region, level=(0, 0)).tau_b.value, rel=1e-2)


def test_results_draw_themselves_on_given_axes():
    ax = pyplot.subplots()[1]
    found = bgp.next_inspection(TRACK, LIMITS, level=(0.4, 0.4))
    assert found.plot(ax) is ax
    assert ax.lines[0].get_xdata().tolist() == found.to_frame()["value"].tolist()
    with pytest.raises(bgp.InputError, match="no plot for a str"):
        plots.plot("text")


@pytest.mark.filterwarnings("ignore::bgp_bayes.errors.BgpWarning")  # EM doubts noisy readings
def test_plots_of_a_fit(track_fit):
    em, compared = bgp.fit_em(track_fit.readings, merge=True), track_fit.cross_check
    assert line(track_fit.plot()[0], "EM").get_xdata()[0] == pytest.approx(em.parameters["a1"])
    np.testing.assert_allclose(line(compared.plot(), "EM").get_xdata(), compared.to_frame()["gap"])
    causes = compared.common_causes()
    np.testing.assert_allclose(line(plots.common_causes(compared), "posterior").get_xdata(), causes["em"])
    unit = causes["unit"][0]
    assert (
        len(line(plots.common_causes(compared, unit=unit), "EM").get_xdata())
        == (causes["unit"] == unit).sum()
    )
    assert plots.em_history(em)[0].lines[0].get_ydata()[-1] == em.log_likelihood
    assert len(plots.fleet_paths(track_fit)[1].collections[0].get_paths()) == track_fit.readings.n_spells


def test_plots_do_not_load_pymc():
    code = "import sys, bgp_bayes.report.plots; sys.exit('pymc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
