"""Which readings a backtest hides. The cuts depend on the readings alone, and never on the model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.unread_visits import without_failures


@dataclass(frozen=True)
class Holdout:
    """Readings, and which visits are hidden from the fit: the later ones of each unit's last spell."""

    readings: Readings
    hidden: Flags

    @classmethod
    def of(cls, readings: Readings, share: float, fold: int = 0, folds: int = 1) -> Holdout:
        """The first fold hides the last `share` of each spell.

        Further folds cut earlier, in even steps down to half as many visits, and hide as many after the cut.
        Visits later still are left out. A spell too short for a cut of its own hides nothing in that fold.
        """
        readings = without_failures(readings)
        visits = readings.visits
        length = visits.last - visits.first[visits.spell[visits.last]] + 1
        count = np.minimum(np.maximum(np.round(share * length), 1), length - 2).clip(min=0).astype(int)
        seen = length - count
        back = np.maximum(fold, np.round(fold * seen / (2 * max(folds - 1, 1)))).astype(int)
        has_cut = seen - back >= 2
        left_out = np.where(has_cut, back, length - np.minimum(seen, 2))
        before_end = (visits.last - left_out)[visits.unit] - np.arange(len(visits.time))
        kept = before_end >= 0
        hidden = (before_end < (count * has_cut)[visits.unit])[kept]
        if not hidden.any():
            cause = (
                f"no unit has enough visits since its last reset for {folds} cuts. Give --folds {fold}."
                if fold
                else "no unit has three visits since its last reset, so none can be held out. Add readings."
            )
            raise InputError(f"{readings.source}: {cause}")
        # At the cut, a unit that has since left service was still in it.
        return cls(replace(readings.select(kept[visits.of_row]), status=()), hidden)

    @property
    def earlier(self) -> Readings:
        return self.readings.select(~self.hidden[self.readings.visits.of_row])

    @property
    def unit(self) -> Ints:
        return self.readings.visits.unit[self.hidden]

    @property
    def cut(self) -> Ints:
        """Each unit's last visit that the fit sees."""
        return self.readings.visits.last - np.bincount(self.unit, minlength=self.readings.n_units)

    @property
    def observed(self) -> Floats:
        """(hidden visits, indicators): the readings to predict, turned so that they rise."""
        return self.readings.visits.mean[self.hidden]

    def with_spells_of(self, earlier: Readings) -> Holdout:
        """The same cut, with any resets that a fit found in its `earlier` readings. None lies ahead."""
        seen = ~self.hidden[self.readings.visits.of_row]
        source = np.cumsum(seen) - 1  # each row's own place in `earlier`, or else that of the cut
        own = {
            name: x[source]
            for name, x in earlier._row_arrays.items()
            if name in ("spell", "born", "replaced")
        }
        return replace(self, readings=replace(self.readings, **own))
