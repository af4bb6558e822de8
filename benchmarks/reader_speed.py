"""The time that `read` takes on simulated CSV files, beside pandas."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from scenarios.track import TRACK


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main() -> None:
    study.options(__doc__)
    bgp.read(Path(__file__).parents[1] / "examples" / "track.csv")  # imports what reading needs
    print("| Rows | `read`, s | Over `pandas.read_csv` |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (50_000, 200_000):
            table = bgp.simulate(TRACK, units=rows // 10, readings=10, gap=(60, 180), sigma=0.02, start=0.3)
            dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(table["time"].round(), unit="D")
            table.round(4).assign(time=dates).to_csv(path := Path(folder) / "fleet.csv", index=False)
            peer, ours = (seconds(read, path) for read in (pd.read_csv, bgp.read))
            print(f"| {rows:,} | {ours:.1f} | {ours / peer:.0f} |")


if __name__ == "__main__":
    main()
