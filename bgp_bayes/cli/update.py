"""`bgp-bayes update`: new readings against a saved fit."""

import argparse

from bgp_bayes.cli.data_options import add_data_options, add_files, readings_from
from bgp_bayes.cli.fit import described
from bgp_bayes.cli.output import emit, say
from bgp_bayes.errors import quietly
from bgp_bayes.files import require_fit_path, require_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT.nc", help="a saved fit")
    add_files(parser, "data", "the new readings, or all readings so far")
    parser.add_argument("-o", "--output", required=True, metavar="NEW.nc", help="for 'schedule' and 'report'")
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    require_output(args.output, *args.files, args.maintenance)
    require_fit_path(args.output)
    from bgp_bayes.bayes.loading import load
    from bgp_bayes.fitting import update
    from bgp_bayes.readings.appending import require_log

    old = load(args.fit)
    require_log(old.readings, given=args.maintenance is not None)
    for name, value in old.readings.options.items():
        if getattr(args, name) is None:
            setattr(args, name, value)
    readings = readings_from(args)
    with quietly():
        posterior = update(old, readings, seed=args.seed)
    posterior.save(args.output)
    say(f"Saved the updated fit as {args.output}.")
    verdicts = [check for check in posterior.checks if not check.passed or check.name == "new readings"]
    emit(args, described(posterior, args), *verdicts, *posterior.readings.notes[len(old.readings.notes) :])
