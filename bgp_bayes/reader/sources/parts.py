"""What a source stands for: one file or frame, or several from a list, a folder or a pattern."""

import glob
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed
from bgp_bayes.reader.sources import sizes
from bgp_bayes.reader.spells import natural

One: TypeAlias = PathLike | pd.DataFrame | IO[Any]
Data: TypeAlias = One | Sequence[One] | Mapping[str, One]

ENDINGS = {
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".parquet",
    ".json",
    ".jsonl",
}


class Part(NamedTuple):
    name: str  # for messages
    label: str  # which may be a unit or a date
    content: bytes | str | pd.DataFrame


def parts_of(source: Any, notes: Notes, frame_name: str = "the data frame") -> tuple[str, list[Part]]:
    """The source's name, and the content of each of its files."""
    if isinstance(source, Mapping):
        parts = [_part(x, str(label))._replace(label=str(label)) for label, x in source.items()]
    elif isinstance(source, list | tuple):
        named = {f"data frame {i}": each for i, each in enumerate(source, start=1)}
        parts = [part for name, each in named.items() for part in _expanded(each, name, notes)]
    else:
        parts = _expanded(source, frame_name, notes)
        if len(parts) > 1:
            return str(source), _told_apart(parts)
    if not parts:
        raise InputError("The list of files is empty. Give at least one.")
    more = f" and {len(parts) - 1} more" if len(parts) > 1 else ""
    return parts[0].name + more, _told_apart(parts)


def _expanded(source: Any, frame_name: str, notes: Notes) -> list[Part]:
    if not isinstance(source, str | os.PathLike):
        return [_part(source, frame_name)]
    path = Path(source).expanduser()
    if os.path.isdir(path):
        # A spreadsheet leaves a lock file beside each workbook that is open.
        files = [x for x in path.iterdir() if not x.name.startswith((".", "~$"))]
        paths = [x for x in files if x.suffix.lower() in ENDINGS and x.is_file()]
        if not paths:
            raise InputError(f"{source} is a folder without data files. Give a file of readings.")
        if folders := sorted(x.name for x in files if x.is_dir()):
            notes.doubt(
                "folders_left_out",
                f"Left out the folders within: {listed(folders)}. If they hold readings, name them too.",
            )
        if others := sorted(x.name for x in files if x not in paths and not x.is_dir()):
            notes.add("files_left_out", f"Left out what is no data file: {listed(others)}.")
    elif os.path.exists(path) or not (paths := list(map(Path, glob.glob(str(path))))):
        return [_part(source, frame_name)]
    total = sum(x.stat().st_size for x in paths if x.is_file())
    sizes.require_size(str(source), "bytes", total, sizes.MAX_BYTES)
    return [_part(x, frame_name) for x in sorted(paths, key=lambda x: natural(str(x)))]


def _part(source: Any, frame_name: str) -> Part:
    if isinstance(source, pd.DataFrame):
        return Part(frame_name, frame_name, source)
    if hasattr(source, "read"):
        name = str(getattr(source, "name", "the file" if frame_name == "the data frame" else frame_name))
    elif isinstance(source, str | os.PathLike):
        name = str(source)
    else:
        what = "The source" if frame_name == "the data frame" else frame_name.capitalize()
        raise InputError(f"{what} is a {type(source).__name__}. Give a path or a pandas DataFrame.")
    return Part(name, Path(name).stem, _content(source, name))


def _told_apart(parts: list[Part]) -> list[Part]:
    """Files of one name, in a folder for each unit or survey, go by their folders."""
    names = [part.name for part in parts]
    if twice := [name for name, again in zip(names, pd.Index(names).duplicated(), strict=True) if again]:
        raise InputError(f"{twice[0]} is given twice. Give each file once.")
    if len(parts) > 1 and len({part.label for part in parts}) == 1:
        return [part._replace(label=Path(part.name).parent.name) for part in parts]
    return parts


def _content(file: PathLike | IO[Any], source: str) -> bytes | str:
    try:
        if hasattr(file, "read"):
            return file.read(sizes.MAX_BYTES + 1)
        path = Path(file).expanduser()
        sizes.require_size(source, "bytes", path.stat().st_size, sizes.MAX_BYTES)
        with path.open("rb") as stream:
            return stream.read(sizes.MAX_BYTES + 1)
    except FileNotFoundError as error:
        raise InputError(f"{source} does not exist. Check its name and folder.") from error
    except UnicodeError as error:
        raise InputError(f"{source} was opened in the wrong encoding. Give its path instead.") from error
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}. Check the file.") from error
