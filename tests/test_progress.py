"""The time left shows only where it can be told. The clock is made up."""

from types import SimpleNamespace

import pytest

from bgp_bayes.runtime import progress


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    return clock


def shown(clock, steps, total, *, idle=0, label="Work"):
    with progress.showing(True), progress.task(label, total) as work:
        for seconds in steps:
            clock.now += seconds
            work.advance()
        clock.now += idle
        return str(work)


@pytest.mark.parametrize(
    ("steps", "total", "idle", "text"),
    [
        ([2] * 10, 40, 0, "25%, about 60 s left"),
        ([2] * 10, 40, 1, "25%, about 59 s left"),
        ([1 / 128] * 1280, 2560, 0, "50%, about 10 s left"),
        ([20], 40, 0, "20 s so far"),
        ([0.1] * 90 + [10] * 4, 100, 0, "49 s so far"),
        ([1] * 97, 100, 5, "2 min so far"),
        ([1] * 10, 10, 0, "10 s so far"),
        ([1] * 10, None, 0, "10 s so far"),
    ],
)
def test_only_a_pace_that_holds_gives_the_time_left(clock, steps, total, idle, text, request):
    assert shown(clock, steps, total, idle=idle, label=request.node.name) == f"{request.node.name}: {text}"


def test_work_in_a_loop_shows_the_whole_time_so_far(clock):
    texts = [shown(clock, [1] * 6, 9) for _ in range(70)]
    assert not any("left" in text for text in texts[1:])
    assert texts[-1] == "Work: 7 min so far"
    clock.now += 60
    assert shown(clock, [1] * 6, 9) == "Work: 67%, about 3 s left"
