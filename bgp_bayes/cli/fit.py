"""`bgp-bayes fit`: the posterior and its checks."""

from __future__ import annotations

import argparse

from bgp_bayes.cli.data_options import add_files
from bgp_bayes.cli.limit_options import add_limits, parse_limits
from bgp_bayes.cli.output import emit, say
from bgp_bayes.cli.sources import add_source_options, finish, fits_from, holds_fits
from bgp_bayes.errors import InputError
from bgp_bayes.files import partial_of, require_fit_path, require_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "data", "an inspection file, or a saved fit to show again")
    parser.add_argument("-o", "--output", metavar="FIT.nc", help="save the fit; a folder under --group")
    add_limits(parser, ", which failed units have passed")
    parser.add_argument("--unit-limits", metavar="FILE", help="a table of limits by unit, or by class")
    add_source_options(parser, auto=False)


def run(args: argparse.Namespace) -> int:
    if args.output and (args.group or holds_fits(args.data)):
        if args.keep or not args.group:
            raise InputError("The groups' fits have their folder already. Drop -o.")
        args.keep = args.output
    elif args.output:
        require_output(args.output, *args.files, args.maintenance)
        require_fit_path(args.output)
        args.checkpoints = partial_of(args.output)
    if args.limits or args.unit_limits:
        from bgp_bayes.decisions.schedule.unit_limits import ByColumn

        args.limits_to_read = parse_limits(args.limits or ()) or None
        args.limits_for = lambda _: ByColumn(args.limits_to_read)
    try:
        fits = fits_from(args.data, args)
    except KeyboardInterrupt:
        if args.checkpoints and args.checkpoints.is_dir():
            say(f"The work so far is in {args.checkpoints}. Run the same command to go on from there.")
        raise
    from bgp_bayes.fits.base import failed_groups

    if isinstance(fits, dict):
        failed = {name: str(error) for name, error in dict(args.failures).items()}
        payload = {
            "groups": {name: fit.to_dict(args.interval) for name, fit in fits.items()},
            "failed": failed,
        }
        doubts = [doubt.in_group(name) for name, fit in fits.items() for doubt in fit._doubts()]
        emit(
            args,
            payload,
            [*failed_groups(fits), *doubts],
            *(f"Group {name}\n{fit._in_full(args.interval)}" for name, fit in fits.items()),
        )
        return finish(args)
    try:
        if args.output:
            fits.save(args.output)
            say(f"Saved the fit as {args.output}.")
    finally:  # a full disk need not lose the summary too
        emit(args, fits.to_dict(args.interval), fits._doubts(), fits._in_full(args.interval))
    return 0
