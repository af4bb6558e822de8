"""`bgp-bayes backtest`: how well would the model have predicted the later readings?"""

import argparse

from bgp_bayes.cli.data_options import add_data_options, readings_from
from bgp_bayes.cli.output import emit
from bgp_bayes.cli.sources import add_model_options, model_options
from bgp_bayes.errors import quietly


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="an inspection file")
    parser.add_argument(
        "--limits", nargs="+", type=float, metavar="S", help="series limits, to test the schedule too"
    )
    parser.add_argument(
        "--risk", type=float, default=0.05, metavar="P", help="of passing a limit first (0.05)"
    )
    parser.add_argument(
        "--holdout", type=float, default=0.3, metavar="P", help="share of visits to predict (0.3)"
    )
    add_data_options(parser)
    add_model_options(parser)


def run(args: argparse.Namespace) -> None:
    readings = readings_from(args.data, args)
    from bgp_bayes.backtesting import backtest
    from bgp_bayes.process.regions import Series

    limits = Series(*args.limits) if args.limits else None
    with quietly():
        result = backtest(
            readings,
            limits=limits,
            risk=args.risk,
            holdout=args.holdout,
            interval=args.interval,
            seed=args.seed,
            **model_options(args),
        )
    emit(args, result.to_dict(), result)
