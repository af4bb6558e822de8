"""Kernels are cached on disk wherever there is a place to write, and run where there is none."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from bgp_bayes.runtime import compiled, numba_internals

MODULE = """
from bgp_bayes.runtime.compiled import kernel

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


def test_an_edit_in_another_folder_is_never_run_stale(tmp_path):
    header = "from bgp_bayes.runtime.compiled import kernel\n"
    files = {
        "wear/__init__.py": "",
        "wear/far/__init__.py": "",
        "wear/far/constants.py": "FACTOR = 2\n",
        "wear/far/callee.py": f"{header}from .constants import FACTOR\n"
        "@kernel()\ndef inner(x): return FACTOR * x\n",
        "wear/caller.py": f"{header}from wear.far.callee import inner\n"
        "@kernel()\ndef outer(x): return inner(x) + 1\n",
    }
    (tmp_path / "wear" / "far").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def answer():
        code = "from wear.caller import outer; print(outer(10))"
        return int(subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path))

    assert answer() == 21
    (tmp_path / "wear/far/constants.py").write_text("FACTOR = 3\n")
    assert answer() == 31
    (tmp_path / "wear/far/callee.py").write_text(files["wear/far/callee.py"].replace("* x", "+ x"))
    assert answer() == 14


def test_an_inner_kernel_can_be_called_from_python():
    @compiled.kernel(no_cpython_wrapper=True)
    def entry(values, index):
        return values[index]

    assert entry(np.arange(3.0), 2) == 2
    with pytest.raises(IndexError):
        entry(np.arange(3.0), 10**9)


@pytest.mark.parametrize(
    ("module", "name"),
    [("core.caching", "FunctionCache"), ("core.serialize", "dumps"), ("np.arrayobj", "populate_array")],
)
def test_a_numba_without_a_private_name_is_named_before_that_is_used(module, name):
    code = f"import numba.{module}; del numba.{module}.{name}; import bgp_bayes.bayes.sampler.by_reference"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert re.match(
        rf"ImportError: numba \S+ lacks {module}:{name}.*pip install", run.stderr.splitlines()[-1]
    )


def test_private_parts_of_numba_come_only_through_the_guard():
    sources = Path(compiled.__file__).parent.rglob("*.py")
    private = re.compile(r"(from|import) numba\.(?!extending\b)")
    assert [path.name for path in sources if private.search(path.read_text("utf-8"))] == []


def test_the_numba_that_the_guard_offers_is_the_one_that_we_require():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    assert numba_internals.TESTED in project["dependencies"]


def test_a_damaged_cache_is_compiled_anew_and_first_runs_may_overlap(tmp_path):
    (tmp_path / "doubling.py").write_text(MODULE)

    def started(value):
        command = [sys.executable, "-c", RUN.replace("21", value)]
        environment = os.environ | {"NUMBA_CACHE_DIR": ""}
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    def both():
        return [run.communicate()[0] for run in [started("21"), started("1.5")]]

    assert both() == ["42 0\n", "3.0 0\n"]
    assert both() == ["42 1\n", "3.0 1\n"]
    cut, flipped = (tmp_path / "__pycache__").glob("*.nbc")
    cut.write_bytes(cut.read_bytes()[:40])
    flipped.write_bytes(flipped.read_bytes().replace(b"ELF", b"ELG") + b"0")
    assert both() == ["42 0\n", "3.0 0\n"]
