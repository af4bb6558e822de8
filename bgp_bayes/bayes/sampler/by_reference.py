"""Bundles of arrays that kernels pass to each other as one pointer.

numba passes a named tuple field by field, and an array as seven numbers or more. With the sampler's state
that is hundreds of arguments to each of a hundred functions, which took most of the time to compile. A
`Bundle` instead keeps a table of its arrays' addresses and shapes, and a kernel reads only what it uses.
"""

from __future__ import annotations

import hashlib
from dataclasses import fields
from functools import cached_property
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

from bgp_bayes.runtime.numba_internals import AttributeTemplate, populate_array

WORD = ir.IntType(64)


class Bundle:
    """Base of a frozen dataclass of arrays, numbers and other bundles. The arrays' contents may change."""

    @cached_property
    def _numba_type_(self) -> BundleType:
        return BundleType(type(self).__name__, tuple((name, numba.typeof(x)) for name, x in self._items()))

    @cached_property
    def _table(self) -> np.ndarray:
        return np.array([word for _, value in self._items() for word in _words(value)], dtype=np.int64)

    @cached_property
    def _address(self) -> int:
        return int(self._table.ctypes.data)

    def _items(self) -> list[tuple[str, Any]]:
        return [(item.name, getattr(self, item.name)) for item in fields(self)]  # type: ignore[arg-type]

    def __getstate__(self) -> dict[str, Any]:
        """A copy has its arrays elsewhere, and so makes a table of its own."""
        return dict(self._items())


def _words(value: Any) -> list[int]:
    if isinstance(value, np.ndarray):
        return [value.ctypes.data, *value.shape, *value.strides]
    if isinstance(value, Bundle):
        return [value._address]
    return [int(np.float64(value).view(np.int64)) if isinstance(value, float) else int(value)]


class BundleType(types.Type):
    def __init__(self, name: str, members: tuple[tuple[str, Any], ...]) -> None:
        self.members, self.places, place = dict(members), {}, 0
        for member, kind in members:
            self.places[member] = place
            place += 1 + 2 * kind.ndim if isinstance(kind, types.Array) else 1
        # numba tells types apart by their names, and puts them into the name of every compiled function.
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:8]}")


@register_model(BundleType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: BundleType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        return bundle.members.get(name)


@unbox(BundleType)
def _unbox(_: BundleType, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer, is_error=c.pyapi.c_api_error())


@lower_getattr_generic(BundleType)
def _member(context: Any, build: Any, bundle: BundleType, table: Any, name: str) -> Any:
    kind = bundle.members[name]

    def word(offset: int) -> Any:
        loaded = build.load(build.gep(table, [WORD(bundle.places[name] + offset)]))
        # No kernel writes to the table, so a loop need not read it again after each store.
        loaded.set_metadata("invariant.load", build.module.add_metadata([]))
        return loaded

    if isinstance(kind, BundleType):
        return build.inttoptr(word(0), WORD.as_pointer())
    if isinstance(kind, types.Float):
        return build.bitcast(word(0), ir.DoubleType())
    if not isinstance(kind, types.Array):
        return context.cast(build, word(0), types.int64, kind)
    array, item = context.make_array(kind)(context, build), context.get_data_type(kind.dtype)
    populate_array(
        array,
        data=build.inttoptr(word(0), item.as_pointer()),
        shape=[word(1 + axis) for axis in range(kind.ndim)],
        strides=[word(1 + kind.ndim + axis) for axis in range(kind.ndim)],
        itemsize=context.get_abi_sizeof(item),
        meminfo=None,
    )
    return array._getvalue()
