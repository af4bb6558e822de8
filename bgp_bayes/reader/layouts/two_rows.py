"""A header on two rows, where one cell of the upper stands over several of the lower."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from bgp_bayes.reader.sources.delimited import looks_like_value
from bgp_bayes.readings.measures import as_measure, measure_in_name
from bgp_bayes.readings.names import as_text


def find(rows: dict[int, list[Any]]) -> tuple[int, int] | None:
    """The two rows above the data, if together they name its columns, and neither does alone."""
    numbers, texts = list(rows), [[as_text(cell) for cell in row] for row in rows.values()]
    for k in range(1, min(len(texts) - 1, 20)):
        upper, lower, data = texts[k - 1], texts[k], texts[k + 1 :]
        if sum(map(looks_like_value, data[0])) < 2 or not _heads_columns(lower, upper):
            continue
        used = Counter(j for row in data for j, cell in enumerate(row) if cell)
        columns = [j for j, count in used.items() if count > len(data) / 2]

        def named(header: Sequence[str], columns: list[int] = columns) -> int:
            return len({header[j] for j in columns if j < len(header)} - {""})

        together = named(joined(upper, lower)[0])
        # A lone cell at the far left is a title.
        better = together > max(named(upper), named(lower)) and any(upper[1:])
        return (numbers[k - 1], numbers[k]) if better and together >= len(columns) - 1 else None
    return None


def _heads_columns(lower: list[str], upper: list[str]) -> bool:
    """Whether a row holds names, or else times that recur under each name of the row above."""
    if not any(map(looks_like_value, lower)):
        return sum(map(bool, lower)) >= 2
    times = Counter(filter(looks_like_value, lower))
    return (
        len(times) > 1 and min(times.values()) > 1 and not any(map(looks_like_value, upper)) and "" in upper
    )


def joined(upper: Sequence[Any], lower: Sequence[Any]) -> tuple[list[str], dict[str, str]]:
    """The columns' names, each as short as tells it from the rest, and any units of measure."""
    pairs: list[tuple[str, str]] = []
    for top, under in zip_longest(map(as_text, upper), map(as_text, lower), fillvalue=""):
        pairs.append((top or (pairs[-1][0] if pairs and under and pairs[-1][1] else ""), under))
    tops, unders = (Counter(row) for row in zip(*pairs, strict=True))
    names, measures = [], {}
    for top, under in pairs:
        if not under or (top and tops[top] == 1 and as_measure(under)):
            name = top
        elif not top or (unders[under] == 1 and not looks_like_value(top) and not looks_like_value(under)):
            name = under
        else:
            name = f"{under} {top}" if looks_like_value(top) else f"{top} {under}"
        names.append(name)
        if measure := (as_measure(under) if name == top else measure_in_name(top)):
            measures[name] = measure
    return names, measures
