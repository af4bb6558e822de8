"""What the studies share: cases that run on any executor, and results that survive an interruption."""

import argparse
import json
from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from bgp_bayes.cli.output import plain
from bgp_bayes.runtime.workers import open_executor

Case = dict[str, Any]


def options(description: str | None, *, fleets: int | None = None) -> argparse.Namespace:
    return parser(description, fleets=fleets).parse_args()


def parser(description: str | None, *, fleets: int | None = None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    if fleets:
        parser.add_argument("--fleets", type=int, default=fleets, help=f"fleets in each setting ({fleets})")
    parser.add_argument("--workers", type=int, help="local processes (one a core)")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on instead")
    parser.add_argument("--results", type=Path, default=Path(__file__).parent / "results", metavar="DIR")
    return parser


def held_out_parser(description: str | None, *, fleets: int) -> argparse.ArgumentParser:
    """For a study whose simulator also served to set the product's rules."""
    own = parser(description, fleets=fleets)
    own.add_argument("--first-seed", type=int, default=1000, help="those before 1000 served to set the rules")
    return own


def run(
    name: str,
    measure: Callable[..., Case],
    cases: Sequence[Case],
    args: argparse.Namespace,
    *,
    timed: bool = False,
) -> pd.DataFrame:
    """One row for each case: its settings and what `measure(**case)` returned.

    Finished cases are kept in a file and not run again; delete it to start afresh. `timed` cases run one
    at a time in this process, so that each has the machine to itself.
    """
    path = args.results / f"{name}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    # A last line without its line break was cut short.
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    path.write_text("".join(f"{line}\n" for line in lines))
    done = dict(map(json.loads, lines))
    waiting = {key: case for case in cases if (key := _key(case)) not in done}

    def keep(key: str, outcome: Case) -> None:
        done[key] = plain(outcome)
        with path.open("a") as file:
            file.write(json.dumps([key, done[key]]) + "\n")

    if timed:
        for key, case in waiting.items():
            keep(key, measure(**case))
    elif waiting:
        with open_executor(args.workers, args.cluster) as executor:
            futures = {executor.submit(measure, **case): key for key, case in waiting.items()}
            for future in tqdm(as_completed(futures), name, total=len(futures), disable=None):
                keep(futures[future], future.result())
    return pd.DataFrame([case | done[_key(case)] for case in cases])


def _key(case: Case) -> str:
    return json.dumps(case, sort_keys=True)
