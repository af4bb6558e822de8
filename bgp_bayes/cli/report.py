"""`bgp-bayes report`: everything on one HTML page."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgp_bayes.cli.brief import brief
from bgp_bayes.cli.data_options import add_files, as_flags
from bgp_bayes.cli.output import emit, say
from bgp_bayes.cli.plan_options import (
    add_plan_options,
    planning_from,
    policy_from,
)
from bgp_bayes.cli.sources import add_source_options, finish
from bgp_bayes.errors import InputError, quietly, require_count
from bgp_bayes.terminal import command_line

if TYPE_CHECKING:
    from bgp_bayes.report.contents import Contents


UNRECORDED = (
    "source",
    "files",
    "output",
    "export",
    "keep",
    "workers",
    "cluster",
    "failures",
    "limits_to_read",
    "columns",
    "limits_for",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "source", "a data file or a saved fit")
    parser.add_argument(
        "-o", "--output", default="report.html", metavar="FILE.html", help="the page (report.html)"
    )
    parser.add_argument("--model", metavar="MODEL.toml", help="a policy and its costs, to price and optimise")
    parser.add_argument("--no-optimize", action="store_true", help="price the policy only as it is given")
    parser.add_argument(
        "--no-backtest", action="store_true", help="do not test the model on earlier readings"
    )
    parser.add_argument("--title", default="Inspection plan", metavar="TEXT", help="the page's heading")
    parser.add_argument("--paths", type=int, default=6, metavar="N", help="urgent units to picture (6)")
    add_export(parser)
    add_plan_options(parser)
    add_source_options(parser, auto=True)


def add_export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--export",
        action="append",
        default=[],
        metavar="FILE",
        help="the plan too, as .csv, .xlsx or .ics; repeatable",
    )


def run(args: argparse.Namespace, preface: str = "", command: str = "") -> int:
    from bgp_bayes.cli.model_file import read_model
    from bgp_bayes.report.contents import contents_of
    from bgp_bayes.report.page import require_page, write_page

    require_page(args.output)
    require_count("--paths", args.paths, least=0)
    if args.no_optimize and not args.model:
        raise InputError("--no-optimize only serves a policy. Add --model MODEL.toml, or drop it.")
    model = read_model(args.model) if args.model else None
    upkeep, goal = (
        policy_from(model, priced=True),
        model.optimize if model and not args.no_optimize else False,
    )
    planning = planning_from(args, model, args.export)
    with quietly():  # the output leads with the doubts
        upkeep = {"policy": None, "costs": planning[2].pop("costs", None)} | upkeep
        contents = contents_of(
            *planning, **upkeep, optimize=goal, backtest=not args.no_backtest, seed=args.seed
        )
    export(args, contents)
    if (plan := contents.plan)._scale.dated and args.as_of in (None, "today"):
        args.as_of = plan._scale.text(plan._as_of.time)  # so that the page's command repeats it on any day
    write_page(
        contents,
        args.output,
        paths=args.paths,
        title=args.title,
        preface=preface,
        command=command or _command(args),
        noun=args.noun,
    )
    summarise(args, contents)
    return finish(args)


def export(args: argparse.Namespace, contents: Contents) -> None:
    for path in args.export:
        contents.plan.save(path)
        say(f"Wrote {path}.")


def summarise(args: argparse.Namespace, contents: Contents) -> None:
    """The page's opening lines, and where to find the rest."""
    plan, record = contents.plan, contents.record
    costs = [{"group": name or None} | pricing.to_dict() for name, pricing in contents.pricings.items()]
    lines = brief(plan, args.noun, contents.doubts, [record.sentence] if record else [])
    payload = {"report": args.output, **plan.to_dict(), "costs": costs, "backtest": record}
    emit(args, payload, (*plan._doubts(), *contents.doubts), lines, f"Wrote {args.output}.")


def _command(args: argparse.Namespace) -> str:
    """The command as it could be typed again, without the author's folders and machines."""
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    words = ["bgp-bayes", "report", *(Path(name).name for name in args.files)]
    usual: dict[str, Any] = vars(parser.parse_args(["source"])) | {"seed": 0, "interval": 0.9}
    for name, default in usual.items():
        value = getattr(args, name)
        if value == default or name in UNRECORDED:
            continue
        if value is False:
            name, value = f"no_{name}", True
        words += as_flags(
            {
                name: Path(value).name
                if name in ("model", "unit_limits", "maintenance", "previous", "from")
                else value
            }
        )
    return command_line(words)
