"""Plots of wear under stress."""

import numpy as np
from matplotlib.axes import Axes

from bgp_bayes.report.plots import style
from bgp_bayes.stress.misspecification import WrongImpact
from bgp_bayes.stress.stress_fit import StressFit
from bgp_bayes.stress.survival import Reliability


def reliability_curve(result: Reliability, ax: Axes | None = None) -> Axes:
    """The probability of still working, with its band. Curves drawn on one axes take different colours.

    Parameters
    ----------
    result
        From `stress.reliability`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> steps = bgp.stress.StepStress(threshold=0.8, impact="punctual", boost=2)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), steps)
    >>> result = bgp.stress.reliability(model, bgp.Series(12), range(10, 60, 5), level=0)
    >>> axes = bgp.plots.reliability_curve(result)
    """
    ax, frame = style.axes(ax), result.to_frame().sort_index()
    colour = style.COLOURS[len(ax.lines) % len(style.COLOURS)]
    ax.plot(frame.index, frame["reliability"], color=colour, marker="o" if len(frame) < 8 else "")
    title = "Reliability under stress"
    if "lower" in frame:
        ax.fill_between(
            frame.index, frame["lower"], frame["upper"], color=colour, alpha=style.BAND_ALPHA, lw=0
        )
        title += f", with its {result.interval * 100:g}% band"
    ax.set_ylim(0, 1.02)
    return style.label(
        ax, title=title, x=f"{result.time_unit or 'time'} from now", y="probability of still working"
    )


def impact_scores(result: StressFit, ax: Axes | None = None) -> Axes:
    """How far each impact's predictive score falls short of the best, give or take two standard errors.

    Parameters
    ----------
    result
        From `stress.fit_signal` or `stress.fit_periods`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> steps = bgp.stress.StepStress(threshold=0.8, impact="punctual", boost=2)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), steps)
    >>> table, log = bgp.stress.simulate(model, units=12, gap=3, sigma=0.1)
    >>> fit = bgp.stress.fit_signal(bgp.read(table), log, threshold=0.8, unit="unit", progress=False)
    >>> axes = bgp.plots.impact_scores(fit)
    """
    ax, scores = style.axes(ax, size=(6.4, 2.4)), result.scores
    for place, (impact, row) in enumerate(scores.iterrows()):
        colour = style.BLUE if impact == result.impact else style.GREY
        ax.errorbar(row["gap"], place, xerr=2 * row["gap_error"], fmt="o", color=colour, capsize=3)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(
        range(len(scores)), [f"{x} (ruled out)" if np.isnan(gap) else x for x, gap in scores["gap"].items()]
    )
    ax.set_ylim(len(scores) - 0.5, -0.5)
    return style.label(
        ax, title="Which impact predicts the wear best", x="log score lost, ± 2 standard errors"
    )


def wrong_impact_costs(result: WrongImpact, ax: Axes | None = None) -> Axes:
    """For each truth, the extra cost of the policy tuned for each assumption.

    Parameters
    ----------
    result
        From `stress.wrong_impact`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import bgp_bayes as bgp
    >>> on_off = bgp.stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), on_off)
    >>> rivals = {"stressed": model, "calm": bgp.stress.Stressed(model.calm, replace(on_off, boost=0))}
    >>> policy = bgp.InspectionPolicy(alert=bgp.Series(8), interval=10)
    >>> costs = bgp.Costs(preventive=20, downtime=5, inspection=2)
    >>> result = bgp.stress.wrong_impact(rivals, policy, bgp.Series(12), costs)
    >>> axes = bgp.plots.wrong_impact_costs(result)
    """
    ax, names, frame = style.axes(ax), list(result.policies), result.frame
    percent = 100 * frame[["extra", "error"]].div(frame["cost_rate"] - frame["extra"], axis=0)
    places, width = np.arange(len(names)), 0.8 / len(names)
    for k, name in enumerate(names):
        bars = percent.xs(name, level="assumed")
        ax.bar(
            places + (k - (len(names) - 1) / 2) * width,
            bars["extra"],
            width,
            yerr=2 * bars["error"],
            color=style.COLOURS[k % len(style.COLOURS)],
            label=f"assuming {style.literal(name)}",
        )
    ax.set_xticks(places, [style.literal(name) for name in names])
    ax.set_xlim(-0.5, len(names) - 0.5)
    style.legend(ax)
    return style.label(
        ax, title="The cost of assuming the wrong impact", x="true impact", y="extra cost rate, %"
    )


style.plot.register(Reliability, reliability_curve)
style.plot.register(StressFit, impact_scores)
style.plot.register(WrongImpact, wrong_impact_costs)
