"""Run the `python` and `sh` blocks of a page in order, as a reader would."""

import argparse
import contextlib
import gc
import re
import shutil
import subprocess
import tempfile
from pathlib import Path


def run_blocks(page: Path) -> None:
    namespace = {"__name__": "page"}
    text = page.read_text(encoding="utf-8")
    for block in re.finditer(r"^```(python|sh)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        line = text.count("\n", 0, block.start()) + 1
        print(f"-- {page.name}, line {line}", flush=True)
        if block[1] == "sh":
            subprocess.run(["bash", "-euo", "pipefail", "-c", block[2]], check=True)
        else:
            exec(compile("\n" * line + block[2], str(page), "exec"), namespace)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("--here", action="store_true", help="run in this folder, not in a scratch copy")
    args = parser.parse_args()
    gc.set_threshold(200_000, 30, 100)  # as the command does
    page = args.page.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        for folder in ("examples", "models"):
            shutil.copytree(folder, Path(scratch, folder))
        with contextlib.chdir("." if args.here else scratch):
            run_blocks(page)
