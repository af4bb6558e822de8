"""Kernels are cached on disk wherever there is a place to write, and run where there is none."""

import os
import subprocess
import sys

import pytest

MODULE = """
from bgp_bayes.compiled import kernel

@kernel()
def double(x):
    return 2 * x
"""
RUN = "from doubling import double; print(double(21), sum(double.stats.cache_hits.values()))"


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is named as on Linux")
@pytest.mark.parametrize(("blocked", "hits"), [([], 1), (["__pycache__"], 1), (["__pycache__", "cache"], 0)])
def test_a_second_process_loads_what_the_first_compiled(tmp_path, blocked, hits):
    (tmp_path / "doubling.py").write_text(MODULE)
    for name in blocked:  # a file in a folder's place stops even the superuser
        (tmp_path / name).touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    outputs = [
        subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, env=environment, text=True)
        for _ in range(2)
    ]
    assert outputs == ["42 0\n", f"42 {hits}\n"]
