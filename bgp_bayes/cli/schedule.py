"""`bgp-bayes schedule`: the next inspection from one level, or for every unit."""

import argparse
from pathlib import Path
from typing import Any

from bgp_bayes.cli.brief import brief
from bgp_bayes.cli.data_options import add_files
from bgp_bayes.cli.output import emit, flag, say
from bgp_bayes.cli.plan_options import (
    FLEET_OPTIONS,
    RISK,
    add_plan_options,
    covariates_from,
    limits_from,
    planning_from,
    policy_from,
)
from bgp_bayes.cli.sources import add_source_options, finish, posterior_from, refuse_source_options
from bgp_bayes.errors import InputError, quietly, require_positive

MORE = "For every unit's date, and what the plan assumes, give --all or -o plan.xlsx."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "source", "a data file, a saved fit or, with --level, a model file")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="write the plan as .csv, .xlsx or .ics; repeatable",
    )
    parser.add_argument("--model", metavar="MODEL.toml", help="a policy and any costs: actions, and a budget")
    parser.add_argument("--all", action="store_true", help="print every unit, table and assumption")
    add_plan_options(parser)
    group = parser.add_argument_group("one level, in place of the fleet")
    group.add_argument("--level", nargs="+", type=float, metavar="X", help="the true level of each indicator")
    group.add_argument("--age", type=float, metavar="T", help="the time since new, if wear depends on it")
    group.add_argument("--repairs", type=int, metavar="N", help="repairs since new, if wear depends on them")
    group.add_argument("--new-unit", action="store_true", help="the life of a new unit, from any --level")
    add_source_options(parser, auto=True)


def run(args: argparse.Namespace) -> int:
    from bgp_bayes.cli.model_file import read_model
    from bgp_bayes.decisions.schedule.planning import plan_fleet

    model = read_model(args.source) if Path(args.source).suffix.lower() == ".toml" else None
    if args.level is not None or args.new_unit:
        return _from_level(args, model, limits_from(args, model), covariates_from(args, model))
    for name in ("age", "repairs"):
        if getattr(args, name) is not None:
            raise InputError(f"{flag(name)} only serves --level: in a fleet, each unit has its own. Drop it.")
    model = read_model(args.model) if args.model else None
    upkeep = policy_from(model, priced=False)
    fits, limits, options = planning_from(args, model, args.output)
    with quietly():  # the output leads with the doubts
        plan = plan_fleet(fits, limits, seed=args.seed, **options, **upkeep)
    for path in args.output:
        plan.save(path)
        say(f"Wrote {path}.")
    shown = "" if args.json else _in_full(plan) if args.all else brief(plan, args.noun, more=[MORE])
    emit(args, plan.to_dict() if args.json else {}, plan._doubts(), shown)
    return finish(args)


def _in_full(plan: Any) -> str:
    """Every row, where printing a result would leave the middle ones out."""
    tables = [plan._table(), *(x._table() for x in (plan.programme, plan.workload, plan.changes) if x)]
    tables += [plan.programme._frontier_table()] if plan.programme else []
    tables += [plan.changes._surprise_table()] if plan.changes else []
    return "\n\n".join([plan._title(), *(x.to_string() for x in tables if len(x)), "\n".join(plan._notes())])


def _from_level(args: argparse.Namespace, model: Any, limits: Any, covariates: dict[str, float]) -> int:
    from bgp_bayes.decisions.schedule.new_unit import new_unit_life
    from bgp_bayes.decisions.schedule.next_inspection import next_inspection
    from bgp_bayes.decisions.schedule.unit_limits import ByColumn

    for name in (*FLEET_OPTIONS, "output", "model"):
        if getattr(args, name) not in (None, []):
            raise InputError(f"{flag(name)} serves a fleet's plan, not one level. Drop it or --level.")
    if args.new_unit and (args.age is not None or args.repairs is not None):
        raise InputError("A new unit has no age and no repairs. Drop those options, or --new-unit.")
    if args.new_unit and args.risk != RISK:
        raise InputError("A new unit's life is given for every share that fails. Drop --risk, or --new-unit.")
    require_positive("--age", args.age or 0.0, or_zero=True)
    if model is None:
        args.limits_for = limits
        source = posterior_from(args.source, args)
    else:
        refuse_source_options(args.source, args, "a model file")
        if model.stress is not None:
            raise InputError(f"{args.source} has a [stress] table, which τ^B does not allow for. Remove it.")
        source = model.need("process")
    options = {"risk": args.risk, "age": args.age, "covariates": covariates, "interval": args.interval}
    if isinstance(region := limits(source.draws.indicators), ByColumn):
        raise InputError(
            "A column gives each unit its limit, but --level is of no unit. Give --limits as numbers."
        )
    result: Any
    with quietly():  # the output leads with the doubts
        if args.new_unit:
            result = new_unit_life(
                source, region, start=args.level, covariates=covariates, interval=args.interval
            )
        else:
            result = next_inspection(source, region, level=args.level, repairs=args.repairs, **options)
    emit(args, result.to_dict(), result._doubts(), result)
    return 0
