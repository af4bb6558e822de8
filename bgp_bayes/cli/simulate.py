"""`bgp-bayes simulate`: inspection histories from known parameters."""

import argparse
from pathlib import Path
from typing import Any

from bgp_bayes.cli.output import emit
from bgp_bayes.errors import InputError
from bgp_bayes.files import replacing, require_writable

FLAGS = ("units", "readings", "gap", "sigma", "resolution")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.toml", help="a model file with a [process] table")
    parser.add_argument("-o", "--output", required=True, metavar="FILE.csv", help="where to write")
    parser.add_argument("--truth", action="store_true", help="add the true levels and paces")
    fleet = parser.add_argument_group("the fleet; these override the file's [fleet]")
    fleet.add_argument("--units", type=int, metavar="N", help="units (50)")
    fleet.add_argument("--readings", type=int, metavar="N", help="readings of each unit (11)")
    fleet.add_argument("--gap", type=float, nargs="+", metavar="T", help="time between readings, or a range")
    fleet.add_argument("--sigma", type=float, nargs="+", metavar="S", help="sd of the reading error (0)")
    fleet.add_argument(
        "--resolution", type=float, nargs="+", metavar="R", help="what readings are rounded to"
    )


def run(args: argparse.Namespace) -> None:
    from bgp_bayes.cli.model_file import read_model
    from bgp_bayes.process.simulation import simulate

    model = read_model(args.model)
    process = model.need("process")
    output = require_writable(args.output)
    if output.suffix.lower() != ".csv":
        raise InputError(
            f"The readings are written as CSV, but the output is {output}. End its name in .csv."
        )
    fleet = {**model.fleet} | {name: getattr(args, name) for name in FLAGS if getattr(args, name) is not None}
    if len(fleet.setdefault("gap", [_usual_gap(process)])) > 2:
        raise InputError(f"--gap is {fleet['gap']}. Give one gap, or the shortest and the longest.")
    try:
        table = simulate(process, **fleet, truth=args.truth, seed=args.seed)
    except InputError as error:
        raise InputError(f"{model.path}: {error}") from error
    with replacing(output) as scratch:
        table.to_csv(scratch, index=False)
    _report(args, output, table, fleet["gap"])


def _usual_gap(process: Any) -> float:
    """A round time in which the slower indicator gathers a shape of about 2, so that every step shows."""
    return float(f"{(20 / min(process.a)) ** (1 / process.power) / 10:.1g}")


def _report(args: argparse.Namespace, output: Path, table: Any, gap: list[float]) -> None:
    units = table["unit"].nunique()
    payload = {
        "output": str(output),
        "n_units": units,
        "n_readings": len(table),
        "gap": gap,
        "columns": list(table),
    }
    every = " to ".join(f"{x:g}" for x in gap)
    emit(
        args, payload, f"Wrote {len(table)} simulated readings of {units} units, every {every}, to {output}."
    )
