"""The level at which a fit's unit starts, where the user gives none.

It starts as the fit's units did after the same work. Where no reading shows that, maintenance stands in for a
replacement, and the first reading for maintenance.
"""

from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.wording import count, setting
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.histories import Readings


class FittedStart(NamedTuple):
    mean: Floats  # (draws, indicators), in the user's scale
    sd: Floats
    note: Note


def fitted_start(draws: Draws, readings: Readings | None, *, new: bool) -> FittedStart | None:
    """After a replacement if `new`, else after any maintenance. A known process has none."""
    law = draws.maintenance
    resets, replacements = law.n_resets, law.n_replacements
    if readings is not None:
        visits = readings.visits
        read = np.isfinite(visits.start_levels) & (visits.after_reset[:, None] == 1)
        resets, replacements = int(read.any(axis=1).sum()), int(read[visits.replaced].sum(axis=0).min())

    def found(mean: Floats, sd: Floats, code: str, basis: str) -> FittedStart:
        mean, sd = (np.broadcast_to(x, draws.a.shape) for x in (mean, sd))
        unit = "A new unit" if new else "A repaired unit"
        text = f"{unit} starts at {shown(mean)}, give or take {shown(sd.round(12), 2)}, {basis}"
        if resets and readings is not None and readings.visits.window.any():
            text += (
                " Where the work has no date, that level holds the wear up to the next reading, so "
                f"{'lives may be too short and ' * new}costs may be too high. Give the dates with "
                "--maintenance."
            )
        return FittedStart(mean, sd, Note(code, text))

    if new and replacements:
        basis = f"as after the {count(replacements, 'replacement')} in the data."
        if law.n_replacements:
            return found(law.new_mean, law.new_sd, "start_new", basis)
        if readings is not None and replacements < resets:  # else the law after maintenance is theirs
            seen = visits.start_levels[visits.replaced] * readings.direction
            return found(np.nanmean(seen, axis=0), np.nanstd(seen, axis=0), "start_new", basis)
    elif resets:
        basis = f"as after the {count(resets, 'repair')} in the data."
        basis += " No replacement is known among them: give the start if a new unit's is another." * new
    elif law.fitted and readings is not None and np.isfinite(readings.visits.nominal).any():
        basis = "as the nominal values and their fitted tolerance have it."
    else:
        basis = "as units were first read. The data show no level after a repair: give it if you know it."
    code = "start_new" if new and replacements else "start_after_resets" if resets else "start_fitted"
    if law.fitted:
        return found(law.start_mean, law.overall_sd, code, basis)
    return None if readings is None else found(*readings.start_moments(), code, basis)


def shown(levels: Floats, digits: int = 3) -> str:
    """The median of the draws' `levels`."""
    return f"({', '.join(setting(x + 0.0, digits) for x in np.median(levels, axis=0))})"
