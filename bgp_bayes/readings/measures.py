"""Units of measure: in a header, after a number or in a column of their own; and their conversion."""

import re
from functools import cache
from typing import Any

from bgp_bayes.readings.table import as_text

_BASE = (
    r"[kcdmµμun]?m|microns?|(?:milli|centi|kilo|micro)?met(?:er|re)s?|in|inch(?:es)?|ft|feet|mils?|thou|mi"
    r"|miles?|[kmµμu]?g|lbs?|t|[km]?n|[kmg]?pa|m?bar|psi|[km]?v|m?a|[km]?(?:ohms?|Ω)|m?ah|k?wh?|k?hz|db|m?s"
    r"|sec|min|h|hrs?|hours?|d|days?|cycles?|rpm|ppm|pct|percent|m?l|deg|°[cf]?|deg ?[cf]|k|m?rad"
)
MEASURE = re.compile(rf'(?:{_BASE})[²³23]?(?:[/·*](?:{_BASE})[²³23]?)?|%|‰|"', re.IGNORECASE)
_AFTER_A_NUMBER = re.compile(
    rf"([+−-]?[.,]?\d[\d.,'’ ]*?(?:[eE][+-]?\d+)?)( ?)({MEASURE.pattern})\.?", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,12})[)\]]$")
# To pint, a mil is an angle.
_SPELLINGS = {
    '"': "inch",
    "mil": "thou",
    "mils": "thou",
    "pct": "%",
    "°c": "degC",
    "°f": "degF",
    "°": "degree",
}


def as_measure(cell: Any) -> str:
    """The unit of measure that a cell holds alone, or "" if it holds none."""
    text = as_text(cell)
    if inner := _BRACKETS.fullmatch(text):
        return inner[1]
    return text if MEASURE.fullmatch(text) else ""


def measure_in_name(name: str) -> str:
    return found[1] if (found := _BRACKETS.search(name)) and MEASURE.fullmatch(found[1]) else ""


def without_measure(name: str) -> str:
    return name[: -len(measure) - 2].strip() if (measure := measure_in_name(name)) else name


def split_measure(text: str) -> tuple[str, str]:
    """A cell's number and the unit of measure after it. 12A is a name, and a percentage is a number."""
    found = _AFTER_A_NUMBER.fullmatch(text)
    if not found or found[3] == "%" or (found[1].isdigit() and not found[2] and found[3].isupper()):
        return text, ""
    return found[1], found[3]


@cache
def factor(source: str, target: str) -> float | None:
    """What turns a value in `source` into one in `target`, or None if no factor does."""
    # Letter case tells milli from mega, but nobody measures wear in megametres.
    if source.casefold() == target.casefold() and (
        source[1:] != target[1:] or source[0] == target[0] or source[0] not in "mM" or source[1:] in ("", "m")
    ):
        return 1.0
    if not (MEASURE.fullmatch(source) and MEASURE.fullmatch(target)):
        return None
    import pint  # here, since it is slow to load and seldom needed

    for spelling in (str, str.lower):
        # Exports often write every unit in capitals, where MM is no megametre.
        names = [x.lower() if x.isupper() and len(x) > 1 else spelling(x) for x in (source, target)]
        one, other = (_SPELLINGS.get(name.lower(), name) for name in names)
        try:
            zero, unit = (
                pint.get_application_registry().Quantity(x, one).to(other).magnitude for x in (0, 1)
            )
        except pint.PintError:
            continue
        return None if zero else float(f"{unit:.14g}")
    return None
