"""`bgp-bayes update`: new readings against a saved fit."""

import argparse
from typing import Any

from bgp_bayes.cli.data_options import add_data_options, add_files, data_of, read_keywords, readings_from
from bgp_bayes.cli.output import emit, say
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.files import require_fit_path, require_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT.nc", help="a saved fit")
    add_files(parser, "data", "the new readings, or all readings so far")
    parser.add_argument("-o", "--output", required=True, metavar="NEW.nc", help="for 'schedule' and 'report'")
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    require_output(args.output, *args.files, args.maintenance)
    require_fit_path(args.output)
    from bgp_bayes.fits.base import require_sampled
    from bgp_bayes.fitting.updates import update
    from bgp_bayes.loading import load
    from bgp_bayes.readings.appending import require_log

    require_sampled(old := load(args.fit), "An update")
    require_log(old.readings, given=args.maintenance is not None)
    for name, value in old.readings.options.items():
        if getattr(args, name) is None:
            setattr(args, name, value)
    of_group = "group" in old.settings and old.readings.group_columns
    readings = _of_group(args, old) if of_group else readings_from(args)
    with quietly():
        posterior = update(old, readings, seed=args.seed)
    posterior.save(args.output)
    say(f"Saved the updated fit as {args.output}.")
    verdicts = [check for check in posterior.checks if not check.passed or check.name == "new readings"]
    emit(
        args,
        posterior.to_dict(args.interval),
        posterior._doubts(),
        *verdicts,
        *posterior.readings.notes[len(old.readings.notes) :],
    )


def _of_group(args: argparse.Namespace, old: Any) -> Any:
    """The rows of the fit's own group, from a file that may hold others too."""
    from bgp_bayes.reader.read import read_groups

    name, columns = old.settings["group"], list(old.readings.group_columns)
    try:
        with quietly():
            groups = read_groups(data_of(args), group=columns, **read_keywords(args))
    except InputError as error:
        readings = readings_from(args)
        say(f"Check: every row is taken for the group '{name}', since the groups cannot be read. {error}")
        return readings
    own = groups.get(name, InputError(f"{args.data} has no row of the fit's group, '{name}'. Add them."))
    if isinstance(own, InputError):
        raise own
    say(f"{own}\n")
    return own
