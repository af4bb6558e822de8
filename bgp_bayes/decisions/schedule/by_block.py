"""What a plan finds and assumes, gathered over a fleet's blocks of indicators."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.by_shape import shape_notes, shape_rows, waits_by_shape
from bgp_bayes.decisions.schedule.finding import Finding
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.last_readings import at_the_limits
from bgp_bayes.decisions.schedule.out_of_service import failed_within_limits, other_limits
from bgp_bayes.decisions.schedule.plan_doubts import findings, plan_notes
from bgp_bayes.decisions.wording import significant
from bgp_bayes.fits.base import block_name
from bgp_bayes.notes import Note


class Account(NamedTuple):
    findings: list[Finding]
    notes: list[Note]
    shapes: list[dict[str, Any]]  # of any pools
    waits_by_shape: pd.DataFrame  # a row for each unit


def account_of(
    fleet: Fleet, tau: Floats, risk: float, covariates: Mapping[str, float], *, own: bool
) -> Account:
    """`tau` holds each unit's wait. A unit that is out of service has none."""
    serving, several = fleet.readings.in_service, len(fleet.parts) > 1
    tau = np.where(serving, tau, 0.0)
    found, shapes, alone = [at_the_limits(fleet), *failed_within_limits(fleet), *other_limits(fleet)], [], []
    told: dict[Note, list[str]] = defaultdict(list)
    for part in fleet.parts:
        alone.append(np.where(serving, part.waits(risk), 0.0) if several else tau)
        waits = waits_by_shape(part, alone[-1], risk, covariates)
        rows = shape_rows(part, alone[-1], waits)
        shapes += (rows := [{"block": block_name(part.draws), **row} if several else row for row in rows])
        found += findings(part, capped := tau.clip(max=fleet.longest), covariates)
        for note in (*plan_notes(part, capped, covariates, own=own), *shape_notes(part, tau, rows)):
            told[note].append(block_name(part.draws))
    notes = [
        note
        if len(names) == len(fleet.parts) and not (several and note.code == "shapes")
        else note.prefixed(f"For {', '.join(names)}: ")
        for note, names in told.items()
    ]
    if several:
        notes, waits = [*_about_blocks(fleet, tau, np.min(alone, axis=0)), *notes], waits.iloc[:, :0]
    return Account(found, notes, shapes, waits)


def _about_blocks(fleet: Fleet, tau: Floats, latest: Floats) -> Iterator[Note]:
    """No dependence could put a date later than the `latest`, at which one block alone runs the risk."""
    names = "; ".join(block_name(part.draws) for part in fleet.parts)
    between = [x.message for x in fleet.fit.checks if x.name == "between blocks" and x.passed]
    text = " ".join([f"The indicators are fitted in blocks: {names}.", *between])
    if (waiting := (tau > 0) & np.isfinite(latest)).any():
        lost = (latest[waiting] - tau[waiting]).clip(min=0)
        usual, most = (
            f"{significant(x, 2)} {fleet.calendar.time_unit}".strip() for x in (np.median(lost), lost.max())
        )
        text += (
            f" However strong, dependence between blocks could add at most {usual} to the median unit's "
            f"wait, and {most} to any."
        )
    yield Note("blocks", text)
    yield from (Note("blocks", line) for line in fleet.fit.settings.get("parted", ()))
