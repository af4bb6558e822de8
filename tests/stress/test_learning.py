from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import bgp_bayes as bgp
from bgp_bayes import stress
from bgp_bayes.stress.learning import stress_covariates
from bgp_bayes.stress.logs import read_periods, read_signal
from bgp_bayes.stress.scoring import noisy_log_density
from bgp_bayes.stress.stress_posterior import SignalPosterior, SwitchPosterior
from bgp_bayes.stress.timeline import Timeline

ONE = bgp.GammaProcess(a=[0.5], b=[2])
ON_OFF = stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3)
PERMANENT = stress.StepStress(threshold=11, mean=10, sd=2, impact="permanent", boost=0.2)
QUICK = {"unit": "unit", "checks": False, "progress": False, "chains": 2, "ess": 150, "interval": 0.999}
SMALL = pd.DataFrame(
    {"unit": "A", "time": [0, 2.5, 4, 5, 7], "x": [0, 1.1, 2.3, 0.1, 1.4], "reset": [0, 0, 0, 1, 0]}
)
SIGNAL = pd.DataFrame({"time": range(1, 8), "signal": [0, 2, 2, 0, 2, 0, 2]})
PERIODS = pd.DataFrame({"start": [1, 6, -5], "end": [3, np.nan, -4]})


def read(table, **options):
    return bgp.read(table, unit="unit", time="time", indicators=[table.columns[2]], **options)


def signal_log(readings, log):
    return read_signal(readings, log, threshold=1, unit=None, time="time", signal="signal")


def dated(days):
    return pd.Timestamp("2024-02-27") + pd.to_timedelta(days, unit="D")


@pytest.mark.parametrize("dates", [False, True])
def test_covariates_of_a_signal_by_hand(dates):
    table, log = SMALL, SIGNAL.iloc[::-1]
    if dates:
        table, log = table.assign(time=dated(table["time"])), log.assign(time=dated(log["time"]).astype(str))
    readings = read(table, reset="reset")
    found = stress_covariates(readings, signal_log(readings, log), from_renewal=True)
    np.testing.assert_allclose(found["punctual"], [0, 1.5 / 2.5, 0.5 / 1.5, 0, 0.5])
    np.testing.assert_allclose(found["permanent"], [0, (0 + 1 + 2 * 0.5) / 2.5, 2, 0, 0.5])


def test_periods_by_hand():
    readings = read(SMALL, reset="reset")
    log = read_periods(readings, PERIODS, unit=None, start="start", end="end")
    found = stress_covariates(readings, log, from_renewal=False)
    np.testing.assert_allclose(found["punctual"], [0, 1.5 / 2.5, 0.5 / 1.5, 0, 0.5])
    switches = SwitchPosterior(log.distinct)
    assert (switches.time.tolist(), switches.switches.tolist()) == ([4, 3], [2, 1])
    assert "before the first reading" in log.notes[0]


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (SIGNAL.drop(3), {}, "Row 4 .* every step"),
        (pd.concat([SIGNAL, SIGNAL]), {}, "unit="),
        (SIGNAL[:5], {}, "needed from"),
        (SIGNAL.assign(signal=[0, 2, "high", 0, 2, 0, 2]), {}, "row 2, .*'high' is not a number"),
        (SIGNAL.assign(time=dated(SIGNAL["time"])), {}, "are plain numbers"),
        (SIGNAL.assign(signal=0), {}, "No step"),
        (SIGNAL.assign(unit="B"), {"unit": "unit"}, "no readings"),
        (SIGNAL.assign(unit="A"), {}, "unit='unit'"),
        (SIGNAL, {"signal": "signl"}, "Did you mean"),
        (SIGNAL, {"clock": "power"}, "steady clock"),
        ("log.csv", {}, "does not exist"),
        (pd.DataFrame({"start": [1, 2], "end": [3, 4]}), {}, "overlap"),
        (pd.DataFrame({"start": [2], "end": [1]}), {}, "end after"),
        (pd.DataFrame({"start": [20], "end": [21]}), {}, "never on"),
        (PERIODS, {"impact": "permanent"}, "no permanent"),
    ],
)
def test_a_faulty_log_is_refused_before_any_fit(log, options, message):
    fit, more = (stress.fit_periods, {}) if "start" in log else (stress.fit_signal, {"threshold": 1})
    with pytest.raises(bgp.InputError, match=message):
        fit(read(SMALL, reset="reset"), log, **options, **more)


