"""A model file's tables, read key by key, with messages that name the file, the table and the key."""

import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from bgp_bayes.errors import InputError, suggest
from bgp_bayes.files import PathLike

_WANTED = {
    "number": "a number",
    "numbers": "a list of numbers, such as [0.9, 0.75]",
    "amounts": "a list of numbers, which may be empty",
    "tiers": "limits by name, such as { alert = [0.7, 0.6] }",
    "count": "a whole number",
    "flags": "true or false for each indicator, such as [false, true]",
    "flag": "true or false",
    "entry": "a date, a number or text in quotes",
    "entries": 'a list, such as ["sat", 2026-05-01]',
    "limits": 'a list such as [0.9, 0.75], or a table such as { NL = 0.9, NT = "NT limit" }',
    "word": "text in quotes",
    "words": 'a list of names, such as ["limits", "delay"]',
    "named numbers": "numbers by name, such as { load = 0.3 }",
    "start": 'a level for each indicator, such as [0.1, 0.1], or "fitted"',
}


def is_model_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"


def beside(job: PathLike, name: str) -> str:
    """A job names its files from its own folder."""
    return os.path.normpath(Path(job).expanduser().parent / Path(name).expanduser())


def parsed(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the name of the model file."
        ) from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Give a model file, saved as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not a valid model file: {error}. Mend that line, as TOML.") from error


class Table:
    """Raises `InputError` without a place; use it within `located`."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.keys = keys

    def read(self, types: Mapping[str, str], *, required: Iterable[str] = ()) -> dict[str, Any]:
        """The keys that are present, each checked against its entry in `types`. No other key is allowed."""
        for key in self.keys:
            if key not in types:
                raise InputError(f"the key '{key}' is unknown here. {suggest(key, types)}")
        for key in required:
            if key not in self.keys:
                raise InputError(f"the key '{key}' is missing. Add it, as {_WANTED[types[key]]}.")
        return {key: _checked(key, value, types[key]) for key, value in self.keys.items()}

    def choice(self, key: str, known: Iterable[str], default: str | None = None) -> str:
        known = list(known)
        if key not in self.keys and default is None:
            raise InputError(f"the key '{key}' is missing. Add it, as one of: {', '.join(known)}.")
        word = self.keys.get(key, default)
        if word not in known:
            raise InputError(f"{key} is {word!r}, which is unknown. {suggest(str(word), known)}")
        return str(word)


@contextmanager
def located(path: object, table: str) -> Iterator[None]:
    """Put the file and the table in front of any message from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}, [{table}]: {error}") from error


def _checked(key: str, value: Any, kind: str) -> Any:
    def is_number(x: Any) -> bool:
        return (
            isinstance(x, int | float)
            and not isinstance(x, bool)
            and not (isinstance(x, int) and abs(x) > 2**63)
        )

    def is_entry(x: Any) -> bool:
        return is_number(x) or isinstance(x, str | date)

    if kind == "limits" and isinstance(value, dict) and all(map(is_entry, value.values())):
        value = [f"{name}={x}" for name, x in value.items()]
    items = value if isinstance(value, list) else [value]
    if (kind == "count" and is_number(value) and isinstance(value, int)) or (
        kind in ("word", "start") and isinstance(value, str)
    ):
        return value
    if kind == "flag" and isinstance(value, bool):
        return value
    if kind == "entry" and is_entry(value):
        return str(value)
    if kind in ("entries", "limits") and all(map(is_entry, items)):
        return list(map(str, items))
    if kind == "number" and is_number(value):
        return float(value)
    if kind == "tiers" and isinstance(value, dict):
        return [[name, *_checked(f"{key}.{name}", x, "limits")] for name, x in value.items()]
    if (
        kind in ("numbers", "start", "amounts")
        and (items or kind == "amounts")
        and all(map(is_number, items))
    ):
        return [float(x) for x in items]
    if kind in ("flags", "words") and all(isinstance(x, bool if kind == "flags" else str) for x in items):
        return items
    if kind == "named numbers" and isinstance(value, dict) and all(map(is_number, value.values())):
        return {name: float(x) for name, x in value.items()}
    raise InputError(f"{key} is {value!r}, but must be {_WANTED[kind]}.")
