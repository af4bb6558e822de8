"""From a path on the command line to a fit: open a saved one, or read the data and sample."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgp_bayes.cli.data_options import add_data_options, data_of, read_keywords, read_options, readings_from
from bgp_bayes.cli.output import flag, say
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.files import PathLike
from bgp_bayes.runtime.workers import executor_if_asked, open_executor

if TYPE_CHECKING:
    from bgp_bayes.bayes.priors import Prior
    from bgp_bayes.fits.base import Fit

# By the keyword of `fit` that each one sets.
MODEL_OPTIONS: dict[str, dict[str, Any]] = {
    "auto": {
        "action": argparse.BooleanOptionalAction,
        "help": "pool the shapes of wear that the readings allow; --no-auto gives the steady model",
    },
    "exact": {"action": "store_true", "help": "readings carry no error, as in the papers"},
    "merge": {"action": "store_true", "help": "with --exact, join intervals until the readings rise"},
    "clock": {"choices": ["linear", "power", "flexible"], "help": "how wear changes with age (linear)"},
    "level_driven": {"action": "store_true", "help": "each indicator's level speeds its wear up or slows it"},
    "unit_effects": {"action": "store_true", "help": "each unit has its own pace"},
    "cohorts": {"action": "store_true", "help": "paces may go with the age and level at the first reading"},
    "link": {"choices": ["log", "linear"], "help": "how covariates act on the rate of wear (log)"},
    "indicator_paces": {"action": "store_true", "help": "each indicator of each unit has its own pace"},
    "survey_offsets": {"action": "store_true", "help": "all readings of one survey share an error"},
    "wild_readings": {"action": "store_true", "help": "a few readings have a far larger error"},
    "imperfect_repair": {"action": "store_true", "help": "a repair leaves some wear, and may speed wear up"},
    "classes": {"nargs": "+", "metavar": "COL", "help": "columns whose classes each have their own rates"},
    "neighbours": {"action": "store_true", "help": "paces are alike along the line of --position"},
    "drops_as_resets": {"action": "store_true", "help": "take large drops for unrecorded maintenance"},
    "pairs": {
        "nargs": 2,
        "action": "append",
        "metavar": "COL",
        "help": "two of three or more indicators to fit together; repeatable",
    },
    "priors": {"nargs": "+", "metavar": "PRIOR", "help": "such as 'b1=LogNormal(mu=3, sigma=0.3)'"},
    "max_sweeps": {"type": int, "metavar": "N", "help": "the most that a chain may make"},
    "max_time": {"type": float, "metavar": "S", "help": "seconds of sampling; gives the best answer by then"},
    "ess": {"type": int, "metavar": "N", "help": "sample until every parameter has this ESS, in a pool too"},
}
# These describe the data, or say how long to sample, and so leave the choice of a model open.
NOT_CHOOSING = {"classes", "neighbours", "drops_as_resets", "max_sweeps", "max_time", "ess", "pairs"}
SPREAD_OPTIONS = ("group", "keep", "workers", "cluster")


def add_model_options(parser: argparse.ArgumentParser, *, auto: bool) -> None:
    """`auto` says whether the command takes the automatic model when no option chooses another."""
    usual = (
        "the automatic model" if auto else "the papers' model, or the automatic one if its checks reject it"
    )
    group = parser.add_argument_group("model", f"With no option: {usual}.")
    parser.set_defaults(auto_by_default=auto)
    for name, settings in MODEL_OPTIONS.items():
        group.add_argument(flag(name), default=None, **settings)


def add_source_options(parser: argparse.ArgumentParser, *, auto: bool) -> None:
    add_data_options(parser)
    add_model_options(parser, auto=auto)
    group = parser.add_argument_group("many fleets, and earlier fits")
    group.add_argument(
        "--from", metavar="OLD.nc", help="an earlier fit to start from; a folder under --group"
    )
    parser.set_defaults(checkpoints=None, limits_for=None)
    group.add_argument("--group", nargs="+", metavar="COL", help="fit each group of units on its own")
    group.add_argument("--keep", metavar="DIR", help="save each group's fit here; a rerun does only the rest")
    group.add_argument("--workers", type=int, metavar="N", help="local processes for the groups or chains")
    group.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to run them on instead")
    parser.set_defaults(failures=())


def model_options(args: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `fit`."""
    options = _given(args)
    if args.auto_by_default and options.keys() <= NOT_CHOOSING:
        options["auto"] = True
    if "priors" in options:
        options["priors"] = dict(map(_prior, options["priors"]))
    return options


def _given(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in MODEL_OPTIONS if (value := getattr(args, name)) is not None}


