"""The automatic model's result: several posteriors of one fleet, whose draws are pooled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.bayes.compat import as_arviz
from bgp_bayes.bayes.terms.base import pooled
from bgp_bayes.fits.adjustments import Basis, adjusted
from bgp_bayes.fits.beyond import knots_for
from bgp_bayes.fits.class_rates import alike_notes
from bgp_bayes.fits.cross_check_result import CrossCheck
from bgp_bayes.fits.extras import Extras, extra_notes
from bgp_bayes.fits.labels import labelled, unlabelled, with_rates
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fits.saving import Node
from bgp_bayes.fits.shapes import LEVEL, PACES, SHAPES, STEADY, about_extra
from bgp_bayes.fits.wandering import CHECK
from bgp_bayes.process.draws import UNUSED_TERM, Draws, evenly, joined_draws
from bgp_bayes.readings.doubts import failed_checks, with_reader_doubts
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check, Plottable, failed_first, failure_lines

MOST_DRAWS = 4000
# The error of the median unit's wait and the R̂ of its forecast, past which it is unfit.
TOO_ROUGH, APART = 0.1, 1.2
# A member that new readings refute keeps its weight, which only a new fit can take from it.
ALL_MUST_PASS = ("convergence", "new readings")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Pool(Extras, Plottable):
    """What ``fit(readings, auto=True)`` returns. Every decision takes it as it takes a `Posterior`.

    `members` holds a posterior for each shape of wear that was kept, and always the papers' model, "steady".
    `weights` gives their shares of the draws, and `reasons` says why.
    """

    kind = "pool"
    members: Mapping[str, Posterior] = field()
    weights: Mapping[str, float] = field()
    reasons: Mapping[str, str] = field()  # also for the shapes that were never fitted
    settings: Mapping[str, Any] = field()
    _own_checks: tuple[Check, ...] = ()  # of the pool as a whole

    @cached_property
    def readings(self) -> Readings:
        return self.members[STEADY].readings

    @cached_property
    def cross_check(self) -> CrossCheck | None:
        """EM beside the papers' model, whatever its weight."""
        return self.members[STEADY].cross_check

    @cached_property
    def draws(self) -> Draws:
        every = joined_draws([self._draws_of(*each) for each in self._member_rows.items()])
        every = replace(every, place=np.arange(len(every)))
        if self._reaches and PACES in self._kept and len(self._kept) > 1:
            every = replace(every, floor=every.member == list(self._kept).index(PACES))
        unused = (x for x in every.doubts if x.code == UNUSED_TERM)
        doubts = [*failed_checks(self.checks, self.readings), *unused]
        return replace(every, doubts=with_reader_doubts(doubts, self.readings))

    @cached_property
    def idata(self) -> Any:
        """Plain ArviZ data: the pooled draws of what all shapes have, and each draw's `shape`.

        a1 and a2 hold at the fleet's typical age. Each of the `members` has its own `idata`, with the rest.
        """
        return as_arviz(self._pooled_groups)

    @property
    def _pooled_groups(self) -> dict[str, xr.Dataset]:
        steady = self.members[STEADY]
        groups = {"posterior": self._scalars, "observed_data": steady._groups["observed_data"]}
        return labelled(groups, self.readings, steady.settings)

    @property
    def _reaches(self) -> bool:
        return self.settings["reach"] is not None and list(self._kept) != [STEADY]

    @cached_property
    def _member_rows(self) -> Mapping[str, Ints]:
        # Even draws that repeat differ in the error of the model itself.
        rows = self._rows([member.draws for member in self._kept.values()], MOST_DRAWS * self._reaches)
        return dict(zip(self._kept, rows, strict=True))

    @cached_property
    def _labels(self) -> Ints:
        """A pooled chain takes that chain of each member in turns, to be one mixture throughout."""
        own = [self.members[name]._labels[:, 0] for name in self._member_rows]
        fewest = min(x[-1] for x in own) + 1  # a member with more chains has them joined end to end
        parts = [
            pd.Series(x[rows] * fewest // (x[-1] + 1))
            for x, rows in zip(own, self._member_rows.values(), strict=True)
        ]
        chains = (
            pd.concat(parts, keys=range(len(parts)), names=["member", "row"]).rename("chain").reset_index()
        )
        within = chains.groupby(["member", "chain"])["chain"]
        share = (within.cumcount() + 0.5) / within.transform("size")
        draw = share.groupby(chains["chain"]).rank(method="first").to_numpy(int) - 1
        return np.column_stack(
            [chains["chain"], np.where(draw < chains["chain"].value_counts().min(), draw, -1)]
        )

    @cached_property
    def _scalars(self) -> xr.Dataset:
        parts = []
        for name, rows in self._member_rows.items():
            own = {str(key): pooled(x)[rows] for key, x in unlabelled(self.members[name]._scalars).items()}
            own |= {key.removeprefix("typical_"): x for key, x in own.items() if key.startswith("typical_")}
            parts.append(pd.DataFrame(own).assign(shape=list(self.members).index(name)))
        index = pd.MultiIndex.from_arrays(self._labels.T, names=["chain", "draw"])
        found = pd.concat(parts, join="inner").set_axis(index).query("draw >= 0").to_xarray()
        found["shape"].attrs["names"] = " ".join(self.members)
        found = with_rates(found, self.readings.indicators)
        return found[[name for name, x in found.items() if x.ndim == 2]]

    @cached_property
    def levels(self) -> Floats:
        """(thinned draws, visits, indicators): the true levels."""
        parts = [member.levels for member in self._kept.values()]
        return np.concatenate([part[rows] for part, rows in zip(parts, self._rows(parts), strict=True)])

    @cached_property
    def wild_chance(self) -> Floats:
        return np.sum([self.weights[name] * x.wild_chance for name, x in self._kept.items()], axis=0)

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        """A check fails only if no kept member answers it, or if it is one that all must pass."""
        found = [_about_error(**self.settings["error"])] if "error" in self.settings else []
        found += self._own_checks
        for name in dict.fromkeys(check.name for member in self._kept.values() for check in member.checks):
            # The most general shape comes first, as its remedy is the one that is left to try.
            by_member = {
                shape: own
                for shape, member in reversed(self._kept.items())
                if (own := [check for check in member.checks if check.name == name])
            }
            if name == "level" and LEVEL in self._kept and LEVEL not in by_member:
                continue  # the one shape that could answer it was not asked
            if name == CHECK or (name == "convergence" and "error" in self.settings):
                continue  # the pool's own draws answer it
            passes = {shape: all(check.passed for check in own) for shape, own in by_member.items()}
            shape = (min if name in ALL_MUST_PASS else max)(passes, key=passes.__getitem__)
            named = len(set(passes.values())) > 1 or (name == "convergence" and len(passes) > 1)
            prefix = f"In the shape '{shape}': " if named else ""
            found += [replace(check, message=prefix + check.message) for check in by_member[shape]]
        return failed_first(found)

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Each member's `Posterior.summary`, by shape and parameter."""
        tables = {name: member.summary(interval) for name, member in self.members.items()}
        return pd.concat(tables, names=["shape", "parameter"])

    def to_frame(self) -> pd.DataFrame:
        """By shape that was considered: what it means, its weight, and the reason."""
        rows = {
            name: (SHAPES[name].words, self.weights.get(name, 0.0), why) for name, why in self.reasons.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["meaning", "weight", "reason"])

    def _findings(self, interval: float) -> dict[str, Any]:
        shapes = self.to_frame().to_dict("index")
        for name, member in self.members.items():
            shapes[name] |= {
                "parameters": member._parameters(interval),
                "checks": list(map(asdict, member.checks)),
            }
        return super()._findings(interval) | {"shapes": [{"shape": name, **x} for name, x in shapes.items()]}

    def _in_full(self, interval: float) -> str:
        tables = (f"Shape '{name}'\n{x._table(interval).to_string()}" for name, x in self.members.items())
        return "\n\n".join(str(part) for part in (self, *tables, self.cross_check) if part is not None)

    def _node(self) -> Node:
        header = {name: getattr(self, name) for name in ("kind", "weights", "reasons", "settings")}
        header |= {"members": list(self.members), "checks": list(map(asdict, self._own_checks))}
        return Node(
            header, self._pooled_groups, {name: member._node() for name, member in self.members.items()}
        )

    @classmethod
    def _from_node(cls, node: Node, parts: Mapping[str, Any]) -> Self:
        return cls(
            members={name: parts[name] for name in node.header["members"]},
            _own_checks=tuple(Check(**check) for check in node.header["checks"]),
            **{name: node.header[name] for name in ("weights", "reasons", "settings")},
        )

    def _map_members(self, function: Callable[[Any], Any]) -> Self:
        return replace(self, members={name: function(member) for name, member in self.members.items()})

    @cached_property
    def _kept(self) -> dict[str, Posterior]:
        return {name: member for name, member in self.members.items() if self.weights[name]}

    def _draws_of(self, name: str, rows: Ints | None = None) -> Draws:
        """A member's draws, or those `rows` of them, as they enter the pool."""
        member = self.members[name]
        basis = Basis(
            self.readings,
            wandering=member._wandering if self.weights[name] else None,
            reach=None if name == STEADY else self.settings["reach"],
            knots=knots_for([x.draws for x in self.members.values()], self.readings),
            levels=member.levels.mean(axis=0) * self.readings.direction,
        )
        return adjusted(member.draws if rows is None else member.draws.take(rows), basis, by_pool=True)

    def _allowances(self) -> list[str]:
        """What it allows for beside the shapes, and why."""
        lines = [about_extra(*each) for each in self.settings.get("taken_up", {}).items()]
        name = max(reversed(self._kept), key=self.weights.__getitem__)
        if (found := self.members[name]._wandering) and found.share > 0.5:
            lines.append(
                f"{found.describe()} Its dates start from its recent pace, and allow for more change."
            )
        return lines

    def _rows(self, parts: list[Draws] | list[Floats], total: int = 0) -> list[Ints]:
        """Evenly spaced rows of each kept member's part, by its weight. Without a `total`, none repeats."""
        sizes, weights = np.array(list(map(len, parts))), np.array([self.weights[x] for x in self._kept])
        total = total or (sizes[0] if len(parts) == 1 else min((sizes / weights).min(), MOST_DRAWS))
        return [evenly(size, round(total * weight)) for size, weight in zip(sizes, weights, strict=True)]

    def _title(self) -> str:
        return f"Automatic model from {self.readings.n_readings} readings of {self.readings.n_units} units"

    def _table(self) -> pd.DataFrame:
        table = self.to_frame()
        return table[["meaning"]].assign(weight=table["weight"].map("{:.0%}".format))

    def _warnings(self) -> tuple[str, ...]:
        return failure_lines(self.checks)

    def _notes(self) -> tuple[str, ...]:
        notes = [f"{name}: {reason}" for name, reason in self.reasons.items()]
        notes += self._allowances()
        notes += extra_notes(self)
        notes += alike_notes(self)
        if passed := [check.name for check in self.checks if check.passed]:
            notes.append(f"Checks passed: {', '.join(passed)}.")
        return tuple(notes)


def _about_error(usual: float, high: float, r_hat: float) -> Check:
    """Parameters that move no date may still be rough, and fail no check of the pool's."""
    figures = (
        f"at trial limits, the Monte Carlo error of a wait is {usual:.1%} for the median unit and "
        f"under {high:.1%} for nine in ten, and R̂ between the chains' forecasts is {r_hat:.2f}"
    )
    found = {"usual_error": usual, "high_error": high, "worst_r_hat": r_hat}
    if usual <= TOO_ROUGH and r_hat <= APART:
        return Check(
            name="convergence", passed=True, message=f"The forecasts converged: {figures}.", evidence=found
        )
    return Check(
        name="convergence",
        passed=False,
        message=f"The forecasts did not converge, so this result is not to be trusted: {figures}.",
        remedy="Mend any other failed check, or allow more with --max-sweeps or --max-time.",
        evidence=found,
    )
