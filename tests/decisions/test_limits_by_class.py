"""Limits from a column or by class give the plan of the same limits written out for each unit."""

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from tests.readings.layouts import plain

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
SPEEDS = np.array([120, 120, 160, 160, 200, 200])
BY_SPEED = pd.DataFrame({"speed": [120, 160, 200], "gap IL": [2.7, 2.3, 1.9], "gap AL": [2.2, 0.5, 1.5]})
OWN = BY_SPEED.set_index("speed").loc[SPEEDS]
TABLE = plain().assign(speed=SPEEDS.repeat(7), most=OWN["gap IL"].to_numpy().repeat(7))


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    bgp.fit_em(bgp.read(TABLE)).save(path := tmp_path_factory.mktemp("classes") / "fit.nc")
    return bgp.load(path)


def plan(fit, *limits, **options):
    return bgp.plan_fleet(fit, *limits, as_of="last", **options).to_frame().sort_values("unit")


@pytest.mark.parametrize(
    ("limits", "table"),
    [
        ({"gap": "most", "wear": 3}, None),
        ({"gap": "gap IL", "wear": 3}, BY_SPEED),
        (None, BY_SPEED.rename(columns={"gap IL": "gap"}).assign(wear=3)),
        (bgp.Series(9, 3), BY_SPEED.rename(columns={"gap IL": "gap"})),
    ],
)
def test_each_way_gives_the_dates_of_each_unit_s_own_limit(fit, limits, table):
    found = plan(fit, limits, unit_limits=table)
    assert found["limit_gap"].tolist() == OWN["gap IL"].tolist()
    alone = [plan(fit, bgp.Series(x, 3))["tau_predictive"].iloc[k] for k, x in enumerate(OWN["gap IL"])]
    np.testing.assert_allclose(found["tau_predictive"], alone, rtol=1e-3)


def test_a_unit_without_a_limit_is_named(fit):
    with pytest.raises(bgp.InputError, match="no limit on 'gap' for car3x1, car3x2"):
        plan(fit, {"gap": "gap IL", "wear": 3}, unit_limits=BY_SPEED[:2])
    with pytest.raises(bgp.InputError, match="Did you mean 'most'"):
        plan(fit, {"gap": "mots", "wear": 3})
    with pytest.raises(bgp.InputError, match="has a row already"):
        plan(fit, {"gap": "gap IL", "wear": 3}, unit_limits=pd.concat([BY_SPEED, BY_SPEED]))


@pytest.mark.parametrize("kind", ["inspection", "alert"])
def test_alert_limits_by_class_hold_in_the_place_of_the_policy_s(fit, kind):
    def under(alert, limits, **options):
        region = {"alert": bgp.Series(alert, 2.5), "start": (0.2, 0.2)}
        policy = (
            bgp.AlertPolicy(delay=10, **region)
            if kind == "alert"
            else bgp.InspectionPolicy(interval=90, **region)
        )
        return bgp.plan_fleet(fit, limits, policy=policy, as_of="last", horizon=1500, **options)

    by_class = {"unit_limits": BY_SPEED, "alert_limits": {"gap": "gap AL", "wear": 2.5}}
    own = under(1.8, {"gap": "gap IL", "wear": 3}, **by_class)
    assert (own.to_frame().sort_values("unit")["action"] == "maintain now").tolist() == (
        SPEEDS == 160
    ).tolist()
    # The policy's own limit then plays no part, in the actions or in the simulated work.
    other = under(1.1, {"gap": "gap IL", "wear": 3}, **by_class)
    pd.testing.assert_frame_equal(own.workload.to_frame(), other.workload.to_frame())
    with pytest.raises(bgp.InputError, match="lies past its limit"):
        under(0.4, {"gap": "gap AL", "wear": 3}, **by_class | {"alert_limits": ["gap IL", 2.5]})
