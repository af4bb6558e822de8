"""`bgp-bayes report`: everything on one HTML page."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgp_bayes.cli.data_options import add_files, as_flags
from bgp_bayes.cli.output import emit, say, warn_under_json
from bgp_bayes.cli.plan_options import add_plan_options, covariates_from, limits_from, plan_from
from bgp_bayes.cli.sources import add_source_options, finish
from bgp_bayes.errors import InputError, quietly, require_count

if TYPE_CHECKING:
    from bgp_bayes.decisions.schedule.plan import Plan
    from bgp_bayes.report.policy_section import Pricing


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
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "source", "a data file or a saved fit")
    parser.add_argument(
        "-o", "--output", default="report.html", metavar="FILE.html", help="the page (report.html)"
    )
    parser.add_argument("--model", metavar="MODEL.toml", help="a policy and its costs, to price and optimise")
    parser.add_argument("--no-optimize", action="store_true", help="price the policy only as it is given")
    parser.add_argument("--title", default="Inspection plan", metavar="TEXT", help="the page's heading")
    parser.add_argument("--paths", type=int, default=6, metavar="N", help="urgent units to picture (6)")
    parser.add_argument(
        "--export",
        action="append",
        default=[],
        metavar="FILE",
        help="the plan too, as .csv, .xlsx or .ics; repeatable",
    )
    add_plan_options(parser)
    add_source_options(parser, auto=True)


def run(args: argparse.Namespace) -> int:
    from bgp_bayes.cli.model_file import read_model
    from bgp_bayes.report.page import price_groups, require_page, write_page

    require_page(args.output)
    require_count("--paths", args.paths, least=0)
    if Path(args.source).suffix.lower() == ".toml":
        raise InputError(f"{args.source} is a model file, but a report needs readings. Give it as --model.")
    if args.no_optimize and not args.model:
        raise InputError("--no-optimize only serves a policy. Add --model MODEL.toml, or drop it.")
    model = read_model(args.model) if args.model else None
    policy, costs = (model.need(table) if model else None for table in ("policy", "costs"))
    if model and model.stress is not None:
        raise InputError(
            f"{model.path} has a [stress] table, which the report does not allow for. Use 'cost'."
        )
    if model and model.process is not None:
        say(f"The fit takes the place of [process] in {model.path}.")
    limits, covariates = limits_from(args, model), covariates_from(args, model)

    plan = plan_from(args, limits, covariates, args.export)
    goal = model.optimize if model and not args.no_optimize else False
    if model:
        say("Pricing the policy.")
    try:
        with quietly():
            pricings = price_groups(plan, policy, costs, goal, covariates, args.seed)
    except InputError as error:
        raise InputError(f"{args.model}: {error}") from error
    for path in args.export:
        plan.save(path)
        say(f"Wrote {path}.")
    options = {"paths": args.paths, "title": args.title, "covariates": covariates, "seed": args.seed}
    write_page(plan, pricings, args.output, command=_command(args), **options)
    summarise(args, plan, pricings)
    return finish(args)


def summarise(args: argparse.Namespace, plan: Plan, pricings: Mapping[str, Pricing]) -> None:
    """The page's opening lines, and where to find the rest."""
    from bgp_bayes.decisions.schedule.plan_text import verdict

    doubts = [doubt for pricing in pricings.values() for doubt in pricing.doubts]
    warn_under_json(args, (*plan.doubts, *doubts))
    costs = [{"group": name or None} | pricing.to_dict() for name, pricing in pricings.items()]
    lines = [*(f"Caution: {doubt}" for doubt in doubts), plan._title(), *verdict(plan)]
    emit(
        args,
        {"report": args.output, **plan.to_dict(), "costs": costs},
        "\n".join(lines),
        f"Wrote {args.output}.",
    )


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
            {name: Path(value).name if name in ("model", "unit_limits", "maintenance") else value}
        )
    return shlex.join(words)
