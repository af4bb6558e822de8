"""Plots as SVG that can sit inside a page."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH = 5.0  # inches: half a desktop's page, and still legible across a phone


def svg(draw: Callable[[Axes], Any], *, name: str, height: float = 3.6) -> Markup:
    """What `draw` puts on its axes. `name` keeps this picture's identifiers apart from the others'."""
    # Text stays text, so the browser finds a font for any script, and a search finds the words.
    settings = {"svg.fonttype": "none", "svg.hashsalt": name}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, text = Figure(figsize=(WIDTH, height), layout="constrained"), io.StringIO()
        draw(figure.add_subplot())
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    markup = text.getvalue()
    markup = re.sub(
        r'^.*?<svg [^>]*(viewBox="[^"]*")[^>]*>',
        r'<svg role="img" aria-labelledby="%s" \1>' % name,
        markup,
        count=1,
        flags=re.S,
    )
    markup = re.sub(r'<g id="[^"]*"', "<g", markup)
    return Markup(re.sub(r"\s*\n\s*", " ", markup))
