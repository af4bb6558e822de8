"""The package keeps its shape: a light start, and imports that flow one way."""

import re
import subprocess
import sys
from pathlib import Path

import bgp_bayes as bgp

LAYERS = ["process", "readings", "classical", "bayes", "decisions", "stress", "checks", "report", "cli"]
PACKAGE = Path(bgp.__file__).parent


def imports(layer):
    return "\n".join(
        line
        for path in (PACKAGE / layer).rglob("*.py")
        for line in re.findall(r"^\s*(?:from|import) \S+", path.read_text(), re.M)
    )


def test_a_folder_imports_only_those_above_it():
    for place, layer in enumerate(LAYERS):
        used = set(re.findall(r"bgp_bayes\.(\w+)", imports(layer))) & set(LAYERS)
        assert used <= ({layer} if place < 2 else set(LAYERS[: place + 1])), layer
        assert layer == "bayes" or not re.search(r"pymc|pytensor", imports(layer))
    assert "classical" not in imports("bayes")


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from bgp_bayes.cli.main import COMMANDS, build_parser\n"
        "[build_parser([name]).format_help() for name in COMMANDS]\n"
        "print(sorted({'pymc', 'matplotlib', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_is_documented():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    for name in bgp.__all__:
        assert getattr(bgp, name).__doc__, name
        assert re.search(rf"`(bgp\.)?{name}\b", manual), name
