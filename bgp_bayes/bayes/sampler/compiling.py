"""The first compiling of the sampler, shared between two processes that Ctrl-C can safely stop.

They leave their kernels in the cache on disk. Whatever they fail to do, this process does by itself.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from typing import Any

import numba

from bgp_bayes.bayes.sampler.parts import PARTS
from bgp_bayes.bayes.sampler.sweep import run_sweeps
from bgp_bayes.runtime.compiled import is_ready
from bgp_bayes.runtime.interrupts import LONGEST_WAIT, uninterrupted
from bgp_bayes.runtime.progress import task

_COMPILING = threading.Lock()
_PROGRAM = f"from {__name__} import serve; serve()"


def sweep(*arguments: Any) -> None:
    """`run_sweeps`, with the parts that the model needs."""
    _, state, _, _, scratch, *_ = arguments
    if not scratch.parts.any():
        signature, needed = (
            tuple(map(numba.typeof, arguments)),
            [k for k, x in enumerate(PARTS) if x.needed(state)],
        )
        with _COMPILING:
            _compile_apart(signature, needed)
            with uninterrupted():
                scratch.parts[needed] = [PARTS[k].address(signature) for k in needed]
    run_sweeps(*arguments)


def _kernels(signature: tuple[Any, ...], places: list[int]) -> list[tuple[Any, tuple[Any, ...], int]]:
    """Each with the types of its arguments, and its half."""
    return [(PARTS[k].kernel, PARTS[k].signature(signature), PARTS[k].half) for k in places] + [
        (run_sweeps, signature, 0)
    ]


def _compile_apart(signature: tuple[Any, ...], places: list[int]) -> None:
    halves = {half for kernel, types, half in _kernels(signature, places) if not is_ready(kernel, types)}
    if not (halves and sys.executable):
        return
    with ExitStack() as stack, suppress(OSError):
        stack.enter_context(task("Compiling the sampler, once on this machine (under a minute)", wait=0))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        helpers: list[Any] = []
        for half in halves:
            command = [sys.executable, "-P", "-c", _PROGRAM]
            helpers.append(stack.enter_context(subprocess.Popen(command, env=environment, **pipes)))
            stack.callback(helpers[-1].kill)
            pickle.dump((half, signature, places), helpers[-1].stdin)
            helpers[-1].stdin.flush()
        while any(helper.poll() is None for helper in helpers):
            time.sleep(LONGEST_WAIT)


def serve() -> None:
    """Compile one half."""
    import gc

    gc.disable()
    own, signature, places = pickle.load(sys.stdin.buffer)
    for kernel, types, half in _kernels(signature, places):
        if half == own:
            kernel.compile(types)
    os._exit(0)  # tidying up would take seconds
