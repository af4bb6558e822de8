"""The seconds by the clock of a first `fit`, which compiles, and of later ones, beside a checkout."""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

ROOT, ROUNDS, LATER = Path(__file__).parents[1], 2, 3


def seconds(checkout: Path, cache: Path, seed: int) -> float:
    command = [sys.executable, "-m", "bgp_bayes", "fit", ROOT / "examples" / "track.csv", "--seed", str(seed)]
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    start = time.perf_counter()
    subprocess.run(command, cwd=cache.parent, env=environment, capture_output=True, check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("beside", type=Path, metavar="CHECKOUT")
    checkouts, rows = {"ours": ROOT, "beside": parser.parse_args().beside.resolve()}, []
    for checkout in checkouts.values():  # as an installation does
        compileall.compile_dir(checkout / "bgp_bayes", quiet=1)
    for turn in range(ROUNDS):
        with tempfile.TemporaryDirectory() as scratch:
            for k in range(1 + LATER):
                times = {
                    name: seconds(x, Path(scratch, name), 10 * turn + k) for name, x in checkouts.items()
                }
                rows.append({"fit": "later" if k else "first", **times})
    means = pd.DataFrame(rows).groupby("fit").mean()
    print(means.assign(ratio=means["ours"] / means["beside"]).round(2))


if __name__ == "__main__":
    main()
