"""A model file in the place of the data: its [data] and [plan] tables fill the options not typed."""

import argparse
from collections.abc import Sequence
from typing import Any

from bgp_bayes.cli.output import flag
from bgp_bayes.errors import InputError
from bgp_bayes.toml_table import Table, beside, is_model_file, located, parsed

PLAN_KEYS = (
    dict.fromkeys(("limits", "alert_limits"), "limits")
    | dict.fromkeys(("unit_limits", "previous", "shape", "visits", "beside", "noun"), "word")
    | dict.fromkeys(("weights", "usage_rate"), "numbers")
    | {
        "risk": "number",
        "as_of": "entry",
        "capacity": "count",
        "closed": "entries",
        "longest": "entry",
        "horizon": "entry",
        "tiers": "tiers",
    }
)
FILES = ("unit_limits", "previous")


def fill_from_job(args: argparse.Namespace, argv: Sequence[str]) -> None:
    source = next(iter(getattr(args, "files", ())), "")
    one_level = bool(vars(args).get("level") or vars(args).get("new_unit"))
    tables = parsed(source) if (is_job := is_model_file(source)) else {}
    if is_job and one_level:
        is_job = "data" in tables and "process" not in tables
    elif is_job and args.command == "schedule" and "data" not in tables:
        raise InputError(f"{source} has no [data] table, so it has no units to plan. Give --level X1 [X2].")
    options = _data(source, args) if is_job else {}
    if hasattr(args, "capacity") and not one_level:
        args.model = args.model or (source if is_job else None)
        options |= (plan_in(args.model) if args.model else {}) or (plan_in(source) if is_job else {})
    elif is_job and args.command in ("read", "schedule", "fit", "backtest"):
        wanted = ("limits", "unit_limits") if args.command in ("fit", "backtest") else ("limits",)
        options |= {name: x for name, x in plan_in(source).items() if name in wanted}
    typed = {word.partition("=")[0] for word in argv}
    for name, value in options.items():
        if flag(name) not in typed:
            setattr(args, name, value)


def _data(job: str, args: argparse.Namespace) -> dict[str, Any]:
    from bgp_bayes.cli.model_file import read_model
    from bgp_bayes.reader.job import data_in

    read_model(job)  # a misspelt table is refused by every command
    files, options = data_in(job)
    if "group" in options and not hasattr(args, "group") and args.command not in ("read", "update"):
        raise InputError(
            f"{job} parts the units into groups, which '{args.command}' does not take. Drop 'group'."
        )
    # Further files take the place of the job's, as this month's export does.
    args.files = args.files[1:] or files
    setattr(args, "source" if hasattr(args, "source") else "data", args.files[0])
    return options


def plan_in(path: str) -> dict[str, Any]:
    """As the flags would give them."""
    with located(path, "plan"):
        table = Table(keys if isinstance(keys := parsed(path).get("plan"), dict) else {})
        plan = table.read(PLAN_KEYS)
        for name, known in (
            ("shape", ("series", "parallel", "sum")),
            ("visits", ("early", "late")),
            ("beside", ("half-life",)),
        ):
            if name in plan:
                table.choice(name, known)
    if "tiers" in plan:
        plan["tier"] = plan.pop("tiers")
    return plan | {name: beside(path, plan[name]) for name in FILES if name in plan}
