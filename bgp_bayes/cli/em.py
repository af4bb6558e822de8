"""`bgp-bayes em`: a classical estimate."""

import argparse

from bgp_bayes.cli.data_options import add_data_options, add_files, readings_from
from bgp_bayes.cli.output import emit
from bgp_bayes.errors import InputError
from bgp_bayes.runtime.workers import executor_if_asked


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "data", "an inspection file")
    methods = ["moments", "marginal", "em1", "em2", "ml"]
    parser.add_argument("--method", choices=methods, default="em1", help="the estimator (em1)")
    parser.add_argument("--merge", action="store_true", help="join intervals until the readings rise")
    parser.add_argument("--bootstrap", type=int, default=0, metavar="N", help="replicates, for intervals")
    parser.add_argument("--workers", type=int, metavar="N", help="processes for the bootstrap (1)")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to run the bootstrap on")
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    from bgp_bayes.classical.fit import fit_em

    if (args.workers is not None or args.cluster is not None) and not args.bootstrap:
        raise InputError("--workers and --cluster only serve the bootstrap. Add --bootstrap N, or drop them.")
    readings = readings_from(args)
    with executor_if_asked(args.workers, args.cluster) as executor:
        estimate = fit_em(
            readings,
            method=args.method,
            merge=args.merge,
            bootstrap=args.bootstrap,
            interval=args.interval,
            seed=args.seed,
            executor=executor,
        )
    emit(args, estimate.to_dict(args.interval), estimate._doubts(), estimate)
