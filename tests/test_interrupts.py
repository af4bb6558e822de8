"""An interrupt ends a wait, and one inside a kernel's call does not crash."""

import subprocess
import sys

import pytest

KERNEL = """
import random, signal, numpy as np
from bgp_bayes.runtime.compiled import kernel

draw, rng, caught = kernel()(lambda rng: rng.random()), np.random.default_rng(0), 0
draw(rng)
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
random.seed(0)
for _ in range(500):
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-5, 1e-3))
        while True:
            draw(rng)
    except KeyboardInterrupt:
        caught += 1
print(caught)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no timer that signals")
def test_an_interrupt_as_a_kernel_takes_in_a_generator_does_not_crash(tmp_path):
    (tmp_path / "run.py").write_text(KERNEL)
    assert subprocess.check_output([sys.executable, tmp_path / "run.py"], text=True, timeout=120) == "500\n"


WAITING = """
import _thread, signal, threading
from concurrent.futures import Future
from types import SimpleNamespace
from bgp_bayes.runtime.workers import run_all

def submit(*_):
    threading.Timer(0.2, _thread.interrupt_main).start()  # as on Windows, it breaks into no wait
    return Future()

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    run_all(abs, [1], SimpleNamespace(submit=submit))
except KeyboardInterrupt:
    print("interrupted")
"""


def test_an_interrupt_ends_the_wait_for_a_task_that_never_does():
    assert subprocess.check_output([sys.executable, "-c", WAITING], text=True, timeout=120) == "interrupted\n"
