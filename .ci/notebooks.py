"""Run notebooks, and fail on an error or on anything but progress that a cell writes to standard error."""

import argparse
import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def run(path: Path, *, store: bool) -> list[str]:
    """The faults of one notebook. Its file must hold outputs, so that it can be read without running it."""
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    faults = ["it is stored without outputs: run this with --store"] * (
        not store and not all(x.execution_count for x in cells)
    )
    NotebookClient(
        notebook, timeout=900, record_timing=False, resources={"metadata": {"path": path.parent}}
    ).execute()
    for cell in cells:
        # Each frame of a progress bar follows a carriage return, and so does the blank that wipes the last.
        for output in (x for x in cell.outputs if x.get("name") == "stderr"):
            output.text = re.sub(r"\r[^\r\n]*(?=\r|$)", "", output.text)
        cell.outputs = [x for x in cell.outputs if x.get("name") != "stderr" or x.text]
        faults += [
            f"cell {cell.execution_count} warns: {x.text}" for x in cell.outputs if x.get("name") == "stderr"
        ]
    if store and not faults:
        notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"]}
        nbformat.write(notebook, path)
    return [f"{path}: {fault}" for fault in faults]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", type=Path, nargs="+")
    parser.add_argument("--store", action="store_true", help="keep the new outputs in the files")
    args = parser.parse_args()
    os.environ.pop("MPLBACKEND", None)  # the kernel then draws into the notebook
    sys.exit("\n".join(fault for path in args.notebooks for fault in run(path, store=args.store)) or None)
