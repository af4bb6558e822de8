"""Tables of limits in the layouts and the units of measure that registers keep."""

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS

pytestmark = pytest.mark.filterwarnings("error:.*table of limits")


def fit_with(*names):
    frame = table(units=3).assign(unit=lambda x: "km " + x["unit"].astype(str))
    return fit_of(frame.rename(columns=dict(zip(("x1", "x2"), names, strict=True))), indicators=list(names))


def own_limits(fit, columns, limits=LIMITS):
    """Those of the second unit, to which the table gives its own."""
    plan = bgp.plan_fleet(fit, limits, unit_limits=pd.DataFrame(columns))
    return plan.to_frame().set_index("unit").filter(regex="^limit").loc["km 2"].tolist()


@pytest.fixture(scope="module")
def fit():
    return fit_with("NL (mm)", "NT (mm)")


@pytest.mark.parametrize(
    "columns",
    [
        {"NL (mm)": [1.27], "NT (mm)": [1.016]},
        {"NL": [1.27], "NT limit": [1.016]},
        {"NL (in)": [0.05], "limit_NT (cm)": [0.1016]},
        {"NL": ["0.05 in"], "NT": ["1.016 mm"]},
        {"NL": [0.05], "NT": [0.04], "uom": ["in"]},
        {"NL (mm)": [1.27], "NT (mm)": [1.016], "state": ["IN"]},
        {"NL (mm)": [1.27], "NT (mm)": [1.016], "bore": ["inch"]},
        {"NL": ["1,270"], "NT": ["1,0160"]},
    ],
)
def test_limits_come_in_the_readings_measure(fit, columns):
    assert own_limits(fit, {"unit": ["km 2"]} | columns) == pytest.approx([1.27, 1.016])


def test_a_conversion_of_a_few_cells_is_told(fit):
    given = pd.DataFrame({"unit": ["km 1", "km 2", "km 3"], "NL": ["1 mm", "0.05 in", "1 mm"], "NT": 1})
    assert "in in, which is converted to the readings' mm" in " ".join(
        repr(bgp.plan_fleet(fit, LIMITS, unit_limits=given)).split()
    )


def test_a_measure_that_no_factor_converts_is_refused(fit):
    with pytest.raises(bgp.InputError, match="in kg, but the readings are in mm"):
        own_limits(fit, {"unit": ["km 2"], "NL (kg)": [1]})


def test_a_measure_that_the_readings_lack_is_a_doubt():
    with pytest.warns(bgp.BgpWarning, match="in mm. That is taken to be the readings'"):
        assert own_limits(fit_with("NL", "NT"), {"unit": ["km 2"], "NL (mm)": [1.2], "NT": [1]}) == [1.2, 1]


def test_one_column_serves_one_indicator():
    columns = {"unit": ["km 2"], "wear (mm)": [1.2]}
    assert own_limits(fit_with("wear (mm)", "wear (%)"), columns) == [1.2, 0.75]


def test_a_table_may_have_a_row_for_each_unit_and_indicator():
    fit = fit_with("NL", "NT")
    rows = {"unit": ["km 2", "km 2", "km 1"], "parameter": ["NT", "nl", "NL"], "limit": [1.1, 1.2, 1.3]}
    assert own_limits(fit, rows) == [1.2, 1.1]
    with pytest.raises(bgp.InputError, match="a row already"):
        own_limits(fit, rows | {"unit": ["km 2"] * 3})


def test_an_empty_column_does_not_hide_the_limit_of_a_sum(fit):
    assert own_limits(fit, {"unit": ["km 2"], "limit": [2.5], "remark": [np.nan]}, bgp.Sum(3, (2, 1))) == [
        2.5
    ]


def test_the_units_are_found_by_their_names(fit):
    assert own_limits(fit, {"FLOC": ["km 2"], "NL": [1.2], "NT": [1.1]}) == [1.2, 1.1]
