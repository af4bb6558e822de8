"""One bar shows at a time, and only where it is wanted."""

from bgp_bayes.runtime.progress import showing, task


def test_a_task_within_another_shows_no_bar_and_adds_no_steps(capsys):
    with task("Outer", 4, wait=0) as outer:
        outer.advance()
        with task("Inner", 100, wait=0) as inner:
            inner.advance(50)
        outer._bar.refresh()
    shown = capsys.readouterr().err
    assert "Outer: 25%" in shown
    assert "Inner" not in shown


def test_short_work_shows_nothing(capsys):
    with task("Work", 2, wait=60) as work:
        work.advance()
    assert capsys.readouterr().err == ""


def test_nothing_shows_within_work_that_wants_no_progress(capsys):
    with showing(False), showing(True), task("Work", 2, wait=0) as work:
        work.reach(1)
    assert capsys.readouterr().err == ""
