"""The seconds by the clock of whole commands, beside importing PyMC. Run it on an idle machine."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import study
from benchmarks.public_data import DATA_SETS
from bgp_bayes.cli.data_options import as_flags

OURS, PEER = ["-m", "bgp_bayes"], ["-c", "import pymc"]
FIT = [*OURS, "fit", str(Path(__file__).parents[1] / "examples" / "track.csv")]
COMMANDS = {"--help": [*OURS, "--help"], "first fit": FIT, "later fit": FIT}


def seconds(words: list[str], scratch: str, **more: str) -> float:
    # Users set no limit on threads, and one would flatter us.
    environment = {name: x for name, x in os.environ.items() if not name.endswith("_NUM_THREADS")}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *words], cwd=scratch, env=environment | more, capture_output=True, check=True
    )
    return time.perf_counter() - start


def report_on(name: str, folder: Path) -> list[str]:
    data = DATA_SETS[name]
    limits = [f"{indicator}={x}" for indicator, x in data.limits.items()]
    return [*OURS, "report", *map(str, data.paths(folder)), *as_flags(data.columns), "--limits", *limits]


def timed(work: str, folder: str) -> dict:
    words = COMMANDS.get(work) or report_on(work, Path(folder))
    with tempfile.TemporaryDirectory() as scratch:
        empty_cache = {"NUMBA_CACHE_DIR": scratch} if work == "first fit" else {}
        return {"seconds": seconds(words, scratch, **empty_cache), "peer": seconds(PEER, scratch)}


def main() -> None:
    parser = study.parser(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds a folder for each public data set")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:  # compiles what the later commands need
        seconds(report_on("brake", args.folder.resolve()), scratch)
    cases = [{"work": work, "folder": str(args.folder.resolve())} for work in (*COMMANDS, *DATA_SETS)]
    rows = study.run("command_speed", timed, cases, args, timed=True)
    print("| Command | Seconds | Over importing PyMC |\n|---|---|---|")
    for row in rows.itertuples():
        print(f"| {row.work} | {row.seconds:.3g} | {row.seconds / rows['peer'].median():.2g} |")


if __name__ == "__main__":
    main()
