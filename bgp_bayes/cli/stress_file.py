"""The `[stress]` table of a model file, and the kinds of `[policy]` that react to stress.

`model_file` reads `[stress]` with `read_stress(table)`, and a `[policy]` whose kind is in `POLICY_KINDS` with
`read_policy(table, lambda keys: region(keys, failure))`. `under_stress(source, model.stress)` is the source
that `cost` prices. `bgp_bayes.stress.simulate` takes it too, and returns the readings and the stress log.
"""

from collections.abc import Callable, Mapping
from typing import Any

import bgp_bayes
from bgp_bayes.errors import InputError
from bgp_bayes.process.regions import Region
from bgp_bayes.toml_table import Table

POLICY_KINDS = ("signal", "switch", "blend", "band", "bounds")
_SHARED = {"kind": "word", "start": "start", "shape": "word", "weights": "numbers"}
_REGION = ("shape", "limits", "weights")


def read_stress(table: Table) -> Any:
    if table.choice("kind", ("steps", "on_off")) == "on_off":
        rates = dict.fromkeys(("on_rate", "off_rate", "boost"), "number")
        return bgp_bayes.stress.OnOffStress(**_settings(table.read({"kind": "word"} | rates, required=rates)))
    numbers = dict.fromkeys(("threshold", "boost", "mean", "sd", "drift", "step"), "number")
    required = ["threshold", "impact"]
    if table.keys.get("impact") in ("punctual", "permanent"):
        required.append("boost")
    keys = table.read({"kind": "word", "impact": "word"} | numbers, required=required)
    return bgp_bayes.stress.StepStress(**_settings(keys))


def read_policy(table: Table, region: Callable[[Mapping[str, Any]], Region]) -> Any:
    """`region` makes an alert region from the keys `limits` and, where given, `shape` and `weights`."""
    kind = table.choice("kind", POLICY_KINDS)
    if kind == "signal":
        types = dict.fromkeys(("interval", "control_limit", "shortening"), "number")
        types |= {"limits": "numbers", "since": "word"}
        keys = table.read(_SHARED | types, required=["limits", "interval"])
        return bgp_bayes.stress.SignalPolicy(alert=region(keys), **_settings(keys))
    if kind == "bounds":
        types = dict.fromkeys(("interval", "above", "below", "sooner", "later"), "number") | {
            "limits": "numbers"
        }
        keys = table.read(_SHARED | types, required=["limits", "interval", "above", "below"])
        return bgp_bayes.stress.BoundsPolicy(alert=region(keys), **_settings(keys))
    limits = table.keys.get("limits")
    if not isinstance(limits, list) or not limits:
        raise InputError(
            f"a {kind} policy needs limits for each of its rules. Write limits = [7, 6] for one indicator, "
            "or [[7, 5], [6, 4]] for two."
        )
    needed = ["limits", "intervals", "cuts"] if kind == "band" else ["limits", "intervals"]
    types = _SHARED | dict.fromkeys(needed, "numbers")
    rules = [Table({**table.keys, "limits": each}).read(types, required=needed) for each in limits]
    policy = getattr(bgp_bayes.stress, f"{kind.capitalize()}Policy")
    return policy(alerts=[region(keys) for keys in rules], **_settings(rules[0]))


def under_stress(source: Any, stress: Any) -> Any:
    """`source` as the wear while calm, if the file has a `stress`."""
    return source if stress is None else bgp_bayes.stress.Stressed(source, stress)


def _settings(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in ("kind", *_REGION)}
