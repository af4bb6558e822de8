"""`--limits`: a number for each indicator, in their order or by name."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from bgp_bayes.errors import InputError

Given = list[float] | dict[str, float]


def add_limits(parser: argparse._ActionsContainer, purpose: str = "") -> None:
    parser.add_argument(
        "--limits",
        nargs="+",
        metavar="S",
        help=f"one for each indicator, in order or as NAME=VALUE{purpose}",
    )


def parse_limits(words: Sequence[str]) -> Given:
    names, numbers = [], []
    for word in words:
        name, _, number = word.rpartition("=")
        names.append(name.strip())
        try:
            numbers.append(float(number))
        except ValueError:
            raise InputError(
                f"--limits cannot read '{word}'. Write numbers with a decimal point, as in --limits 0.9 0.75 "
                "or --limits NL=0.9 NT=0.75."
            ) from None
    if not any(names):
        return numbers
    if not all(names) or len(set(names)) < len(names):
        raise InputError(f"--limits is {' '.join(words)}. Name every limit, each once, or name none.")
    return dict(zip(names, numbers, strict=True))
