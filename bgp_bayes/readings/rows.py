"""Where the user finds a reading in the source."""

from collections.abc import Iterable, Sequence

from bgp_bayes.phrases import listed

# In a table stacked from several files or sheets, a row goes by its own number plus PART times its part's.
PART = 10**12


def rows_named(rows: Iterable[int], parts: Sequence[str] = (), most: int = 6) -> str:
    """`parts` names the files or sheets of a stacked table."""
    numbers = sorted(set(rows))
    names = (f"{x % PART} of {parts[x // PART - 1]}" if parts and x >= PART else x for x in numbers)
    return f"{'rows' if len(numbers) > 1 else 'row'} {listed(names, most)}"


def place(source: str, row: int, parts: Sequence[str] = ()) -> str:
    return f"{parts[row // PART - 1] if parts and row >= PART else source}, row {row % PART}"
