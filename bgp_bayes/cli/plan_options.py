"""The options that `schedule` and `report` share: limits, risk, the plan's date and the crew."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgp_bayes.cli.data_options import data_of, read_keywords
from bgp_bayes.cli.limit_options import add_limits, parse_limits
from bgp_bayes.cli.numbers import number, probability
from bgp_bayes.cli.output import flag, say
from bgp_bayes.cli.sources import fits_from, holds_fits, is_saved_fit
from bgp_bayes.errors import InputError, quietly, require_risk
from bgp_bayes.files import require_output

if TYPE_CHECKING:
    from bgp_bayes.cli.model_file import ModelFile
    from bgp_bayes.decisions.schedule.unit_limits import GivenLimits
    from bgp_bayes.readings.histories import Readings

LimitsFor = Callable[[Sequence[str]], "GivenLimits"]  # from the indicators' names

RISK = 0.05
# By the keyword of `plan_fleet` that each one sets.
FLEET_OPTIONS: dict[str, dict[str, Any]] = {
    "as_of": {
        "metavar": "DATE",
        "help": "a date or time; 'today' (the default); 'last' reading; or each unit's 'own'",
    },
    "unit_limits": {"metavar": "FILE", "help": "a table of limits by unit, or by class"},
    "alert_limits": {"nargs": "+", "metavar": "S", "help": "as --limits: each unit's own, for the policy"},
    "tier": {
        "nargs": "+",
        "action": "append",
        "metavar": ("NAME", "S"),
        "help": "further limits, as --limits, that get their own date; repeatable",
    },
    "longest": {"metavar": "T", "help": "the longest interval allowed, such as 10y, 18m, 26w or 90d"},
    "beside": {"choices": ["half-life"], "help": "add the customary rates, life and date of that rule"},
    "capacity": {"type": int, "metavar": "N", "help": "inspections a week; gives each unit a planned date"},
    "closed": {"nargs": "+", "metavar": "DAY", "help": "such as: sat sun 2025-05-01 2025-12-24..2026-01-02"},
    "visits": {
        "choices": ["early", "late"],
        "help": "one for each unit, early; or as late as is safe, with returns",
    },
    "horizon": {
        "type": lambda text: text if text[-1:].isalpha() else number(text),
        "metavar": "T",
        "help": "how far ahead to forecast the workload, such as 365 or 18m",
    },
    "usage_rate": {
        "nargs": "+",
        "type": float,
        "metavar": "R",
        "help": "use a day, and any sd: turns usage into dates",
    },
    "previous": {"metavar": "FILE", "help": "the plan before, as .csv, .xlsx or .json: lists what changed"},
}


def add_plan_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("failure")
    add_limits(group)
    shapes = ["series", "parallel", "sum"]
    group.add_argument(
        "--shape", choices=shapes, help="either limit fails (series), both do, or one on a sum"
    )
    group.add_argument("--weights", nargs="+", type=float, metavar="W", help="of the indicators in a sum (1)")
    group.add_argument(
        "--risk", type=probability, default=RISK, metavar="P", help=f"of failing before the date ({RISK})"
    )
    group.add_argument("--assume", nargs="+", metavar="NAME=VALUE", help="covariates from now on")
    group = parser.add_argument_group("the fleet's plan")
    for name, settings in FLEET_OPTIONS.items():
        group.add_argument(flag(name), **settings)
    group.add_argument(
        "--noun", metavar="WORD", help="what to call a unit, such as wheel (its column's name)"
    )


def limits_from(args: argparse.Namespace, model: ModelFile | None) -> LimitsFor:
    """The region that the options give, or else the model file's, which lends its shape unless told.

    Limits may come by name, so the region waits for the indicators. The reader is told of them too.
    """
    from bgp_bayes.cli.model_file import region
    from bgp_bayes.decisions.schedule.unit_limits import ByColumn
    from bgp_bayes.process.regions import Parallel, Series
    from bgp_bayes.readings.limits import columns_among, in_order

    require_risk(args.risk, "--risk")
    failure = model.failure if model else None
    keys = {name: value for name in ("shape", "weights") if (value := getattr(args, name))}
    given = parse_limits(args.limits or ())
    if columns_among(given) or (args.unit_limits and not given and failure is None):
        shape = args.shape or (type(failure).__name__.lower() if failure else "series")
        if shape == "sum" or args.weights:
            raise InputError(
                "A sum needs a common limit. Give it as a number, and any others in --unit-limits."
            )
        args.limits_to_read = given or None
        return lambda _: ByColumn(given or None, Series if shape == "series" else Parallel)
    if not given:
        if failure is None or keys:
            raise InputError("Say when a unit has failed: give --limits, with one level for each indicator.")
        args.limits_to_read = failure.limits if isinstance(failure, Series | Parallel) else None
        return lambda _: failure
    as_typed = region(keys | {"limits": list(given.values()) if isinstance(given, dict) else given}, failure)
    if model and failure and failure != as_typed:
        say(f"--limits takes the place of [failure] in {model.path}.")
    if isinstance(as_typed, Series | Parallel):
        args.limits_to_read = given
        return lambda indicators: type(as_typed)(*in_order(given, indicators))._by_name(
            isinstance(given, dict)
        )
    if isinstance(given, dict):
        raise InputError("A sum has one limit, which belongs to no indicator. Give it without a name.")
    return lambda _: as_typed


def covariates_from(args: argparse.Namespace, model: ModelFile | None) -> dict[str, float]:
    values = dict(model.covariates) if model else {}
    for text in args.assume or ():
        name, _, value = text.rpartition("=")
        try:
            values[name.strip()] = float(value if name else "")
        except ValueError:
            raise InputError(f"--assume cannot read '{text}'. Write it like traffic=1200.") from None
    return values


def require_exports(paths: Sequence[str], *inputs: str | None) -> None:
    from bgp_bayes.decisions.schedule.exports import require_format

    for path in paths:
        require_output(path, *inputs)
        require_format(path)


def planning_from(
    args: argparse.Namespace, model: ModelFile | None, exports: Sequence[str]
) -> tuple[Any, GivenLimits, dict[str, Any]]:
    """The fits, the region and keywords for `plan_fleet`. What can be refused is, before the long work."""
    from bgp_bayes.decisions.schedule.exports import require_format
    from bgp_bayes.decisions.schedule.fleet import fits_by_group
    from bgp_bayes.decisions.schedule.planning import rehearse

    limits, covariates = limits_from(args, model), covariates_from(args, model)
    if args.visits == "early" and args.capacity is None:
        raise InputError("--visits early fills a crew's capacity. Give --capacity, or drop it.")
    require_exports(exports, *args.files, args.unit_limits, args.maintenance)
    options = {name: value for name in FLEET_OPTIONS if (value := getattr(args, name)) is not None}
    if tiers := options.pop("tier", None):
        if bare := [name for name, *own in tiers if not own]:
            raise InputError(f"--tier {bare[0]} has no limits. Write it like --tier alert 0.7 0.6.")
        options["tiers"] = {name: parse_limits(own, "--tier") for name, *own in tiers}
    if model and model.programme:
        options |= {"programme": model.programme, "costs": model.need("costs", "A programme needs it.")}
        if options.pop("alert_limits", None):
            say("The programme has no use for alert limits. To get their dates, give them as a tier.")
    elif args.alert_limits:
        if not args.model:
            raise InputError("--alert-limits serves a policy. Add --model MODEL.toml, or drop it.")
        options["alert_limits"] = parse_limits(args.alert_limits, "--alert-limits")
    options |= {"risk": args.risk, "covariates": covariates, "interval": args.interval}

    def region(fits: Any) -> GivenLimits:
        return limits(next(iter(fits_by_group(fits).values())).draws.indicators)

    def check(fits: Any) -> None:
        scale = rehearse(fits, region(fits), options)._scale
        for path in exports:
            require_format(path, scale)

    source = Path(args.source).expanduser()
    if unfitted := (source.is_file() or source.is_dir()) and not (is_saved_fit(source) or holds_fits(source)):
        with quietly():
            if made_up := _unfitted(args):
                check(made_up)
    args.limits_for = limits
    fits = fits_from(args.source, args)
    if exports and not unfitted:
        check(fits)
    return fits, region(fits), options


def policy_from(model: ModelFile | None, *, priced: bool) -> dict[str, Any]:
    """The `policy` and `costs` of any --model file. They are both needed if the policy is to be `priced`."""
    if model and model.programme and model.policy:
        say(f"[programme] takes the place of [policy] in {model.path}.")
    if model is None or model.programme or (model.is_job and model.policy is None):
        return {}
    found = {"policy": model.need("policy"), "costs": model.need("costs") if priced else model.costs}
    if model.stress is not None:
        raise InputError(f"{model.path} has a [stress] table, which a plan does not allow for. Use 'cost'.")
    if model.process is not None:
        say(f"The fit takes the place of [process] in {model.path}.")
    return found


def _unfitted(args: argparse.Namespace) -> Any:
    """The data's own units with a made-up process, on which a plan meets every fault of its options."""
    import numpy as np

    from bgp_bayes.fits.base import Assumed
    from bgp_bayes.fits.blocks import Blocks
    from bgp_bayes.process.gamma_process import GammaProcess
    from bgp_bayes.reader.read import read, read_groups

    def unfitted(readings: Readings) -> Assumed | Blocks:
        if len(names := readings.indicators) > 2:
            return Blocks(
                readings=readings, blocks=tuple(unfitted(readings.of_indicators([x])) for x in names)
            )
        spread = np.nan_to_num(np.nanmax(np.abs(readings.values), axis=0)).clip(min=1e-9)
        process = GammaProcess(
            a=[1 / (np.ptp(readings.time) or 1)] * len(spread),
            b=(1 / spread).tolist(),
            effects=dict.fromkeys(readings.covariate_names, 0.0),
            falling=[sign < 0 for sign in readings.direction],
        )
        return Assumed(readings=readings, draws=replace(process.draws, indicators=readings.indicators))

    if not args.group:
        return unfitted(read(data_of(args), **read_keywords(args)))
    groups = read_groups(data_of(args), group=args.group, **read_keywords(args))
    return {name: unfitted(x) for name, x in groups.items() if not isinstance(x, InputError)}
