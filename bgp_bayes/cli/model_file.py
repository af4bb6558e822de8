"""Model files: a process, a failure region, a policy and costs, in TOML."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bgp_bayes.cli import stress_file
from bgp_bayes.decisions.pricing.policies import (
    AlertPolicy,
    CorrectivePolicy,
    Costs,
    InspectionPolicy,
    PeriodicPolicy,
    Policy,
    RiskPolicy,
)
from bgp_bayes.decisions.schedule.programme.request import Programme
from bgp_bayes.errors import InputError, require_positive, suggest
from bgp_bayes.files import PathLike
from bgp_bayes.process.draws import Source
from bgp_bayes.process.gamma_process import GammaProcess
from bgp_bayes.process.regions import Parallel, Region, Series, Sum
from bgp_bayes.toml_table import Table, located, parsed

TABLES = (
    "process",
    "failure",
    "policy",
    "costs",
    "stress",
    "optimize",
    "covariates",
    "fleet",
    "gauge",
    "programme",
)
JOB_TABLES = ("data", "plan")  # which `cli.jobs` turns into options
SHAPES = {"series": Series, "parallel": Parallel, "sum": Sum}
REGION_KEYS = {"shape": "word", "limits": "numbers", "weights": "numbers"}
PROCESS_KEYS = dict.fromkeys(("a", "alpha", "b"), "numbers") | {
    "falling": "flags",
    "effects": "named numbers",
}
PROCESS_KEYS |= dict.fromkeys(("clock_ages", "clock_speeds", "strength", "reference_level"), "numbers")
PROCESS_KEYS |= dict.fromkeys(("indicator_pace_sd", "carry_over"), "numbers")
PROCESS_KEYS |= dict.fromkeys(("rho", "power", "pace_sd", "repair_effect"), "number")
COST_KEYS = dict.fromkeys(
    ("preventive", "corrective", "downtime", "inspection", "check", "replacement"), "number"
) | {"currency": "word"}
OPTIMIZE_KEYS = {"vary": "words"} | dict.fromkeys(("availability", "budget", "confidence"), "number")
FLEET_KEYS = dict.fromkeys(("units", "readings"), "count") | dict.fromkeys(("missing", "resets"), "number")
FLEET_KEYS |= dict.fromkeys(("gap", "sigma", "resolution", "start", "start_sd"), "numbers")
FLEET_KEYS |= dict.fromkeys(("offset_scale", "wild_sd"), "numbers") | {
    "wild_share": "number",
    "classes": "count",
}
FLEET_KEYS |= dict.fromkeys(("class_sd", "neighbour_sd", "neighbour_length"), "number")
PROGRAMME_KEYS = dict.fromkeys(("setup_cost", "budget", "max_time"), "number") | {"dates": "entries"}
PROGRAMME_KEYS |= dict.fromkeys(("most_units", "capacity", "repairs"), "count")
PROGRAMME_KEYS |= {"together": "words", "budgets": "amounts", "survey": "word"}
# For each kind: its class, the keys that it needs, and those that it may have.
POLICIES: dict[str, tuple[type[Policy], tuple[str, ...], tuple[str, ...]]] = {
    "alert": (AlertPolicy, ("limits", "delay"), ()),
    "inspection": (InspectionPolicy, ("limits", "interval"), ()),
    "periodic": (PeriodicPolicy, ("interval",), ()),
    "corrective": (CorrectivePolicy, ("delay",), ()),
    "risk": (RiskPolicy, ("least_interval",), ("risk", "limits")),
}


@dataclass(frozen=True, kw_only=True)
class ModelFile:
    """What a file holds. The last three are keywords for `optimize`, covariate values, and for `simulate`."""

    path: Path
    is_job: bool = False  # and so needs no policy
    process: GammaProcess | None = None
    failure: Region | None = None
    policy: Policy | None = None
    costs: Costs | None = None
    programme: Programme | None = None
    stress: Any = None
    gauge: tuple[float, ...] | None = None  # its sigma, which a policy that reads the gauge holds too
    optimize: Mapping[str, Any] = field(default_factory=dict)
    covariates: Mapping[str, float] = field(default_factory=dict)
    fleet: Mapping[str, Any] = field(default_factory=dict)

    def need(self, table: str, remedy: str = "Add it.") -> Any:
        """What the `table` describes, or a message that it is missing."""
        if getattr(self, table) is None:
            raise InputError(f"{self.path} has no [{table}] table. {remedy}")
        return getattr(self, table)

    def under_stress(self, source: Source) -> Source:
        """`source` with the file's stress on it, if there is any."""
        with located(self.path, "stress"):
            return stress_file.under_stress(source, self.stress)


