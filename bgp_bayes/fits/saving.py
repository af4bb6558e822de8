"""A fit as one NetCDF file: arrays in groups, and all else as JSON. Nothing is pickled."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike, require_fit_path, write
from bgp_bayes.notes import Doubt, Note, warn_of
from bgp_bayes.readings.histories import ROW_FIELDS, Readings
from bgp_bayes.runtime.interrupts import uninterrupted

if TYPE_CHECKING:
    import xarray as xr  # slow to load, and a classical estimate needs it only to be saved

# A change to what is written needs a new number, a step in `migrations`, and a file in tests/saved_fits.
FORMAT_VERSION = 3

# The file ends with this and the SHA-256 of all before it, so that damage is seen before HDF5 can crash on
# it.
# Any program that writes the file drops that. The checksum of the contents then decides.
SEAL = b"bgp-bayes sha256"
SEAL_BYTES = len(SEAL) + hashlib.sha256().digest_size

EPOCHS = ("epoch", "date_epoch")
ROW_DIMS = dict.fromkeys(ROW_FIELDS, ("row_",)) | {
    "values": ("row_", "indicator"),
    "nominal": ("row_", "indicator"),
    "covariates": ("row_", "covariate"),
}
Opened = TypeVar("Opened")


@dataclass(frozen=True)
class Node:
    """A fit's saved form. Its `parts`, such as a pool's members, are saved forms too."""

    header: dict[str, Any]  # its `kind` names the class
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)
    parts: Mapping[str, Node] = field(default_factory=dict)

    def with_readings(self, readings: Readings) -> Node:
        import xarray as xr

        labels = {x.name: getattr(readings, x.name) for x in fields(readings) if x.name not in ROW_FIELDS}
        labels |= {name: labels[name] and labels[name].isoformat() for name in EPOCHS}
        labels["notes"] = saved_notes(readings.notes)
        rows = xr.Dataset({name: (ROW_DIMS[name], x) for name, x in readings._row_arrays.items() if x.size})
        return Node(self.header | {"readings": labels}, {**self.groups, "readings": rows}, self.parts)

    @property
    def readings(self) -> Readings:
        rows = self.groups["readings"]
        labels: dict[str, Any] = {
            name: tuple(x) if isinstance(x, list) else x for name, x in self.header["readings"].items()
        }
        labels |= {name: pd.Timestamp(labels[name]) for name in EPOCHS if labels.get(name)}
        labels["notes"] = opened_notes(labels["notes"])
        labels["covariates"] = np.zeros((rows.sizes["row_"], 0))
        labels |= {str(name): values.to_numpy() for name, values in rows.items()}
        labels["status"] = tuple(x and tuple(x) for x in labels.get("status", ()))
        return Readings(**labels)


def saved_notes(notes: tuple[Note, ...]) -> list[dict[str, Any]]:
    return [vars(note) | {"text": str(note), "doubt": isinstance(note, Doubt)} for note in notes]


def opened_notes(saved: list[dict[str, Any]]) -> tuple[Note, ...]:
    return tuple((Doubt if x["doubt"] else Note)(x["code"], x["text"], x["units"], x["unfit"]) for x in saved)


def save(node: Node, path: PathLike) -> None:
    import xarray as xr

    require_fit_path(path)
    groups = _groups(node, "")
    header = json.dumps(_header(node), default=lambda value: value.tolist())
    attributes = {
        "format_version": FORMAT_VERSION,
        "bgp_bayes": header,
        "checksum": _checksum(header, groups),
    }
    groups["/"] = xr.Dataset(attrs=attributes)
    packed = {"zlib": True, "complevel": 1, "shuffle": True}
    encoding = {name: dict.fromkeys(group.data_vars, packed) for name, group in groups.items()}
    # In memory, since HDF5 crashes on a write that fails or is interrupted.
    with uninterrupted():
        image = bytes(xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf", encoding=encoding))
    write(path, image + SEAL + hashlib.sha256(image).digest())


def _groups(node: Node, prefix: str) -> dict[str, xr.Dataset]:
    """All on one level, since ArviZ 0 would lose the others."""
    groups = {f"/{prefix}{name}": group for name, group in node.groups.items()}
    for name, part in node.parts.items():
        groups |= _groups(part, f"{prefix}{name}_")
    return groups


def _header(node: Node) -> dict[str, Any]:
    return node.header | {
        "saved_groups": list(node.groups),
        "parts": {x: _header(part) for x, part in node.parts.items()},
    }


def _checksum(header: str, groups: Mapping[str, xr.Dataset]) -> str:
    """Of the values, however a program orders or stores them.

    Labels that are made anew on opening do not count.
    """
    digest = hashlib.sha256(header.encode())
    for _, group in sorted(groups.items()):
        for name in sorted([*group.data_vars, *group.xindexes], key=str):
            values = group[name].to_numpy()
            digest.update(repr((name, group[name].dims, values.shape)).encode())
            if values.dtype.kind in "biuf":
                digest.update(np.where(values == values, values, np.nan).astype("<f8").tobytes())
            else:
                digest.update("\0".join(map(str, values.ravel())).encode())
    return digest.hexdigest()


def read_file(path: PathLike, opened: Callable[[Node, int], Opened]) -> Opened:
    """What `opened` makes of the file's content and the version of its format."""
    import xarray as xr

    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(
            f"There is no saved fit at {path}. Check the path, or make one with 'bgp-bayes fit -o'."
        )
    try:
        stored = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check who may open it.") from error
    image, seal = stored[:-SEAL_BYTES], stored[-SEAL_BYTES:]
    whole = seal == SEAL + (digest := hashlib.sha256(image).digest())
    try:
        if (SEAL in seal or seal.endswith(digest)) and not whole:
            raise ValueError("the checksum differs")
        with uninterrupted(), xr.open_datatree(io.BytesIO(stored), engine="h5netcdf") as tree:
            _require_ours(path, tree.attrs)
            header = json.loads(tree.attrs["bgp_bayes"])
            node = _node(tree, header, "") if "parts" in header else _nested_node(tree)
        if "parts" in header and not whole:
            if _checksum(tree.attrs["bgp_bayes"], _groups(node, "")) != tree.attrs["checksum"]:
                raise ValueError("the checksum differs")
        elif "sealed" in tree.attrs and not whole:
            warn_of(
                [
                    f"Another program wrote to {path}, whose format has no checksum of its "
                    "contents. If it changed nothing, save the fit again."
                ]
            )
        return opened(node, int(tree.attrs["format_version"]))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        if whole:
            error.add_note(f"{path} is just as it was saved, so the fault lies in the installed packages.")
            raise
        raise InputError(
            f"{path} cannot be read as a saved fit ({type(error).__name__}: {error}). If it is cut short, "
            "damaged, altered or another kind of file, copy it again, or make it anew with "
            "'bgp-bayes fit -o'."
        ) from error


def _require_ours(path: Path, attributes: Any) -> None:
    if "bgp_bayes" not in attributes:
        raise InputError(f"{path} is a NetCDF file, but not a saved fit. Make one with 'bgp-bayes fit -o'.")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {attributes['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade bgp-bayes."
        )


def _node(tree: xr.DataTree, header: dict[str, Any], prefix: str) -> Node:
    own = {name: x for name, x in header.items() if name not in ("saved_groups", "parts")}
    groups = {name: tree[prefix + name].to_dataset().load() for name in header["saved_groups"]}
    return Node(
        own, groups, {name: _node(tree, x, f"{prefix}{name}_") for name, x in header["parts"].items()}
    )


def _nested_node(tree: xr.DataTree) -> Node:
    """Formats 1 and 2 laid each part out as a file within the file."""
    parts = {name: _nested_node(child) for name, child in tree.children.items() if "bgp_bayes" in child.attrs}
    groups = {name: child.to_dataset().load() for name, child in tree.children.items() if name not in parts}
    return Node(json.loads(tree.attrs["bgp_bayes"]), groups, parts)
