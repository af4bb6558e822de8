"""Whatever it is given, the reader returns sound readings or one message."""

import io
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgp_bayes import InputError, read
from bgp_bayes.reader.read import read_groups

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.errors.BgpWarning", "error::RuntimeWarning")

ROWS = [["unit", "date", "x", "y", "reset"]] + [
    [unit, f"2020-01-{10 + day}", f"{day / 2}", f"{9 - day}", str(int(day == 2))]
    for unit in "AB"
    for day in range(4)
]
ODD = ["", " ", "NA", "-1", "0", "1,5", "1.234", "1e400", "1e-320", "5%", '"', "03/04/20", "99999999", "²"]
ODD += ["2020-01-01T00:00+99:00", "1 Jan", "Total", "unit", "time", "indicator", "{}", "# x", "\n", "_"]
CELLS = st.sampled_from(ODD) | st.text(max_size=6)
EDITS = st.lists(st.tuples(st.integers(-1, len(ROWS) - 1), st.integers(0, 4), CELLS), max_size=4)
OPTIONS = st.sampled_from(
    [
        *({}, {"unit": ""}, {"wide": "units"}, {"wide": "times"}, {"header_row": 2}, {"decimal": "comma"}),
        {"indicators": "x", "covariates": "y", "fill_covariates": True},
        {"time": "x", "indicators": "y"},
        {"group": "unit"},
    ]
)


def check(source, options):
    """Whether any readings came of it."""
    try:
        found = read_groups(source, **options).values() if "group" in options else [read(source, **options)]
    except InputError as error:
        found = [error]
    for readings in found:
        assert str(readings)
        if not isinstance(readings, InputError):
            assert np.isfinite(readings.time).all()
            assert np.isfinite(readings.covariates).all()
            assert (np.diff(readings.time)[np.diff(readings.spell) == 0] >= 0).all()
            assert len(readings.visits.last) == readings.n_units
    return any(not isinstance(readings, InputError) for readings in found)


@settings(max_examples=300)
@given(EDITS, st.sampled_from([",", ";", "\t", None]), OPTIONS)
def test_edited_tables(edits, delimiter, options):
    cells = np.array(ROWS, dtype=object)
    for row, column, text in edits:
        cells[slice(1, None) if row < 0 else row, column] = text
    text = None if delimiter is None else io.StringIO("\n".join(map(delimiter.join, cells)))
    was_read = check(text or pd.DataFrame(cells[1:], columns=cells[0]), options)
    assert was_read or edits or options


def test_an_odd_cell_changes_no_other_reading():
    """The file is read with all its other readings as they stand, or is refused by the cell's place."""
    outcomes = Counter()
    for text, row in product(ODD, (2, 7)):
        cells = np.array(ROWS, dtype=object)
        cells[row, 3] = text
        try:
            found = read(pd.DataFrame(cells[1:], columns=cells[0]), unit="unit", indicators=["x", "y"])
        except InputError as error:
            outcomes["refused" if "'y'" in str(error) and "row" in str(error) else str(error)] += 1
            continue
        outcomes["read"] += 1
        others = np.arange(8) != row - 1
        np.testing.assert_array_equal(found.values[others], cells[1:, 2:4][others].astype(float))
    assert outcomes.keys() == {"read", "refused"}
    assert outcomes["read"] >= 2 * 6  # at least the empty cells and the plain numbers


@given(st.binary(max_size=30), st.integers(0, 200), st.integers(0, 200))
def test_damaged_bytes(noise, start, length):
    content = "\n".join(map(",".join, ROWS)).encode()
    damaged = content[:start] + noise + content[start + length :]
    assert check(io.BytesIO(damaged), {}) or damaged != content
