"""The time that `read` takes on simulated CSV files, beside pandas and any other checkout of the package."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from scenarios.track import TRACK

TIMED = """
import sys, time, pandas
from bgp_bayes import read
for work in (pandas.read_csv, read):
    start = time.process_time()
    work(sys.argv[1])
    print(time.process_time() - start)
"""


def seconds(path: Path, checkout: Path) -> list[float]:
    """CPU time of pandas and of `read`, in a process that imports the package from `checkout`."""
    return list(
        map(float, subprocess.check_output([sys.executable, "-c", TIMED, path], cwd=checkout).split())
    )


def main() -> None:
    parser = study.parser(__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="such as that of an earlier release")
    args = parser.parse_args()
    print("| Rows | `read`, s | Over `pandas.read_csv` | Over the other checkout |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (50_000, 200_000):
            table = bgp.simulate(TRACK, units=rows // 10, readings=10, gap=(60, 180), sigma=0.02, start=0.3)
            dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(table["time"].round(), unit="D")
            table.round(4).assign(time=dates).to_csv(path := Path(folder) / "fleet.csv", index=False)
            peer, ours = seconds(path, Path(__file__).parents[1])
            other = f"{ours / seconds(path, args.beside)[1]:.2f}" if args.beside else ""
            print(f"| {rows:,} | {ours:.1f} | {ours / peer:.0f} | {other} |")


if __name__ == "__main__":
    main()