@pytest.mark.parametrize("truth", [ON_OFF, PERMANENT])
def test_the_stresss_own_intervals_cover_and_raise_few_doubts(truth):
    rng, logs, covered, doubted = np.random.default_rng(0), 150, [], 0
    for _ in range(logs):
        timelines = [Timeline.draw(truth, 200, rng) for _ in range(4)]
        if truth is ON_OFF:
            cut = [
                Timeline(np.append(x.edges[x.edges < 200], 200), x.on[x.edges[:-1] < 200]) for x in timelines
            ]
            posterior, names = SwitchPosterior(cut), ("on_rate", "off_rate")
        else:
            posterior, names = SignalPosterior(timelines, truth.threshold, 0.0), ("share", "sd")
        draws = posterior.draw("punctual", np.zeros(199), rng)
        covered.append(
            [10 <= sum(getattr(x, name) < getattr(truth, name) for x in draws) < 190 for name in names]
        )
        doubted += bool(posterior.doubts())
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.9, atol=3.5 * np.sqrt(0.09 / logs))
    assert doubted <= stats.binom.ppf(0.999, logs, 0.02)


def test_a_log_that_contradicts_the_model_is_doubted():
    rng, edges = np.random.default_rng(0), np.arange(2001.0)
    skewed, slow = rng.lognormal(size=2000), rng.normal(size=500).repeat(4)
    assert "not Normal" in SignalPosterior([Timeline(edges, skewed > 2, skewed)], 2, 0).doubts()[0]
    assert "correlated" in SignalPosterior([Timeline(edges, slow > 1, slow)], 1, 0).doubts()[-1]
    assert "exponential" in SwitchPosterior([Timeline(edges, edges[1:] % 2 == 0)]).doubts()[0]


@pytest.mark.parametrize(
    ("seen", "shape", "noise"), [(3, 2.5, 0.2), (0.3, 1.5, 0.5), (-0.2, 1.2, 0.3), (50, 48, 10)]
)
def test_the_score_is_the_density_of_noisy_wear(seen, shape, noise):
    exact = integrate.quad(
        lambda x: stats.gamma.pdf(x, shape) * stats.norm.pdf(seen - x, 0, noise), 0, seen + 8 * noise
    )[0]
    assert noisy_log_density(*np.array([[seen], [shape], [noise]], dtype=float))[0] == pytest.approx(
        np.log(exact), abs=0.02
    )


@pytest.mark.parametrize(
    "truth", [ON_OFF, PERMANENT, replace(PERMANENT, impact="punctual", boost=2, step=1.7)]
)
def test_simulated_fleets_wear_as_the_reliability_says(truth):
    process = replace(ONE, falling=[True], pace_sd=0.3, power=1 if truth is ON_OFF else 1.1)
    model = stress.Stressed(process, truth)
    table, _ = stress.simulate(model, units=600, readings=4, gap=5.5, start=20)
    exact = stress.reliability(
        model, bgp.Series(13), 16.5, level=20, stressed=None if truth is ON_OFF else 0
    ).reliability[0]
    working = (table.groupby("unit")["x1"].last() > 13).mean()
    assert working == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 600))


def assert_covers(fit, **truth):
    for name, value in truth.items():
        assert fit.parameters[name].lower < value < fit.parameters[name].upper, name


def test_a_signal_log_gives_the_impact_and_its_size():
    table, log = stress.simulate(stress.Stressed(ONE, PERMANENT), units=15, gap=(3, 7), sigma=0.1, resets=0.1)
    fit = stress.fit_signal(read(table, reset="reset"), log, threshold=11, **QUICK)
    assert fit.impact == "permanent"
    assert (fit.scores["gap"] > 2 * fit.scores["gap_error"]).sum() == 2
    assert_covers(fit, boost=0.2, share=PERMANENT.share, a1=0.5, b1=2)
    assert "favour the impact 'permanent'" in repr(fit)
    assert len(fit.plot(Figure().add_subplot()).containers) == 3


def test_a_log_of_periods_gives_the_rates_and_each_units_next_inspection():
    two = bgp.GammaProcess(a=[0.5, 0.7], b=[2, 3], rho=0.5)
    table, log = stress.simulate(stress.Stressed(two, ON_OFF), units=15, gap=(3, 7), sigma=0.1, missing=0.05)
    readings = bgp.read(table, unit="unit", time="time", indicators=["x1", "x2"])
    fit = stress.fit_periods(readings, log, impact="punctual", **QUICK)
    assert_covers(fit, boost=3, on_rate=0.03, off_rate=0.07, a1=0.5, a2=0.7, rho=0.5)
    ends = table.dropna(how="all", subset=["x1", "x2"]).groupby("unit")["time"].max()
    on = log["unit"][log["end"] >= log["unit"].map(ends)].astype(str)
    assert set(fit.units.index[fit.units["stressed"] == 1]) == set(on)
    ask = {"unit": on.iloc[0], "draws": 20}
    known, relieved = (
        stress.next_inspection(fit, bgp.Series(70, 70), **ask, stressed=x) for x in (None, False)
    )
    assert known.tau_predictive.value < relieved.tau_predictive.value
    assert known.level == pytest.approx(
        table[table["unit"] == int(on.iloc[0])][["x1", "x2"]].iloc[-1], abs=0.4
    )
