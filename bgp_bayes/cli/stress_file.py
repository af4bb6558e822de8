"""The `[stress]` table of a model file, and the kinds of `[policy]` that react to stress.

`model_file` picks a table by its `kind`, validates it like its own, and builds it:

    stress = STRESS_TABLES[kind].model_validate(table).build()
    policy = POLICY_TABLES[kind].model_validate(table).build(region)

`region(shape, limits, weights)` makes an alert region, where None stands for the failure region's shape or
weights. With a stress, `cost` prices `Stressed(source, stress)`, and `simulate` calls
`bgp_bayes.stress.simulate` on it, which returns the readings and the log of the stress.
"""

from collections.abc import Callable
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

import bgp_bayes
from bgp_bayes.process.regions import Region

Shape = Literal["series", "parallel", "sum"]
MakeRegion = Callable[[Any, Any, Any], Region]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    kind: str

    def keywords(self, *leave: str) -> dict[str, Any]:
        """The keys that were given, as the arguments of the same name."""
        return self.model_dump(exclude_unset=True, exclude={"kind", *leave})


class StepTable(_Table):
    threshold: float
    impact: str
    boost: float | None = None
    mean: float | None = None
    sd: float | None = None
    drift: float | None = None
    step: float | None = None

    def build(self) -> Any:
        return bgp_bayes.stress.StepStress(**self.keywords())


class OnOffTable(_Table):
    on_rate: float
    off_rate: float
    boost: float

    def build(self) -> Any:
        return bgp_bayes.stress.OnOffStress(**self.keywords())


class _PolicyTable(_Table):
    shape: Shape | None = None
    weights: list[float] | None = None
    start: list[float] | float | str | None = None


class SignalTable(_PolicyTable):
    limits: list[float] | float
    interval: float
    control_limit: float | None = None
    shortening: float | None = None
    since: str | None = None

    def build(self, region: MakeRegion) -> Any:
        alert = region(self.shape, _listed(self.limits), self.weights)
        return bgp_bayes.stress.SignalPolicy(alert=alert, **self.keywords("shape", "limits", "weights"))


class RulesTable(_PolicyTable):
    limits: list[list[float] | float]  # of each rule
    intervals: list[float]

    def build(self, region: MakeRegion) -> Any:
        alerts = [region(self.shape, _listed(limits), self.weights) for limits in self.limits]
        policy = getattr(bgp_bayes.stress, f"{self.kind.capitalize()}Policy")
        return policy(alerts=alerts, **self.keywords("shape", "limits", "weights"))


class BandTable(RulesTable):
    cuts: list[float]


def _listed(limits: list[float] | float) -> list[float]:
    return limits if isinstance(limits, list) else [limits]


STRESS_TABLES = {"steps": StepTable, "on_off": OnOffTable}
POLICY_TABLES = {"signal": SignalTable, "switch": RulesTable, "blend": RulesTable, "band": BandTable}
