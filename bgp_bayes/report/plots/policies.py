"""Plots of policies: the cost and its split, curves and surfaces, optima, comparisons and sensitivity."""

from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from bgp_bayes.decisions.optimizing.comparison import Comparison
from bgp_bayes.decisions.optimizing.cost_surface import CostSurface
from bgp_bayes.decisions.optimizing.optimization import Optimum
from bgp_bayes.decisions.optimizing.sensitivity import Sensitivity
from bgp_bayes.decisions.pricing.priced import Evaluation
from bgp_bayes.decisions.wording import significant
from bgp_bayes.report.plots import style
from bgp_bayes.results import Quantity

_NAMES = {"limit": "alert limit", "limit1": "first alert limit", "limit2": "second alert limit"}


@style.plot.register
def cost_split(result: Evaluation, ax: Axes | None = None) -> Axes:
    """The cost rate and what it pays for, with their bands.

    Parameters
    ----------
    result
        From `evaluate`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> axes = bgp.plots.cost_split(bgp.evaluate(wear, policy, limits, costs))
    """
    parts = {"total": result.cost_rate} | {name: x for name, x in result.split.items() if x.upper or x.value}
    ax = _bars(ax, parts, [str(x) if x.lower is not None else f"{x.value:.4g}" for x in parts.values()])
    return style.label(
        ax, title=f"What the {result.policy.kind} policy costs", x=_cost_label(result.time_unit)
    )


@style.plot.register
def policy_comparison(result: Comparison, ax: Axes | None = None) -> Axes:
    """Each policy's cost rate, with its band and the probability that it is the cheapest.

    Parameters
    ----------
    result
        From `compare`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> result = bgp.compare(wear, [policy, bgp.PeriodicPolicy(interval=30)], limits, costs)
    >>> axes = bgp.plots.policy_comparison(result)
    """
    bands = {name: x.cost_rate for name, x in result.evaluations.items()}
    texts = [
        f"{x.value:.4g}"
        + ("" if x.lower is None else f", P(cheapest) {result.probability_cheapest[name]:.2f}")
        for name, x in bands.items()
    ]
    unit = next(iter(result.evaluations.values())).time_unit
    return style.label(_bars(ax, bands, texts), title="Policies, the cheapest first", x=_cost_label(unit))


@style.plot.register
def cost_map(result: CostSurface, ax: Axes | None = None) -> Axes:
    """A curve with its band, or a map of the cost over the least, with the set within 1% outlined.

    Parameters
    ----------
    result
        From `cost_surface`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> axes = bgp.plots.cost_map(bgp.cost_surface(wear, policy, limits, costs))
    """
    ax, frame = style.axes(ax), result.frame
    names = [name for name, values in result.axes.items() if len(values) > 1] or list(result.axes)[:1]
    best = frame.iloc[int(frame["cost_rate"].argmin())]
    title = f"Cost of the {result.policy.kind} policy"
    if len(names) == 1:
        _curve(ax, frame[names[0]], frame, "cost_rate", "mean")
        ax.plot(best[names[0]], best["cost_rate"], "o", color=style.RED, label="least on this grid")
        if names[0] in ("interval", "risk", "least_interval"):
            _log_axis(ax, "x")
        style.legend(ax)
        return style.label(ax, title=title, x=_name(names[0]), y=_cost_label(result.time_unit))
    x, y = result.axes.values()
    excess = 100 * (frame["cost_rate"].to_numpy().reshape(len(x), len(y)).T / best["cost_rate"] - 1)
    # Optima are flat and the edges steep, so the colours go by ratios.
    levels = [0, 0.5, 1, 2, 5, 10, 20, 50]
    colours = ax.figure.colorbar(
        ax.contourf(x, y, excess, levels, colors=_shades(len(levels)), extend="max"), ax=ax, format="%g"
    )
    colours.set_label(f"% above the least, {significant(best['cost_rate'], 3)}")
    if excess.max() > 1:
        ax.contour(x, y, excess, [1], colors=style.RED, linewidths=1.2)
    ax.plot(best[names[0]], best[names[1]], "o", color=style.RED, clip_on=False)
    for axis, name in zip("xy", names, strict=True):
        if name in ("interval", "risk", "least_interval"):
            _log_axis(ax, axis)
    return style.label(
        ax, title=f"{title}; within 1% of the least in red", x=_name(names[0]), y=_name(names[1])
    )


