"""`bgp-bayes cost`: price, optimise or compare maintenance policies."""

import argparse
from typing import Any

from bgp_bayes.cli.numbers import probability
from bgp_bayes.cli.output import emit, say
from bgp_bayes.errors import InputError

GOAL = ("vary", "availability", "budget", "confidence")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.toml", help="the failure region, the policy and the costs")
    parser.add_argument("--fit", metavar="FIT.nc", help="a saved fit, in place of the file's [process]")
    parser.add_argument("--draws", type=int, metavar="N", help="most draws of the fit to use (200, or 50)")
    more = parser.add_argument_group("further questions")
    more.add_argument("--optimize", action="store_true", help="find the policy's best settings")
    more.add_argument("--compare", action="store_true", help="set it against the best policy of every kind")
    more.add_argument("--advise", action="store_true", help="say which policy wins, and if waiting pays")
    more.add_argument("--sensitivity", action="store_true", help="show what the dependence changes")
    goal = parser.add_argument_group("the goal; these override the file's [optimize]")
    goal.add_argument("--vary", nargs="+", metavar="NAME", help="limits, delay, interval, risk, repairs, ...")
    goal.add_argument(
        "--availability", type=float, metavar="A", help="least cost at this availability or more"
    )
    goal.add_argument("--budget", type=float, metavar="C", help="best availability at this cost rate or less")
    goal.add_argument("--confidence", type=probability, metavar="P", help="with which either holds (0.9)")


def run(args: argparse.Namespace) -> None:
    import bgp_bayes as bgp
    from bgp_bayes.cli.model_file import read_model

    model = read_model(args.model)
    failure, policy, costs = (model.need(table) for table in ("failure", "policy", "costs"))
    goal = _goal(args, model.optimize)
    source = model.under_stress(_source(args, model))
    shared = {
        "covariates": model.covariates,
        "draws": args.draws,
        "interval": args.interval,
        "seed": args.seed,
    }

    if model.gauge is not None and not hasattr(policy, "gauge") and not args.compare:
        say(f"[gauge] in {model.path} plays no part: only an inspection or a risk policy acts on readings.")
    more: dict[str, Any] = {}
    try:
        if args.optimize:
            result: Any = bgp.optimize(source, policy, failure, costs, **goal, **shared)
        else:
            result = bgp.evaluate(source, policy, failure, costs, **shared)
        if args.advise:
            more["advice"] = bgp.advise(source, result.policy, failure, costs, **shared)
        if args.sensitivity:
            more["sensitivity"] = bgp.dependence_sensitivity(
                source, failure, policy=result.policy, costs=costs, **shared
            )
        if args.compare:
            floor = {key: goal[key] for key in ("availability", "confidence") if key in goal}
            more["comparison"] = bgp.compare(
                source, result.policy, failure, costs, gauge=model.gauge, **floor, **shared
            )
    except InputError as error:
        raise InputError(f"{model.path}: {error}") from error
    doubts = list(dict.fromkeys(doubt for each in (result, *more.values()) for doubt in each._doubts()))
    emit(args, result.to_dict() | more | {"doubts": doubts}, doubts, result, *more.values())


def _goal(args: argparse.Namespace, in_file: Any) -> dict[str, Any]:
    flags = {name: getattr(args, name) for name in GOAL if getattr(args, name) is not None}
    for name in flags:
        if not args.optimize and not (args.compare and name in ("availability", "confidence")):
            raise InputError(f"--{name} only serves an optimisation. Add --optimize, or drop it.")
    constraints = {"availability", "budget"}
    goal = {
        key: x for key, x in in_file.items() if not (key in constraints and constraints & flags.keys())
    } | flags
    if args.compare and "budget" in goal:
        raise InputError(
            "--compare ranks policies by cost, so it takes no budget. Give an availability floor."
        )
    return goal


def _source(args: argparse.Namespace, model: Any) -> Any:
    if args.fit is None:
        if args.draws is not None:
            raise InputError("--draws only serves a fit. Add --fit FIT.nc, or drop it.")
        return model.need("process", "Add it, or give a saved fit with --fit.")
    from bgp_bayes.loading import load

    posterior = load(args.fit)
    if model.process is not None:
        say(f"The fit {args.fit} takes the place of [process] in {model.path}.")
    return posterior
