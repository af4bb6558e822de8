"""Which kinds of work count as maintenance, and which put in a new unit."""

import difflib
from collections.abc import Sequence

import numpy as np

from bgp_bayes.arrays import Flags
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns.vocabulary import REPLACEMENT
from bgp_bayes.reader.options import Options, as_list
from bgp_bayes.readings.names import as_text, name_key


def are_replacements(kinds: np.ndarray, options: Options, notes: Notes) -> Flags:
    """Which `kinds` of work put in a new unit: those that the user names, or else those that say so."""
    known = list(dict.fromkeys(kinds))
    if options.replacement_kinds is not None:
        return np.isin(kinds, _named(known, options, "replacement_kinds"))
    if named := [kind for kind in known if REPLACEMENT.search(kind)]:
        notes.add(
            "replacement_kinds",
            f"Taken for replacements: {listed(map(quoted, named))}. Name others with "
            f"{option('replacement_kinds')}.",
        )
    return np.isin(kinds, named)


def counted(kinds: np.ndarray, options: Options, notes: Notes) -> Flags:
    """Which `kinds` of work count as maintenance."""
    known = list(dict.fromkeys(kinds))
    if options.maintenance_kinds is None:
        return np.ones(len(kinds), dtype=bool)
    named = _named(known, options, "maintenance_kinds") + _named(known, options, "replacement_kinds")
    if others := [kind for kind in known if kind and kind not in named]:
        tell = notes.add if named else notes.doubt
        tell("kinds_left_out", f"These kinds of work do not count: {listed(map(quoted, others))}.")
    return np.isin(kinds, named)


def _named(known: Sequence[str], options: Options, name: str) -> list[str]:
    wanted = {name_key(as_text(kind)): kind for kind in as_list(getattr(options, name)) if kind}
    found = [kind for kind in known if name_key(kind) in wanted]
    for key, kind in wanted.items():
        # A later file need not hold every kind, but a near miss is a slip.
        near = difflib.get_close_matches(key, set(map(name_key, known)) - set(wanted), cutoff=0.8)
        if key not in map(name_key, found) and near:
            raise InputError(
                f"No work is of the kind {quoted(kind)}, which {option(name)} names. {suggest(kind, known)}"
            )
    return found
