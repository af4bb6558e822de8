"""The options that say how to read a data file."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bgp_bayes.cli.output import flag, say, terminal_width, wrapped
from bgp_bayes.errors import quietly

if TYPE_CHECKING:
    from bgp_bayes.readings.histories import Readings

# By the keyword of `read` that each one sets.
OPTIONS: dict[str, dict[str, Any]] = {
    "unit": {"nargs": "+", "metavar": "COL", "help": "the columns that name a unit; '' for a single unit"},
    "time": {"metavar": "COL", "help": "the column of dates or numbers, or two as year+month"},
    "position": {"nargs": "+", "metavar": "COL", "help": "where a unit starts along a line, and any end"},
    "usage": {"metavar": "COL", "help": "a meter beside the dates, by which wear goes; '' for none"},
    "indicators": {"nargs": "+", "metavar": "COL", "help": "up to eight columns of readings"},
    "reset": {
        "metavar": "COL",
        "help": "a flag on the first reading after maintenance, or a counter or label",
    },
    "covariates": {"nargs": "+", "metavar": "COL", "help": "columns that speed wear up or slow it down"},
    "resolution": {"nargs": "+", "type": float, "metavar": "R", "help": "each gauge's step; 0 for none"},
    "direction": {"nargs": "+", "choices": ["up", "down"], "help": "the way each indicator wears"},
    "fill_covariates": {"action": "store_true", "help": "fill missing covariates from the unit's other rows"},
    "wide": {"choices": ["units", "times"], "help": "the table has a column for each of these"},
    "sheet": {
        "action": "append",
        "metavar": "NAME",
        "help": "a sheet to read; repeatable (all that are alike)",
    },
    "header_row": {"type": int, "metavar": "N", "help": "the row of column names, counted from 1"},
    "encoding": {"metavar": "NAME", "help": "of a text file, such as cp1250"},
    "decimal": {"metavar": "{point,comma}", "help": "the decimal mark"},
    "date_order": {"choices": ["dmy", "mdy", "ymd"], "help": "of dates such as 03/04/2020"},
    "missing": {"nargs": "+", "metavar": "TEXT", "help": "more words or numbers that stand for no reading"},
    "survey": {"metavar": "COL", "help": "the column that names each reading's survey or gauge (its day)"},
    "maintenance": {"metavar": "FILE", "help": "a log of the work, with its unit, date and kind"},
    "maintenance_kinds": {"nargs": "+", "metavar": "KIND", "help": "the kinds of work that count (all)"},
    "replacement_kinds": {"nargs": "+", "metavar": "KIND", "help": "those that put in a new unit"},
    "known_work": {"nargs": "+", "metavar": "COL=TEXT", "help": "work that restores a level, though unseen"},
    "last_work": {"metavar": "COL", "help": "the column with the date of the unit's last maintenance"},
    "installed": {"metavar": "COL", "help": "the column with the date of its installation"},
    "nominal": {"nargs": "+", "metavar": "S", "help": "its level then: a column or a number, as --limits"},
    "failed": {"metavar": "COL", "help": "the column with the date on which it failed"},
    "unit_age": {"metavar": "COL", "help": "the column with its age"},
    "parameter": {"metavar": "COL", "help": "the column that says which indicator a row holds"},
    "value": {"metavar": "COL", "help": "the column with that indicator's reading"},
    "action": {"metavar": "COL", "help": "the column that names any work done at a row's time"},
    "status": {"metavar": "COL", "help": "the column with each unit's status"},
    "out_of_service": {"nargs": "+", "metavar": "WORD", "help": "statuses that take a unit out of the plan"},
    "scale_change": {"choices": ["convert", "keep"], "help": "where values jump, as from mm to inches"},
    "leave_out": {"nargs": "+", "metavar": "COL=TEXT", "help": "rows to leave out, such as Type=Forecast"},
    "unused": {"nargs": "+", "metavar": "COL", "help": "columns that mean nothing here"},
    "as_typed": {
        "nargs": "+",
        "choices": ["repeats", "first", "meter", "backwards"],
        "help": "keep what looks copied, nominal or a slip in the meter, or a unit that runs backwards",
    },
}
GROUPS = {
    "the file's form": (
        "wide",
        "sheet",
        "header_row",
        "encoding",
        "decimal",
        "date_order",
        "parameter",
        "value",
    ),
    "work and status": (
        "reset",
        "maintenance",
        "maintenance_kinds",
        "replacement_kinds",
        "known_work",
        "last_work",
        "action",
        "status",
        "out_of_service",
        "failed",
    ),
    "odd entries": ("missing", "fill_covariates", "scale_change", "leave_out", "unused", "as_typed"),
}


class _Files(argparse.Action):
    """The argument is the first path, and `files` has them all."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, *_: Any, **__: Any) -> None:
        setattr(namespace, self.dest, values[0])
        namespace.files = values


def add_files(parser: argparse.ArgumentParser, name: str, what: str) -> None:
    more = "several data files, or a folder of them, are stacked; or a job's .toml file"
    parser.add_argument(name, nargs="+", action=_Files, metavar=name.upper(), help=f"{what}; {more}")


def data_of(args: argparse.Namespace) -> str | list[str]:
    return args.files if len(args.files) > 1 else args.files[0]


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """Keywords as they are typed."""
    words = []
    for name, value in options.items():
        values = [] if value is True else value if isinstance(value, list) else [value]
        texts = [f"{x:.15g}" if isinstance(x, float) else str(x) for x in values]
        uses = (
            value if name in ("pairs", "tier") else [[text] for text in texts] if name == "sheet" else [texts]
        )
        words += [word for use in uses for word in (flag(name), *use)]
    return words


def add_data_options(parser: argparse.ArgumentParser) -> None:
    columns = parser.add_argument_group(
        "columns", "Inferred from how the readings behave. A close call is asked."
    )
    groups = {title: parser.add_argument_group(title) for title in GROUPS}
    for name, settings in OPTIONS.items():
        group = next((groups[title] for title, names in GROUPS.items() if name in names), columns)
        group.add_argument(flag(name), default=None, **settings)
    parser.set_defaults(limits_to_read=None, columns=None)


def read_options(args: argparse.Namespace) -> dict[str, Any]:
    """The data options that were given, as keywords for `read`."""
    return {name: value for name in OPTIONS if (value := getattr(args, name)) is not None}


def read_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """`read_options`, the limits where the command has them, and the columns that a job expects."""
    return read_options(args) | {"limits": args.limits_to_read, "columns": args.columns}


def readings_from(args: argparse.Namespace) -> Readings:
    """Read the data, and show what was understood."""
    from bgp_bayes.reader.read import read

    with quietly():  # the notes below repeat them
        readings = read(data_of(args), **read_keywords(args))
    say("\n".join(x if len(x) <= terminal_width() else wrapped(x) for x in f"{readings}\n".split("\n")))
    return readings