def refuse_source_options(path: PathLike, args: argparse.Namespace, what: str = "a saved fit") -> None:
    """Options for reading and fitting would do nothing to a source that needs neither."""
    if len(args.files) > 1:
        raise InputError(f"{path} is {what}, so it cannot be stacked with {args.files[1]}. Give one source.")
    spread = [name for name in (*SPREAD_OPTIONS, "from") if getattr(args, name) is not None]
    if given := [*read_options(args), *_given(args), *spread]:
        name = "no_auto" if given[0] == "auto" and not args.auto else given[0]
        raise InputError(
            f"{path} is {what}, so {flag(name)} would have no effect. Drop it, or give the data file."
        )


def is_saved_fit(path: PathLike) -> bool:
    path = Path(path).expanduser()
    if path.suffix.lower() == ".nc" or not path.is_file():
        return path.suffix.lower() == ".nc"
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF"
    except OSError:  # the reader has a message for it
        return False


def holds_fits(path: PathLike) -> bool:
    """Whether it is a folder of saved fits, and so none of data files."""
    return Path(path).expanduser().is_dir() and any(Path(path).expanduser().glob("[!.]*.nc"))


def posterior_from(path: PathLike, args: argparse.Namespace) -> Fit:
    if is_saved_fit(path):
        refuse_source_options(path, args)
        from bgp_bayes.loading import load

        return load(path)
    if args.group or args.keep:
        raise InputError(
            "--keep serves --group, and --group serves whole fleets, not a single level. Drop it."
        )
    readings = readings_from(args)
    from bgp_bayes.fitting.fit import fit
    from bgp_bayes.loading import load

    earlier = {
        "start": getattr(args, "from") and load(getattr(args, "from")),
        "checkpoints": args.checkpoints,
    }
    with executor_if_asked(args.workers, args.cluster) as executor, quietly():
        return fit(
            readings,
            seed=args.seed,
            executor=executor,
            **earlier | model_options(args) | _limits(args, readings),
        )


def fits_from(path: PathLike, args: argparse.Namespace) -> Fit | dict[str, Fit]:
    """One fit, or one for each group: under ``--group``, or from a folder that ``--keep`` filled."""
    if holds_fits(path):
        refuse_source_options(path, args, "a folder of saved fits")
        return _kept(path)
    if not args.group or is_saved_fit(path):
        return posterior_from(path, args)
    from bgp_bayes.fitting.groups import fit_groups
    from bgp_bayes.reader.read import read_groups

    groups = read_groups(data_of(args), group=args.group, **read_keywords(args))
    for readings in groups.values():
        if not isinstance(readings, InputError):
            say(f"{readings}\n")
    if (earlier := getattr(args, "from")) and not holds_fits(earlier):
        raise InputError(
            f"{earlier} is no folder of saved fits. Under --group, give --from one that --keep filled."
        )
    with open_executor(args.workers, args.cluster) as executor, quietly():
        fits = fit_groups(
            groups,
            folder=args.keep,
            start=earlier and _kept(earlier),
            executor=executor,
            seed=args.seed,
            **model_options(args) | _limits(args, *groups.values()),
        )
    if not fits:
        raise next(iter(fits.failed.values()))
    args.failures = fits.failed
    return fits


def _limits(args: argparse.Namespace, *groups: Any) -> dict[str, Any]:
    """Keywords for `fit`: the command's limits, which failed units have passed."""
    sound = [x for x in groups if not isinstance(x, InputError)]
    if not (args.limits_for and sound):
        return {}
    return {"limits": args.limits_for(sound[0].indicators), "unit_limits": args.unit_limits}


def finish(args: argparse.Namespace) -> int:
    """Name the groups that the output lacks, and give the exit status."""
    failures = dict(args.failures)
    for name, error in failures.items():
        say(f"error: group '{name}' has no fit, and is left out: {error}")
    if not failures:
        return 0
    return 2 if all(isinstance(error, InputError) for error in failures.values()) else 1


def _kept(folder: PathLike) -> dict[str, Fit]:
    from bgp_bayes.loading import load

    fits: dict[str, Fit] = {}
    for path in sorted(Path(folder).expanduser().glob("[!.]*.nc")):
        posterior = load(path)
        name = posterior.settings.get("group", path.stem)
        if fits.setdefault(name, posterior) is not posterior:
            raise InputError(f"{path} is a second fit of group '{name}'. Move one of them out of the folder.")
    return fits


def _prior(text: str) -> tuple[str, Prior]:
    from bgp_bayes.bayes.priors import Prior

    try:
        name, family, arguments = re.findall(r"^(\w+)[=~](\w+)\((.*)\)$", "".join(text.split()))[0]
        pairs = (argument.split("=") for argument in arguments.split(",") if argument)
        return name, Prior(family, **{key: float(value) for key, value in pairs})
    except (IndexError, ValueError) as error:
        raise InputError(
            f"--priors cannot read '{text}'. Write it like 'b1=LogNormal(mu=3, sigma=0.3)'."
        ) from error
