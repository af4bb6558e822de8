"""The [data] table of a model file: the files of a job, and every answer on how to read them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike, require_writable, write
from bgp_bayes.readings.histories import Readings
from bgp_bayes.toml_table import Table, beside, is_model_file, located, parsed

KEYS = (
    dict.fromkeys(("files", "maintenance", "group", "columns", "unit", "position", "indicators"), "words")
    | dict.fromkeys(("covariates", "direction", "sheet", "as_typed", "out_of_service", "unused"), "words")
    | dict.fromkeys(("maintenance_kinds", "replacement_kinds", "known_work", "leave_out"), "words")
    | dict.fromkeys(("time", "usage", "reset", "survey", "last_work", "installed", "unit_age"), "word")
    | dict.fromkeys(("failed", "parameter", "value", "action", "status", "scale_change", "wide"), "word")
    | dict.fromkeys(("encoding", "decimal", "date_order"), "word")
    | {
        "nominal": "limits",
        "resolution": "numbers",
        "missing": "entries",
        "header_row": "count",
        "fill_covariates": "flag",
    }
)


def data_in(job: PathLike) -> tuple[list[str], dict[str, Any]]:
    """The files, and the keywords of `read` or `read_groups`."""
    if not isinstance(keys := parsed(job).get("data"), dict):
        raise InputError(
            f"{job} is a model file without a [data] table, so it names no readings. Give the data file, or "
            f"add the table with 'bgp-bayes read FILE --save {Path(job).name}'."
        )
    with located(job, "data"):
        options = Table(keys).read(KEYS, required=["files"])
        if not (files := [beside(job, name) for name in options.pop("files")]):
            raise InputError("files is empty. Name a file of readings.")
    if logs := [beside(job, name) for name in options.pop("maintenance", ())]:
        options["maintenance"] = logs if len(logs) > 1 else logs[0]
    return files, options


def save_job(
    job: PathLike, readings: Readings, files: Sequence[str], given: Mapping[str, Any], limits: Sequence[str]
) -> None:
    """Write what was `given` and what was inferred. The file's other tables and its comments stay."""
    path = require_writable(job)
    if not is_model_file(path):
        raise InputError(
            f"A job is saved as a model file, so {job} will not do as its name. End it in .toml."
        )

    def named(name: str) -> str:
        file, folder = Path(name).expanduser().absolute(), path.absolute().parent
        return (Path(os.path.relpath(file, folder)) if file.drive == folder.drive else file).as_posix()

    none = dict.fromkeys(("usage", "last_work", "unit_age"), "") | {"position": [""]}
    keys = {"files": list(map(named, files)), **readings.options}
    keys |= {
        name: x for name, x in ({**none, **readings.inferred_roles, **given}).items() if name not in keys
    }
    if log := keys.get("maintenance"):
        keys["maintenance"] = named(log) if isinstance(log, str) else list(map(named, log))
    keys["columns"] = list(readings.headings)
    if path.exists():
        parsed(path)  # for its message, if it is no model file
    document = tomlkit.parse(path.read_text(encoding="utf-8-sig") if path.exists() else "")
    document["data"] = {name: x for name, x in keys.items() if x is not None}
    if limits:
        document.setdefault("plan", {})["limits"] = list(limits)
    write(path, tomlkit.dumps(document).encode())
