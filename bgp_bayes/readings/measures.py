"""Units of measure: in a header, after a number or in a column of their own; and their conversion."""

import re
from contextlib import suppress
from functools import cache
from itertools import product
from typing import Any

from bgp_bayes.readings.names import as_text


def _prefixed(prefixes: str, *units: str) -> dict[str, str]:
    """Each unit alone and after each prefix, as pint spells them too."""
    return {prefix + unit: prefix + unit for unit in units for prefix in ("", *prefixes.split())}


def _spellings(**spellings: str) -> dict[str, str]:
    return {spelling: meaning for meaning, own in spellings.items() for spelling in own.split(",")}


# Each unit of measure in its proper letter case, and what pint calls it. Any other case is understood too.
_UNITS = (
    _prefixed("k c d m µ μ u n", "m")
    | _prefixed("milli centi kilo micro", "meter", "meters", "metre", "metres")
    | _prefixed("k m M µ μ u", "g")
    | _prefixed("k m M", "N", "V", "ohm", "ohms", "Ω")
    | _prefixed("k m M G", "Pa")
    | _prefixed("m", "bar", "A", "Ah", "s", "l", "rad")
    | _prefixed("k", "W", "Wh")
    | {x + unit: x + unit for x in ("milli", "mega") for unit in ("gram", "newton", "volt", "ohm", "pascal")}
    | _spellings(micron="micron,microns", inch='in,inch,inches,"', foot="ft,feet", mile="mi,mile,miles")
    | _spellings(thou="mil,mils,thou", pound="lb,lbs", tonne="t", psi="psi", decibel="dB")
    | _spellings(milliohm="mOhm,mOhms", megaohm="MOhm,MOhms,megohm", second="sec", minute="min")
    | _spellings(hour="h,hr,hrs,hour,hours", day="d,day,days", turn="cycle,cycles", rpm="rpm")
    | _spellings(ppm="ppm", percent="%,pct,percent", permille="‰", degree="deg,°", kelvin="K")
    | _spellings(degC="°C,degC,deg C", degF="°F,degF,deg F")
    # To pint a hertz is a radian a second, where engineers mean a whole turn.
    | {"Hz": "rps", "kHz": "kilorps", "Nm": "N*m"}
)
_JOINTS = {"/": "/", "·": "*", "*": "*", "²": "**2", "2": "**2", "³": "**3", "3": "**3"}
_SIGNS = "%", "‰", '"'  # which stand alone
_BASE = "|".join(re.escape(x) for x in sorted(_UNITS, key=len, reverse=True) if x not in _SIGNS)
MEASURE = re.compile(rf"(?:{_BASE})[²³23]?(?:[/·*](?:{_BASE})[²³23]?)?|{'|'.join(_SIGNS)}", re.IGNORECASE)
_AFTER_A_NUMBER = re.compile(
    rf"([+−-]?[.,]?\d[\d.,'’ ]*?(?:[eE][+-]?\d+)?)( ?)({MEASURE.pattern})\.?", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,12})[)\]]$")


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


def factor(source: str, target: str) -> float | None:
    """What turns a value in `source` into one in `target`, or None unless exactly one factor does."""
    found = _factors(source, target)
    return found[0] if len(found) == 1 else None


def about_case(source: str, target: str) -> str:
    """Where it is letter case that leaves the factor open: that, and the remedy. Else nothing."""
    if len(_factors(source, target)) < 2:
        return ""
    unclear = max(source, target, key=lambda measure: len(_meanings(measure)))
    return (
        f"Letter case does not tell whether the prefix of {unclear} is milli or mega. Write it as in "
        "mΩ and MΩ or mPa and MPa, or spell it out, as in millivolt and megavolt."
    )


@cache
def _factors(source: str, target: str) -> tuple[float, ...]:
    """One for each way to read the two under which they convert."""
    ones, others = _meanings(source), _meanings(target)
    alike = source.casefold() == target.casefold()
    if source == target or (alike and len(ones) == 1 and ones == others):
        return (1.0,)
    if not (ones and others):  # of one that we do not know, such as mW, only the prefix may go by its case
        return (1.0,) if alike and (source[1:] != target[1:] or source[0] not in "mM") else ()
    import pint  # here, since it is slow to load and seldom needed

    found, quantity = set(), pint.get_application_registry().Quantity
    for one, other in product(ones, others):
        with suppress(pint.PintError):
            zero, unit = (quantity(x, one).to(other).magnitude for x in (0, 1))
            found |= set() if zero else {float(f"{unit:.14g}")}
    return tuple(found)


def _meanings(measure: str) -> set[str]:
    """All that it may stand for, in pint's words."""
    if not MEASURE.fullmatch(measure):
        return set()
    pieces = [
        {_JOINTS[piece]} if piece in _JOINTS else _unit_meanings(piece)
        for piece in filter(None, re.split("([/·*²³23])", measure))
    ]
    return set(map("".join, product(*pieces)))


def _unit_meanings(spelling: str) -> set[str]:
    """Letter case counts only in a proper spelling, and not in capitals, in which exports write any unit."""
    if spelling in _UNITS and not (spelling.isascii() and spelling.isupper()):
        return {f"({_UNITS[spelling]})"}
    return {f"({meaning})" for name, meaning in _UNITS.items() if name.casefold() == spelling.casefold()}
