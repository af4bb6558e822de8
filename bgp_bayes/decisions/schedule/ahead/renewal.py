"""What work leaves of a fleet's own units: a repair's level, a new unit's, and when no repair will do."""

from __future__ import annotations

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.pricing.policies import Policy
from bgp_bayes.decisions.pricing.start import fitted_start
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.fits.repair_coupling import couplings_of

NEAR = 0.1  # the share of a new unit's room for wear that a repair must leave, to be worth making
BEST = 0.05  # the share of the spells that start as well as new, where no replacement shows that


class Renewal:
    """Levels are rising, as (draws, indicators). `start` is the level that a perfect repair leaves."""

    def __init__(self, fleet: Fleet, policy: Policy, start: Floats, start_sd: Floats) -> None:
        self.most_repairs, fitted = policy.repairs, policy.start is None or isinstance(policy.start, str)
        self.couplings = [couplings_of(part.fit) if fitted else {} for part in fleet.parts]
        self.imperfect = fleet.draws.imperfect_repair or any(self.couplings)
        self.start, self.start_sd, self.new, self.new_sd = start, start_sd, start, start_sd
        if fitted and self.imperfect and fleet.fit.bayesian:
            self.new, self.new_sd = map(fleet.draws.beside, zip(*map(_when_new, fleet.parts), strict=True))
        # (units, indicators): by how much a unit's own nominal value is above the fleet's.
        readings, self.own = fleet.readings, np.zeros((len(fleet), fleet.draws.n_indicators))
        if (
            fitted
            and readings.nominal is not None
            and fleet.fit.bayesian
            and not readings.visits.repairs.any()
        ):
            nominal = readings.nominal[np.searchsorted(readings.unit, np.arange(len(fleet)), "right") - 1]
            known = np.ma.masked_invalid(readings.visits.nominal)
            self.own = np.nan_to_num(nominal * readings.direction - known.mean(axis=0).filled(np.nan))
            self.start_sd = self.new_sd = np.sqrt((start_sd**2 - known.var(axis=0).filled(0)).clip(min=0))

    def renew(self, paths: Paths, who: Ints, replace: Flags | None = None, sets: Ints | None = None) -> Flags:
        """Work on them now. Returns which were replaced.

        Where the plan says whether to `replace`, only a repair that would leave a unit past a limit overrules
        it.
        """
        repaired, new = self._outcomes(paths, who)
        past, near = self._judged(paths, who, repaired, new)
        replaced = paths.for_whole_sets(who, near if replace is None else past | replace, sets)
        paths.restart(
            who, [np.where(replaced[:, None], y, x) for x, y in zip(repaired, new, strict=True)], replaced
        )
        return replaced

    def chances(self, paths: Paths, who: Ints) -> tuple[Flags, Flags]:
        """Whether a repair now would leave each past a limit; and whether it would be due for replacement."""
        return self._judged(paths, who, *self._outcomes(paths, who))

    def _judged(
        self, paths: Paths, who: Ints, repaired: list[Floats], new: list[Floats]
    ) -> tuple[Flags, Flags]:
        past = near = np.zeros(len(who), dtype=bool)
        if self.imperfect:
            after, fresh = paths.levels_at(who, repaired), paths.levels_at(who, new)
            past, near = (paths.failure.contains(fresh + (after - fresh) / x) for x in (1, 1 - NEAR))
        return past, past | near | (
            paths.repairs[who] >= (np.inf if self.most_repairs is None else self.most_repairs)
        )

    def _outcomes(self, paths: Paths, who: Ints) -> tuple[list[Floats], list[Floats]]:
        """For each block, on its wear scale: the levels after a repair, and after a replacement."""
        draw, rng, repaired, new = paths.draw[who], paths.rng, [], []
        for block, couplings in zip(paths.blocks, self.couplings, strict=True):
            scale, own, before = (
                block.scale(draw),
                self.own[paths.unit[who]][:, block.places],
                block.wear[who],
            )
            normal, drawn = rng.standard_normal(before.shape), []
            for mean, sd in ((self.start, self.start_sd), (self.new, self.new_sd)):
                usual = mean[draw][:, block.places] + own
                drawn.append(scale.to_wear(usual) + normal * sd[draw][:, block.places] * scale.slope(usual))
            after = drawn[0]
            if block.draws.imperfect_repair:
                line = block.draws.maintenance.take(draw).repair_line(scale, block.draws.direction)
                after = line.after(before, after, rng)
            if couplings:
                levels = np.array(scale.to_level(after))
                for j, coupling in couplings.items():
                    levels[:, j] = coupling.after(scale.to_level(before), draw, rng)
                after = scale.to_wear(levels)
            repaired.append(after)
            new.append(drawn[1])
        return repaired, new


def _when_new(part: Fleet) -> tuple[Floats, Floats]:
    """As after the replacements on record or, without any, as the spells that started best."""
    visits, draws = part.readings.visits, part.draws
    if np.isfinite(visits.start_levels[visits.replaced]).any(axis=0).all():
        found = fitted_start(draws, part.readings, new=True)
        assert found is not None
        return found.mean * draws.direction, found.sd
    best = np.nanquantile(visits.start_levels, BEST, axis=0)
    return np.broadcast_to(best, draws.a.shape), np.zeros(draws.a.shape)
