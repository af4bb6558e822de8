"""`--limits`: a number or a column for each indicator, in their order or by name."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from bgp_bayes.errors import InputError

Given = list[float | str] | dict[str, float | str]


def add_limits(parser: argparse._ActionsContainer, purpose: str = "") -> None:
    parser.add_argument(
        "--limits",
        nargs="+",
        metavar="S",
        help=f"one for each indicator, in order or as NAME=VALUE; a value may be a column{purpose}",
    )


def parse_limits(words: Sequence[str], flag: str = "--limits") -> Given:
    names, numbers = [], list[float | str]()
    for word in words:
        name, _, number = word.rpartition("=")
        names.append(name.strip())
        try:
            numbers.append(float(number))
        except ValueError:
            if not number.strip()[:1].isalpha():  # no column, but a slip such as 0,9 or 0.9mm
                raise InputError(
                    f"{flag} cannot read '{word}'. Write numbers with a decimal point, as in {flag} 0.9 0.75 "
                    f"or {flag} NL=0.9 NT=0.75."
                ) from None
            numbers.append(number.strip())
    if not any(names):
        return numbers
    if not all(names) or len(set(names)) < len(names):
        raise InputError(f"{flag} is {' '.join(words)}. Name every limit, each once, or name none.")
    return dict(zip(names, numbers, strict=True))
