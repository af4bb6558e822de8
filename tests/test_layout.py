"""The package keeps its shape: a light start, and imports that flow one way."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import bgp_bayes as bgp
from bgp_bayes.cli.main import COMMANDS, build_parser

LAYERS = [
    "process",
    "readings",
    "classical",
    "bayes",
    "decisions",
    "stress",
    "checks",
    "validation",
    "report",
    "cli",
]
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


def public_surface():
    """A line for each public name with its arguments, and for each command with its flags."""
    for prefix, module in {"": bgp, "stress.": bgp.stress, "plots.": bgp.plots}.items():
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            # Fits and readings come from functions, and an error takes a message.
            if callable(thing) and name not in ("Posterior", "Readings", "InputError", "BgpWarning"):
                called = {"WearStep": "__init__", "BivariateGamma": "dist"}.get(name)
                arguments = inspect.signature(getattr(thing, called) if called else thing).parameters
                yield " ".join([f"{prefix}{name}:", *(x for x in arguments if x != "self")])
    for command in COMMANDS:
        parser = build_parser([command])._subparsers._group_actions[0].choices[command]
        yield " ".join([f"bgp-bayes {command}:", *parser._option_string_actions])


def test_the_public_surface_is_the_listed_one():
    """The list may grow. Whatever leaves it breaks a promise."""
    assert list(public_surface()) == (Path(__file__).parent / "public_surface.txt").read_text().splitlines()
