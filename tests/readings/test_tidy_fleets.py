"""Whatever its headings and its extra columns, a tidy fleet is read rightly or gets a question."""

import io
from collections import Counter

import pytest

import bgp_bayes as bgp
from bgp_bayes.errors import QuestionError
from tests.readings.tidy_fleets import is_right, tidy_fleet

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")


def outcome(fleet):
    def read(**options):
        # Two readings may be equal by chance, and copies have tests of their own.
        return bgp.read(io.StringIO(fleet.table.to_csv(index=False)), as_typed="repeats", **options)

    try:
        return "right" if is_right(read(), fleet) else "wrong"
    except QuestionError as question:
        offered = question.call and question.answers[0].options
    return "wrong" if offered and not is_right(read(**offered), fleet) else "asked"


def test_nine_in_ten_are_read_with_no_question_and_none_wrongly():
    outcomes = {seed: outcome(tidy_fleet(seed)) for seed in range(1000, 1120)}
    assert [seed for seed, x in outcomes.items() if x == "wrong"] == []
    assert Counter(outcomes.values())["right"] >= 0.9 * len(outcomes)
