"""The large kernels that a sweep calls by their addresses, so that a model compiles only those that it needs.

Called by name, each would be compiled with the sweep, and then optimised again as a part of it.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic

from bgp_bayes.bayes.sampler.state import State

PLAIN = {bool: types.boolean, int: types.int64, float: types.float64, None: types.none}


class Part(NamedTuple):
    kernel: Any
    half: int  # which of the two processes compiles it. Those that share smaller kernels go together
    needed: Callable[[State], bool]
    ndim: int  # of any bare array among its arguments

    def signature(self, bundles: Sequence[Any]) -> tuple[Any, ...]:
        """From its annotations, and the types of the `bundles` and of the random generator."""
        named = {
            x.name.partition("_")[0].replace("NumPyRandomGeneratorType", "Generator"): x for x in bundles
        }
        kinds = [x.annotation for x in inspect.signature(self.kernel.py_func).parameters.values()]
        return tuple(
            PLAIN.get(x) or named.get(x.__name__, types.Array(types.float64, self.ndim, "C")) for x in kinds
        )

    @property
    def returns(self) -> Any:
        return PLAIN[inspect.signature(self.kernel.py_func).return_annotation]

    def address(self, bundles: Sequence[Any]) -> int:
        self.kernel.compile(signature := self.signature(bundles))
        compiled = self.kernel.overloads[signature]
        assert compiled.signature.return_type == self.returns, self.kernel
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


PARTS: list[Part] = []


def part(kernel: Any, *, half: int, needed: Callable[[State], bool] = lambda _: True, ndim: int = 1) -> Any:
    """What to call in the `kernel`'s place, with `Scratch.parts` and a tuple of its arguments."""
    place = len(PARTS)
    PARTS.append(own := Part(kernel, half, needed, ndim))

    @intrinsic
    def call(_typing: Any, addresses: Any, arguments: Any) -> Any:
        kinds = own.signature(arguments.types)

        def emit(context: Any, build: Any, _: Any, values: Any) -> Any:
            table = context.make_array(addresses)(context, build, values[0]).data
            address = build.load(build.gep(table, [context.get_constant(types.intp, place)]))
            function = build.inttoptr(
                address, context.call_conv.get_function_type(own.returns, kinds).as_pointer()
            )
            given = [
                context.cast(build, build.extract_value(values[1], k), have, want)
                for k, (have, want) in enumerate(zip(arguments.types, kinds, strict=True))
            ]
            return context.call_conv.call_function(build, function, own.returns, kinds, given)[1]

        return own.returns(addresses, arguments), emit

    return call
