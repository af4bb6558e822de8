"""The command on another system, and on a machine that is short of something."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from bgp_bayes import terminal
from bgp_bayes.cli import read

MODEL = Path(__file__).parents[2] / "models" / "track.toml"
LINUX = pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full or /proc")


@pytest.mark.parametrize(
    ("platform", "line"),
    [
        ("win32", r'run C:\data\a.csv "my data\\" "gap(mm)" "R&D" "a \"b\"" "it' + "'s" + '" "" NL=0.9'),
        ("linux", r"""run 'C:\data\a.csv' 'my data\' 'gap(mm)' 'R&D' 'a "b"' 'it'"'"'s' '' NL=0.9"""),
    ],
)
def test_a_command_is_quoted_for_the_systems_shell(monkeypatch, platform, line):
    monkeypatch.setattr(terminal, "sys", SimpleNamespace(platform=platform))
    words = ["run", r"C:\data\a.csv", "my data\\", "gap(mm)", "R&D", 'a "b"', "it's", "", "NL=0.9"]
    assert terminal.command_line(words) == line


def test_an_offer_on_windows_has_double_quotes(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(terminal, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.chdir(tmp_path)
    Path("my data.csv").write_text("time,gap\n0,0.1\n1,no access\n2,0.4\n3,0.5\n")
    offered = cli("read", "my data.csv").err.splitlines()[-1]
    assert offered == 'bgp-bayes read "my data.csv" --missing "no access"'


@LINUX
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_standard_output_gives_one_message(unbuffered):
    command = [sys.executable, "-m", "bgp_bayes", "schedule", MODEL, "--level", "0.4", "0.4"]
    with open("/dev/full", "w") as full:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, env=environment, text=True)
    (line,) = run.stderr.splitlines()
    assert (run.returncode, line.startswith("error: Cannot write the output")) == (2, True)


# Too little to load SciPy. With room for OpenBLAS but not for its buffer, that library retries for ever.
CAPPED = """
import resource, sys, numpy
from bgp_bayes.cli.main import main
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10_000_000,) * 2)
sys.exit(main(sys.argv[1:]))
"""


@LINUX
def test_a_cap_on_memory_gives_no_traceback():
    command = [sys.executable, "-c", CAPPED, "schedule", MODEL, "--level", "0.4", "0.4"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (run.returncode, "cap on memory" in run.stderr, "Traceback" in run.stderr) == (1, True, False)


def failing_with(monkeypatch, error):
    def run(_):
        raise error

    monkeypatch.setattr(read, "run", run)


@pytest.mark.parametrize("error", [MemoryError("no 8 GiB"), RuntimeError("can't start new thread")])
def test_a_shortage_in_mid_work_is_named(cli, monkeypatch, error):
    failing_with(monkeypatch, error)
    ended = cli("read", "any.csv")
    assert (ended.status, str(error) in ended.err, "cap on memory" in ended.err) == (1, True, True)


def test_a_fault_of_ours_keeps_its_traceback(cli, monkeypatch):
    failing_with(monkeypatch, RuntimeError("a bug"))
    with pytest.raises(RuntimeError, match="a bug"):
        cli("read", "any.csv")
