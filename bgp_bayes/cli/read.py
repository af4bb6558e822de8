"""`bgp-bayes read`: how a data file is understood."""

import argparse

from bgp_bayes.cli.data_options import add_data_options, add_files, data_of, read_keywords, read_options
from bgp_bayes.cli.limit_options import add_limits, parse_limits
from bgp_bayes.cli.output import emit, say
from bgp_bayes.errors import quietly, require_count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "data", "an inspection file")
    parser.add_argument("--rows", type=int, default=10, metavar="N", help="rows to show (10)")
    parser.add_argument("--save", metavar="JOB.toml", help="keep how it was read, for every later command")
    add_limits(parser, ", to choose the indicators as other commands would")
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    require_count("--rows", args.rows)
    from bgp_bayes.reader.job import save_job
    from bgp_bayes.reader.offers import first_rows
    from bgp_bayes.reader.read import read

    args.limits_to_read = parse_limits(args.limits) if args.limits else None
    args.columns = None if args.save else args.columns  # to save a job again is to accept them
    keywords, group = read_keywords(args), vars(args).get("group")
    if group:  # the units of different groups may share their names
        keywords["unit"] = list(dict.fromkeys([*group, *(args.unit or ())])) if args.unit else None
    with quietly():  # the notes repeat them
        readings = read(data_of(args), **keywords)
    if args.save:
        given = read_options(args) | ({"group": group} if group else {})
        save_job(args.save, readings, args.files, given, args.limits or ())
        say(f"Saved the job as {args.save}. Give that to any command, in the place of the data.")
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
