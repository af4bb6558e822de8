"""`bgp-bayes backtest`: how well would the model have predicted the later readings?"""

import argparse

from bgp_bayes.cli.data_options import add_data_options, add_files, readings_from
from bgp_bayes.cli.limit_options import add_limits, parse_limits
from bgp_bayes.cli.numbers import probability
from bgp_bayes.cli.output import emit
from bgp_bayes.cli.sources import add_model_options, model_options
from bgp_bayes.errors import quietly


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "data", "an inspection file")
    add_limits(parser, "; tests the schedule too")
    parser.add_argument("--unit-limits", metavar="FILE", help="a table of limits by unit, or by class")
    parser.add_argument(
        "--risk", type=probability, default=0.05, metavar="P", help="of passing a limit first (0.05)"
    )
    parser.add_argument(
        "--holdout", type=probability, default=0.3, metavar="P", help="share of visits to predict (0.3)"
    )
    parser.add_argument(
        "--folds", type=int, default=1, metavar="N", help="cuts, each earlier than the last (1)"
    )
    add_data_options(parser)
    add_model_options(parser, auto=True)


def run(args: argparse.Namespace) -> None:
    args.limits_to_read = given = parse_limits(args.limits) if args.limits else None
    readings = readings_from(args)
    from bgp_bayes.decisions.schedule.unit_limits import ByColumn
    from bgp_bayes.validation.backtesting import backtest

    with quietly():
        result = backtest(
            readings,
            limits=ByColumn(given) if given else None,
            unit_limits=args.unit_limits,
            risk=args.risk,
            holdout=args.holdout,
            folds=args.folds,
            interval=args.interval,
            seed=args.seed,
            **model_options(args),
        )
    emit(args, result.to_dict(), result._doubts(), result)
