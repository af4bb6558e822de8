"""The first compiling of the sampler, shared between two processes that Ctrl-C can safely stop.

They leave their kernels in the cache on disk. Whatever they fail to do, the first call does by itself.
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

from bgp_bayes.bayes.sampler import sweep as kernels
from bgp_bayes.runtime.compiled import is_ready
from bgp_bayes.runtime.interrupts import LONGEST_WAIT
from bgp_bayes.runtime.progress import task

_COMPILING = threading.Lock()
_PROGRAM = f"from {__name__} import serve; serve()"


def ensure_compiled(*arguments: Any) -> None:
    """`arguments` are those of a call to `sweep`."""
    if getattr(kernels.sweep, "signatures", True):
        return
    signature = tuple(map(numba.typeof, arguments))
    with _COMPILING, ExitStack() as stack, suppress(OSError):
        if is_ready(kernels.sweep, signature) or not sys.executable:
            return
        stack.enter_context(task("Compiling the sampler, once on this machine (under a minute)", wait=0))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        helpers: list[Any] = []
        for half in range(2):
            command = [sys.executable, "-P", "-c", _PROGRAM]
            helpers.append(stack.enter_context(subprocess.Popen(command, env=environment, **pipes)))
            stack.callback(helpers[-1].kill)
            pickle.dump((half, signature), helpers[-1].stdin)
            helpers[-1].stdin.flush()
        _wait_for(helpers[0])
        with helpers[1].stdin as orders:
            orders.write(b"go")
        _wait_for(helpers[1])


def _wait_for(helper: Any) -> None:
    while helper.poll() is None:
        time.sleep(LONGEST_WAIT)


def serve() -> None:
    """Compile one half. The second process then joins both, once it is told that the first has ended."""
    import gc

    gc.disable()
    half, signature = pickle.load(sys.stdin.buffer)
    for function, types in _halves(*signature)[half]:
        function.compile(types)
    if half and sys.stdin.buffer.read():
        sweep: Any = kernels.sweep
        sweep.compile(signature)
    os._exit(0)  # tidying up would take seconds


def _halves(
    data: Any, state: Any, trial: Any, rng: Any, scratch: Any, priors: Any, moves: Any, *plain: Any
) -> list[list[tuple[Any, tuple[Any, ...]]]]:
    """The largest kernels that `sweep` calls, with the types of their arguments."""
    whole, real = plain[0], plain[-1]
    k: Any = kernels
    return [
        [
            (k.transport, (data, state, trial, scratch, moves, whole)),
            (k.rescore, (data, state, scratch)),
            (k.accept_or_reject, (data, state, trial, rng, moves, whole, real)),
            (k.accept_paces, (data, state, trial, rng, scratch, moves, whole)),
        ],
        [
            (k.transfer, (data, state, trial, rng, scratch, whole, whole)),
            (k.shift_starts, (data, state, rng, scratch)),
            (k.redraw_wild, (data, state, rng, scratch)),
            (k.draw_offsets, (data, state, rng, scratch)),
            (k.propose, (data, state, trial, rng, priors, moves, whole)),
            (k.follow_with_effects, (data, state, trial, scratch, moves, whole)),
            (k.draw_effects, (data, state, rng, scratch)),
            (k.tabulate_rounding, (data, state, scratch)),
            (k.redraw_shares, (data, state, trial, rng, scratch.members["rows"])),
            (k.draw_start_precisions, (data, state, rng, scratch.members["start_precision"])),
        ],
    ]
