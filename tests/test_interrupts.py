"""An interrupt inside a C library's callback is not lost."""

import subprocess
import sys

SCRIPT = """
import ctypes, signal, time
from bgp_bayes.interrupts import interruptible

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with interruptible():
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
        for _ in range(3000):
            time.sleep(0.01)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_an_interrupt_in_a_callback_is_repeated():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("interrupted\n", "")