@style.plot.register
def near_best(result: Optimum, ax: Axes | None = None) -> Axes:
    """The policies within 1% of the best, over the first two varied settings, or against their cost.

    Parameters
    ----------
    result
        From `optimize`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> axes = bgp.plots.near_best(bgp.optimize(wear, policy, limits, costs))
    """
    ax, near = style.axes(ax), result.near_best
    chosen = {**result.chosen, "cost_rate": float(result.evaluation.per_draw["cost_rate"].mean())}
    x, y = list(chosen)[:2]
    ax.plot(near[x], near[y], ".", color=style.SKY, label="within 1% of the best")
    if result.regret is not None:
        bands = [result.settings.get(name, Quantity(chosen[name])) for name in (x, y)]
        across, up = (_whiskers([band]) for band in bands)
        ax.errorbar(bands[0].value, bands[1].value, up, across, color=style.BLUE, label="each draw's best")
    ax.plot(chosen[x], chosen[y], "o", color=style.RED, label="recommended", zorder=3)
    style.legend(ax, frameon=True)
    vertical = _cost_label(result.evaluation.time_unit) if y == "cost_rate" else _name(y)
    return style.label(ax, title=f"The best {result.policy.kind} policies", x=_name(x), y=vertical)


@style.plot.register
def dependence(result: Sensitivity, ax: Any = None) -> Any:
    """τ^B across ρ and, beside it, the cost rate if a policy was given.

    Parameters
    ----------
    result
        From `dependence_sensitivity`.
    ax
        The axes of the panels; by default new ones.

    Returns
    -------
    list of Axes
        One for each panel.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> track = bgp.GammaProcess(a=(0.0355, 0.0387), b=(19.19, 29.72), rho=0.5262)
    >>> result = bgp.dependence_sensitivity(track, bgp.Series(0.9, 0.75), level=(0.4, 0.4))
    >>> axes = bgp.plots.dependence(result)
    """
    labels = {
        "tau_b": f"next inspection ({result.time_unit or 'time'})",
        "cost_rate": _cost_label(result.time_unit),
    }
    count = len(result.cautious_rho)
    panels = style.panels(ax, 1, count, size=(4.6 * count + 0.8, 3.6))
    for panel, (name, cautious) in zip(panels, result.cautious_rho.items(), strict=True):
        _curve(panel, result.frame.index, result.frame, name, "")
        panel.axvline(result.rho.value, color=style.GREY, linestyle="--", label="this process")
        panel.plot(cautious, result.frame[name][cautious], "o", color=style.RED, label="most cautious")
        style.label(panel, x="correlation ρ", y=labels[name])
    style.legend(panels[0], frameon=True)
    return panels[0] if count == 1 else panels


def _bars(ax: Axes | None, bands: dict[str, Quantity], texts: list[str]) -> Axes:
    ax = style.axes(ax, size=(6.4, 1.2 + 0.42 * len(bands)))
    places, values = -np.arange(len(bands)), list(bands.values())
    colours = [style.BLUE] + [style.SKY] * (len(bands) - 1)
    ax.barh(places, [x.value for x in values], 0.6, color=colours, xerr=_whiskers(values), ecolor=style.INK)
    ends = [x.upper or x.value for x in values]
    for place, end, text in zip(places, ends, texts, strict=True):
        ax.annotate(text, (end, place), (5, 0), textcoords="offset points", va="center", fontsize=9)
    ax.set_yticks(places, [style.literal(name) for name in bands], fontfamily=style.fonts())
    ax.set_xlim(0, (1.1 + 0.022 * max(map(len, texts))) * max(ends) or 1)
    ax.grid(False, axis="y")
    return ax


def _whiskers(bands: list[Quantity]) -> Any:
    if any(x.lower is None for x in bands):
        return None
    return np.abs(np.array([[x.lower, x.upper] for x in bands]).T - [x.value for x in bands])


def _curve(ax: Axes, x: Any, frame: Any, column: str, name: str) -> None:
    banded = f"{column}_lower" in frame
    ax.plot(x, frame[column], color=style.BLUE, label=name if banded else "")
    if banded:
        ends = frame[f"{column}_lower"], frame[f"{column}_upper"]
        ax.fill_between(x, *ends, color=style.BLUE, alpha=style.BAND_ALPHA, linewidth=0)


def _shades(count: int) -> Any:
    return colormaps[style.COLOUR_MAP](np.linspace(1, 0, count))


def _log_axis(ax: Axes, which: str) -> None:
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def _name(setting: str) -> str:
    return _NAMES.get(setting, setting.replace("_", " "))


def _cost_label(time_unit: str) -> str:
    return f"cost per {time_unit.removesuffix('s') or 'unit of time'}"
