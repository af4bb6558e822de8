"""The package keeps its shape: a light start, and imports that flow one way."""

import ast
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import bgp_bayes as bgp
from bgp_bayes.cli.main import COMMANDS, build_parser

# A module imports only from its own layer and those before it. It lies in the longest name that fits.
LAYERS = [
    *["errors", "arrays", "phrases", "terminal", "notes", "cautions", "runtime", "files", "results"],
    *["toml_table", "keywords"],
    *["process", "readings", "reader", "bayes.options"],
    *["fits.shapes", "fits.cross_check_result", "fits.saving", "fits.base", "classical"],
    *[
        "bayes.compat",
        "bayes.priors",
        "bayes.scales",
        "bayes.sampler",
        "bayes.distributions",
        "bayes.terms",
        "bayes",
    ],
    *["fits", "sampling"],
    *["decisions", "decisions.passage", "decisions.pricing", "decisions.schedule", "decisions.optimizing"],
    *["checks", "fitting", "validation", "stress", "loading", "report", "cli", "__main__"],
]
PACKAGE, ROOT = Path(bgp.__file__).parent, Path(__file__).parents[1]


def imported_names(path):
    """Wherever they stand in the file: inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def longest(name, among):
    return max((each for each in among if f"{name}.".startswith(f"{each}.")), key=len, default=None)


NAMES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): set(
        imported_names(path)
    )
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}
IMPORTS = {
    module: {longest(x.removeprefix("bgp_bayes."), NAMES) for x in names if x.startswith("bgp_bayes.")}
    - {None}
    for module, names in NAMES.items()
}


def test_imports_flow_one_way():
    def place(module):
        return LAYERS.index(longest(module, LAYERS))

    assert [(one, two) for one, used in IMPORTS.items() for two in used if place(two) > place(one)] == []


def test_no_modules_import_each_other():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(NAMES)


@pytest.mark.parametrize(
    ("one", "two"),
    [("readings", "process"), ("reader", "process"), ("bayes", "classical"), ("sampling", "classical")],
)
def test_independent_parts_stay_so(one, two):
    assert not [x for x, used in IMPORTS.items() if longest(x, [one]) for y in used if longest(y, [two])]


def test_pymc_stays_with_the_fit():
    users = {module for module, names in NAMES.items() for x in names if longest(x, ["pymc", "pytensor"])}
    assert {module.split(".")[0] for module in users} == {"bayes", "sampling", "fitting"}


def test_only_a_plot_goes_against_the_flow():
    """The lazy top level and `import_module` would hide an import from the tests above."""
    hidden = {"bgp_bayes", "importlib", "importlib.import_module"} | {f"bgp_bayes.{x}" for x in bgp.__all__}
    hidden -= {"bgp_bayes.stress"}  # a package too, so the tests above see it
    users = {module for module, names in NAMES.items() if names & hidden}
    assert {module for module in users if not module.startswith("cli")} == {"results"}


@pytest.mark.parametrize("folder", ["tests", "benchmarks", "scenarios"])
def test_tests_and_benchmarks_share_only_scenarios(folder):
    used = {name.split(".")[0] for path in (ROOT / folder).rglob("*.py") for name in imported_names(path)}
    assert "bgp_bayes" in used
    assert not used & ({"tests", "benchmarks"} - {folder})


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from bgp_bayes.cli.main import COMMANDS, build_parser\n"
        "[build_parser([name]).format_help() for name in COMMANDS]\n"
        "print(sorted({'pymc', 'matplotlib', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text()
    for name in bgp.__all__:
        assert getattr(bgp, name).__doc__, name
        assert re.search(rf"`(bgp\.)?{name}\b", manual), name


def test_every_public_function_explains_its_parameters_and_has_an_example():
    for module in (bgp, bgp.stress, bgp.plots):
        for function in filter(inspect.isfunction, (getattr(module, name) for name in module.__all__)):
            found = re.search(
                r"Parameters\n-+\n(.*)Returns\n-+\n.*Examples\n-+\n>>>", inspect.getdoc(function), re.S
            )
            assert found, function
            headings = " ".join(re.findall(r"^\S.*", found[1], re.M))
            assert set(re.findall(r"\w+", headings)) == set(inspect.signature(function).parameters), function


def public_surface():
    """A line for each public name with its arguments, and for each command with its flags."""
    for prefix, module in {"": bgp, "stress.": bgp.stress, "plots.": bgp.plots}.items():
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            # Fits and readings come from functions, and an error takes a message.
            if callable(thing) and name not in (
                "Posterior",
                "Pool",
                "Blocks",
                "Readings",
                "InputError",
                "BgpWarning",
            ):
                called = {"WearStep": "__init__", "BivariateGamma": "dist"}.get(name)
                arguments = inspect.signature(getattr(thing, called) if called else thing).parameters
                yield " ".join([f"{prefix}{name}:", *(x for x in arguments if x != "self")])
    for command in COMMANDS:
        parser = build_parser([command])._subparsers._group_actions[0].choices[command]
        yield " ".join([f"bgp-bayes {command}:", *parser._option_string_actions])


def test_the_public_surface_is_the_listed_one():
    """The list may grow. Whatever leaves it breaks a promise."""
    assert list(public_surface()) == (Path(__file__).parent / "public_surface.txt").read_text().splitlines()
