"""Plots of a fit: its parameters, EM beside it, the hidden common wear, and EM's iterations."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bgp_bayes.arrays import Floats
from bgp_bayes.classical.estimate import Estimate
from bgp_bayes.errors import InputError
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.cross_check_result import CrossCheck
from bgp_bayes.process.draws import Draws
from bgp_bayes.report.plots import style
from bgp_bayes.report.plots.paths import fleet_paths
from bgp_bayes.report.plots.pools import shapes


@style.plot.register
def _any_fit(result: Fit, ax: Any = None) -> Any:
    if len(result.blocks) > 1:
        return fleet_paths(result, ax=ax)
    return shapes(result, ax) if result.pooled else parameters(result, ax)


def parameters(posterior: Fit, ax: Any = None, *, em: Estimate | None = None) -> list[Axes]:
    """The posterior of each parameter, with the estimate of `em`, or of the fit's own cross-check.

    Parameters
    ----------
    posterior
        From `fit`. Of a pool, the papers' model is drawn: for another, give one of its `members`.
    em
        From `fit_em`.
    ax
        The axes of the panels; by default new ones.

    Returns
    -------
    list of Axes
        One for each panel.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> posterior = bgp.fit(bgp.read(table), progress=False)
    >>> axes = bgp.plots.parameters(posterior)
    """
    posterior = posterior.papers_model
    named, marks = _named(posterior.draws), em_values(posterior, em)
    columns = min(len(named), 3)
    rows = -(-len(named) // columns)
    panels = style.panels(ax, rows, columns, size=(2.2 * columns, 0.3 + 1.4 * rows))
    for panel, (name, values) in zip(panels, named.items(), strict=False):
        heights, edges = np.histogram(values, 28, range=tuple(np.quantile(values, [0.001, 0.999])))
        panel.stairs(heights, edges, fill=True, color=style.BLUE, alpha=0.55)
        if name in marks:
            panel.axvline(marks[name], color=style.ORANGE, linewidth=2, label="EM")
        panel.set_yticks([])
        panel.spines["left"].set_visible(False)
        panel.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2))
        panel.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False)
        panel.xaxis.get_offset_text().set_fontsize(8)
        style.label(panel, title=name)
    for spare in panels[len(named) :]:
        spare.set_visible(False)
    if marked := [panel for panel, name in zip(panels, named, strict=False) if name in marks]:
        style.legend(
            marked[0], loc="lower center", bbox_to_anchor=(0.6, 1), handlelength=0.8, borderaxespad=0
        )
    return panels


@style.plot.register
def agreement(result: CrossCheck, ax: Axes | None = None) -> Axes:
    """EM's gap from the posterior, and where EM should fall if the posterior is right.

    Parameters
    ----------
    result
        From `cross_check`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> posterior = bgp.fit(bgp.read(table), progress=False)
    >>> axes = bgp.plots.agreement(posterior.cross_check)
    """
    frame = result.to_frame()
    if frame.empty:
        raise InputError(f"There is nothing to draw. {result.reason}")
    scaled = frame.sub(frame["median"], axis=0).div(frame["sd"].where(frame["sd"] > 0), axis=0).astype(float)
    ax, places = style.axes(ax, size=(6.0, 1.5 + 0.35 * len(frame))), -np.arange(len(frame))
    ax.hlines(
        places + 0.13, scaled["lower"], scaled["upper"], color=style.BLUE, linewidth=5, label="posterior"
    )
    if scaled["expected_lower"].notna().any():
        expected = scaled["expected_lower"], scaled["expected_upper"]
        ax.hlines(
            places - 0.13, *expected, color=style.ORANGE, alpha=0.35, linewidth=5, label="expected of EM"
        )
    ax.plot(scaled["em"], places - 0.13, "D", color=style.ORANGE, mec=style.INK, mew=0.5, ms=5, label="EM")
    ax.set_yticks(places, frame.index)
    ax.set_ylim(0.4 - len(frame), 0.6)
    style.legend(ax, loc="lower left", bbox_to_anchor=(-0.02, 1), ncols=3, columnspacing=1, handlelength=1.4)
    return style.label(ax, x="posterior sds from the posterior median")


def common_causes(result: CrossCheck, ax: Axes | None = None, *, unit: str | int | None = None) -> Axes:
    """The hidden common wear ΔY3 of each interval: the posterior against EM, or both along one `unit`.

    Parameters
    ----------
    result
        From `cross_check`.
    unit
        Draw both along this unit's history instead.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> posterior = bgp.fit(bgp.read("examples/track.csv"), progress=False)
    >>> axes = bgp.plots.common_causes(posterior.cross_check, unit="km 113")
    """
    frame = result.common_causes()
    if unit is not None:
        frame = frame[frame["unit"] == str(unit)]
    if frame.empty:
        whose = "this fit" if unit is None else f"unit '{unit}'"
        raise InputError(
            f"There is no common wear for {whose}: it takes two indicators, and intervals that EM used."
        )
    ax, frame = style.axes(ax, size=(6.0, 4.0)), frame.iloc[:: 1 + len(frame) // 600]
    x = frame["em" if unit is None else "end"]
    ax.vlines(
        x, frame["lower"], frame["upper"], color=style.BLUE, alpha=0.25 if unit is None else 0.6, linewidth=1
    )
    ax.plot(x, frame["posterior"], "o", color=style.BLUE, ms=3 if unit is None else 5, label="posterior")
    if unit is None:
        ax.axline((0, 0), slope=1, color=style.ORANGE, linewidth=1.2)
        return style.label(ax, x="common wear ΔY3 by EM", y="by the posterior")
    ax.plot(x, frame["em"], "D", color=style.ORANGE, ms=4, label="EM")
    style.legend(ax)
    return style.label(ax, title=f"Unit {unit}", x="end of the interval", y="common wear ΔY3")


@style.plot.register
def em_history(estimate: Estimate, ax: Any = None) -> list[Axes]:
    """The log-likelihood at each iteration, and each parameter as a share of its last value.

    Parameters
    ----------
    estimate
        From `fit_em`.
    ax
        The axes of the panels; by default new ones.

    Returns
    -------
    list of Axes
        One for each panel.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> axes = bgp.plots.em_history(estimate)
    """
    history = estimate.history
    left, right = style.panels(ax, 1, 2, size=(8.0, 3.2))
    left.plot(history.index, history["log_likelihood"], ".-", color=style.ORANGE)
    for name, colour, marker in zip(estimate.parameters, style.COLOURS, "osD^v*", strict=False):
        shares = history[name] / history[name].iloc[-1]
        right.plot(history.index, shares, marker=marker, ms=3, color=colour, label=name)
    style.legend(right)
    for panel, name in [(left, "log-likelihood"), (right, "value / last value")]:
        panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        style.label(panel, x="iteration", y=name)
    return [left, right]


def em_values(posterior: Fit, em: Estimate | None = None) -> dict[str, float]:
    """The classical estimates that can be set beside the posterior's parameters."""
    compared = posterior.cross_check
    values = em.parameters if em else compared.to_frame()["em"].to_dict() if compared else {}
    if not posterior.draws.scale.plain:  # a and b then hold at one level only
        return {name: value for name, value in values.items() if name == "rho"}
    steady = posterior.draws.clock.steady  # as EM's clock is; under another, a means something else
    return {name: value for name, value in values.items() if steady or not name.startswith("a")}


def _named(draws: Draws) -> dict[str, Floats]:
    """The parameters that the fit left free."""
    named: dict[str, Floats] = {}
    arrays = {"a": draws.a, "b": draws.b, "rho": draws.rho, "sigma": draws.gauge.sigma}
    arrays |= {"power": draws.clock.early_power, "pace_sd": draws.exposure.pace_sd}
    for name, values in (arrays | {"strength": draws.scale.strength}).items():
        if np.ndim(values):
            named |= (
                {name: values} if values.ndim == 1 else {f"{name}{j + 1}": x for j, x in enumerate(values.T)}
            )
    named |= {
        f"effect[{name}]": values
        for name, values in zip(draws.reference, draws.exposure.effects.T, strict=True)
    }
    return {name: values for name, values in named.items() if np.ptp(values) > 0}
