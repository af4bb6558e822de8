"""Among rows of a parameter and its value, those that record work, as the parameter Tamping does."""

from collections.abc import Sequence

import numpy as np

from bgp_bayes.arrays import Flags
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.choice import Choice, Given
from bgp_bayes.reader.columns.vocabulary import NO, NOT_DONE, parts, says_work
from bgp_bayes.readings.names import name_key


def with_work_as_action(choice: Choice, given: Given, wanted: Sequence[str]) -> Flags:
    """Move such work to the column of actions, and return its rows. `wanted` are the user's indicators."""
    table, (parameter,), (value,) = choice.table, choice.chosen["parameter"], choice.chosen["value"]
    codes, labels = table.labels(parameter)
    rows, done = np.zeros((2, len(codes)), dtype=bool)
    if given["action"] is not None and not given["action"]:
        return rows
    for k, label in enumerate(labels):
        if not says_work(label) or name_key(label) in map(name_key, wanted):
            continue
        own, blank = codes == k, table.where(value, table.is_missing)
        numbers = behaviour.rough_numbers(table, value)[own]
        switch = np.isin(numbers[np.isfinite(numbers)], (0, 1)).all()
        denied = table.where(value, lambda text: text.casefold() in NO or NOT_DONE.search(text))
        denied |= blank & (not blank[own].all())
        # One that stands at most visits is a flag or a measurement, and gets a column like any other.
        rare = own.sum() <= np.bincount(codes).max() / 2
        # "Grinding" may give the depth ground off, but "Grinding depth" may be an indicator.
        if (rare and (switch or len(parts(label)) == 1)) or (switch and not denied[own].any()):
            rows, done = rows | own, done | (own & ~denied)
    if not rows.any():
        return rows
    action = choice.one("action") or f"{parameter} (work)"
    others = table.text(action) if action in table.columns else ""
    choice.table = table.with_columns(
        {
            action: np.where(done, table.text(parameter), others),
            value: np.where(rows, "", table.columns[value].to_numpy(object)),
        }
    )
    choice.chosen["action"] = (action,)
    undone = f" By its {quoted(value)}, that in {table.rows_named(rows & ~done)} does not count."
    choice.notes.doubt(
        "work_as_parameter",
        f"{listed(map(quoted, labels[np.unique(codes[rows])]))} in {quoted(parameter)} is taken for work, "
        f"and not for a measurement: {table.rows_named(rows)}.{undone * bool((rows & ~done).any())} If it "
        f"is no work, give '' for {option('action')}.",
    )
    return rows