def read_model(path: PathLike) -> ModelFile:
    """Read and check a model file. An unknown table or key is an error."""
    path = Path(path).expanduser()
    document = parsed(path)
    for name, keys in document.items():
        if not isinstance(keys, dict):
            raise InputError(f"{path}: '{name}' is not in a table. Put it under a heading such as [process].")
        if name not in (known := TABLES + JOB_TABLES):
            raise InputError(f"{path}: the table [{name}] is unknown. {suggest(name, known)}")

    found: dict[str, Any] = {}
    readers: dict[str, Callable[[Table], Any]] = {
        "process": _process,
        "failure": lambda table: region(table.read(REGION_KEYS, required=["limits"]), None),
        "policy": lambda table: _policy(table, found.get("failure")),
        "costs": lambda table: Costs(**table.read(COST_KEYS, required=["preventive"])),
        "stress": stress_file.read_stress,
        "optimize": lambda table: table.read(OPTIMIZE_KEYS),
        "covariates": lambda table: table.read(dict.fromkeys(table.keys, "number")),
        "fleet": _fleet,
        "gauge": _gauge,
        "programme": lambda table: Programme(**table.read(PROGRAMME_KEYS)),
    }
    for name, reader in readers.items():
        if name in document:
            with located(path, name):
                found[name] = reader(Table(document[name]))
    if "gauge" in found and hasattr(found.get("policy"), "gauge"):
        found["policy"] = replace(found["policy"], gauge=found["gauge"])
    return ModelFile(path=path, is_job=any(name in document for name in JOB_TABLES), **found)


def region(keys: Mapping[str, Any], like: Region | None) -> Region:
    """From `limits`, and `shape` and `weights`, which default to those of the region `like`."""
    shape = Table(keys).choice("shape", SHAPES, "series" if like is None else type(like).__name__.lower())
    limits = keys["limits"]
    if shape != "sum":
        if "weights" in keys:
            raise InputError(
                f'weights belong to a sum, but the shape is {shape}. Drop them, or set shape = "sum".'
            )
        return Series(*limits) if shape == "series" else Parallel(*limits)
    if len(limits) != 1:
        raise InputError(f"limits is {limits}, but a sum has one limit. Give one, such as limits = [3.5].")
    return Sum(limits[0], keys.get("weights", getattr(like, "weights", None)))


def _process(table: Table) -> GammaProcess:
    if "alpha" not in table.keys:
        return GammaProcess(**table.read(PROCESS_KEYS, required=["a", "b"]))
    if "a" in table.keys or "rho" in table.keys:
        raise InputError("alpha already fixes a and rho. Give either alpha, or a and rho.")
    return GammaProcess.from_alpha(**table.read(PROCESS_KEYS, required=["b"]))


def _policy(table: Table, failure: Region | None) -> Policy:
    kind = table.choice("kind", [*POLICIES, *stress_file.POLICY_KINDS])
    if kind not in POLICIES:
        return stress_file.read_policy(table, lambda keys: region(keys, failure))
    policy, needed, optional = POLICIES[kind]
    types = {"kind": "word", "start": "start", "repairs": "count"} | dict.fromkeys(
        (*needed, *optional), "number"
    )
    has_region = "limits" in types and any(key in table.keys for key in REGION_KEYS)
    keys = table.read(
        types | (REGION_KEYS if "limits" in types else {}),
        required=(*needed, "limits") if has_region else needed,
    )
    settings = {key: value for key, value in keys.items() if key not in (*REGION_KEYS, "kind")}
    if has_region:
        settings["alert"] = region(keys, failure)
    return policy(**settings)


def _gauge(table: Table) -> tuple[float, ...]:
    sigma = table.read({"sigma": "numbers"}, required=["sigma"])["sigma"]
    require_positive("sigma", *sigma, or_zero=True)
    return tuple(sigma)


def _fleet(table: Table) -> dict[str, Any]:
    keys = table.read(FLEET_KEYS)
    if len(keys.get("gap", ())) > 2:
        raise InputError(f"gap is {keys['gap']}. Give one gap, or the shortest and the longest.")
    return keys
