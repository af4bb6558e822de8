"""The surveys' offsets: which gauge read high or low, and when."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bgp_bayes.errors import InputError, require_probability
from bgp_bayes.fits.base import Fit
from bgp_bayes.report.plots import style
from bgp_bayes.report.plots.schedule import short


def survey_offsets(fit: Fit, ax: Any = None, *, interval: float = 0.9) -> list[Axes]:
    """What each survey added to its readings, in order of time; a panel an indicator.

    Parameters
    ----------
    fit
        A posterior or a pool that has survey offsets.
    ax
        The axes of the panels; by default new ones.
    interval
        The share of the draws that a band holds.

    Returns
    -------
    list of Axes
        One for each panel.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=5, b=10), units=12, readings=6, sigma=0.1, offset_scale=0.2)
    >>> posterior = bgp.fit(bgp.read(table), survey_offsets=True, progress=False)
    >>> axes = bgp.plots.survey_offsets(posterior)
    """
    require_probability("interval", interval)
    draws = fit.draws
    if not draws.gauge.survey_names:
        raise InputError("This fit has no survey offsets. Fit with survey_offsets=True.")
    low, middle, high = np.quantile(
        draws.gauge.offsets, [(1 - interval) / 2, 0.5, (1 + interval) / 2], axis=0
    )
    places, count = np.arange(len(middle)), draws.n_indicators
    names = {k: style.literal(short(name)) for k, name in enumerate(draws.gauge.survey_names)}
    panels = style.panels(ax, count, 1, size=(6.4, 1.4 + 1.6 * count))
    for j, panel in enumerate(panels):
        panel.axhline(0, color=style.GREY, linewidth=0.8)
        colours = np.where((low[:, j] > 0) | (high[:, j] < 0), style.RED, style.BLUE).tolist()
        panel.vlines(places, low[:, j], high[:, j], colors=colours, linewidth=1.3)
        panel.scatter(places, middle[:, j], s=14, c=colours, zorder=3)
        panel.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda place, _: names.get(place, "")))
        panel.tick_params(axis="x", labelbottom=j == count - 1, labelrotation=30)
        style.label(panel, x="survey" * (j == count - 1), y=f"offset of {short(draws.indicators[j])}")
    return panels
