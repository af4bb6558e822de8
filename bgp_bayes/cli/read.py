"""`bgp-bayes read`: how a data file is understood."""

import argparse

from bgp_bayes.cli.data_options import add_data_options, add_files, data_of, read_keywords
from bgp_bayes.cli.limit_options import add_limits, parse_limits
from bgp_bayes.cli.output import emit
from bgp_bayes.errors import quietly, require_count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "data", "an inspection file")
    parser.add_argument("--rows", type=int, default=10, metavar="N", help="rows to show (10)")
    add_limits(parser, ", to choose the indicators as other commands would")
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    require_count("--rows", args.rows)
    from bgp_bayes.reader.offers import first_rows
    from bgp_bayes.reader.read import read

    args.limits_to_read = parse_limits(args.limits) if args.limits else None
    with quietly():  # the notes repeat them
        readings = read(data_of(args), **read_keywords(args))
    rows = readings.to_frame().head(args.rows)
    found = {
        "n_units": readings.n_units,
        "n_readings": readings.n_readings,
        "indicators": readings.indicators,
        "options": readings.options,
        "rows": rows.reset_index(allow_duplicates=True).to_dict("records"),
        "notes": readings.notes,
    }
    emit(args, found, readings._doubts(), readings, first_rows(readings, args.rows))
