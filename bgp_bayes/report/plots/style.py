"""What the plots share: colours that colour-blind readers can tell apart, axes, and the `plot` entry."""

from functools import cache, singledispatch
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes

from bgp_bayes.errors import InputError
from bgp_bayes.terminal import visible

# Okabe and Ito's palette. Blue is the posterior, orange the classical estimate, and red a limit or a danger.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, FAINT = "#1d2733", "#66727f", "#e3e7eb"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
COLOUR_MAP = "cividis"
BAND_ALPHA = 0.2

_CJK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")


@singledispatch
def plot(result: object, ax: Any = None) -> Any:
    """Draw `result` in its usual way, on `ax` if given, and return the axes.

    Parameters
    ----------
    result
        Any result that has a picture.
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
    >>> axes = bgp.plots.plot(bgp.evaluate(wear, policy, limits, costs))
    """
    raise InputError(f"There is no plot for a {type(result).__name__}. Its to_frame() has the numbers.")


def axes(ax: Axes | None = None, *, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """`ax`, or else new axes in a figure of `size` inches, in our style. Global settings stay as they are."""
    if ax is None:
        from matplotlib import pyplot  # only here, so that a report needs no display

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def panels(ax: Any, rows: int, columns: int, *, size: tuple[float, float]) -> list[Axes]:
    """Several axes: those in `ax`, or a grid in the place of a single `ax`, or a grid in a new figure."""
    if ax is None or isinstance(ax, Axes):
        whole = axes(ax, size=size)
        place = whole.get_subplotspec()
        if rows * columns == 1:
            return [whole]
        if place is None:
            raise InputError(f"This plot has {rows * columns} panels. Give ax as a list of that many axes.")
        figure = whole.figure
        whole.remove()
        grid = place.subgridspec(rows, columns)
        return [axes(figure.add_subplot(grid[k])) for k in range(rows * columns)]
    given = list(getattr(ax, "flat", ax))
    if len(given) != rows * columns:
        raise InputError(f"This plot has {rows * columns} panels, but ax holds {len(given)}. Give that many.")
    return [axes(each) for each in given]


def literal(text: object) -> str:
    """A user's text, safe from being read as mathematics."""
    return visible(" ".join(str(text).split())).replace("$", r"\$")


@cache
def fonts() -> list[str]:
    """The default font, then those installed here that cover Chinese and Japanese names."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["sans-serif", *(name for name in _CJK_FONTS if name in installed)]


def label(ax: Axes, *, title: str = "", x: str = "", y: str = "") -> Axes:
    """Set the title and the axis labels, which may hold a user's text."""
    shared: dict[str, Any] = {"color": INK, "fontfamily": fonts(), "fontsize": 10}
    ax.set_title(literal(title), loc="left", **shared)
    ax.set_xlabel(literal(x), **shared)
    ax.set_ylabel(literal(y), **shared)
    return ax


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"frameon": False, "prop": {"family": fonts(), "size": 9}, "labelcolor": INK} | options)
