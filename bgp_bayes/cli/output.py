"""Results go to standard output, as tables or one JSON object; all else goes to standard error."""

import argparse
import dataclasses
import datetime
import json
import math
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from bgp_bayes.cautions import for_json
from bgp_bayes.notes import Note
from bgp_bayes.terminal import printable, visible


def say(message: object) -> None:
    """Tell the user of progress, or of what was understood."""
    print(visible(str(message)), file=sys.stderr)


def terminal_width() -> int:
    return max(shutil.get_terminal_size((100, 0)).columns, 40)


def wrapped(text: str, indent: int = 0) -> str:
    """Within the terminal's width. Dates and options are not broken at their hyphens."""
    return textwrap.fill(
        text,
        terminal_width(),
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent or 2),
        break_on_hyphens=False,
    )


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def emit(
    args: argparse.Namespace, payload: Mapping[str, Any], doubts: Iterable[Note], *tables: object
) -> None:
    """Print `payload` with its `doubts` under ``--json``, and else the `tables`, which show them."""
    verdict = for_json(doubts)
    args.trust = verdict["trust"]
    if args.json:
        for caution in verdict["cautions"]:  # a script might hide them
            say(f"warning: {caution['message']}")
        print(json.dumps(plain({**payload, **verdict}), indent=2, allow_nan=False))
    else:
        print(printable("\n\n".join(map(str, tables))))


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no infinity or NaN, so they become null."""
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    if dataclasses.is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, datetime.date):
        return value.isoformat() if value == value else None
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
