"""A plan in a few lines that fit the terminal: the verdict, the first week's work and the totals."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from bgp_bayes.cli.output import terminal_width, wrapped

if TYPE_CHECKING:
    import pandas as pd

    from bgp_bayes.decisions.schedule.plan import Plan
    from bgp_bayes.notes import Note

MOST_ROWS = 25


def brief(plan: Plan, noun: str | None, doubts: Sequence[Note] = (), more: Iterable[str] = ()) -> str:
    """`doubts` are any beside the plan's own, and `more` lines go at the end."""
    from bgp_bayes.cautions import cautions_of
    from bgp_bayes.decisions.schedule import plan_text, work_list
    from bgp_bayes.decisions.schedule.plain_words import Noun, trust_line

    called, week = Noun(plan, noun), work_list.first_week(plan)

    def said(lines: Iterable[str]) -> list[str]:
        return [wrapped(called(line)) for line in lines if line]

    opening = [*(f"Caution: {x}" for x in doubts), *plan._title().split("\n")]
    opening.append(" ".join(trust_line(cautions_of([*plan._doubts(), *doubts]))))
    work = work_list.as_text(plan, week.rows).replace(work_list.EVERY_UNIT, called(work_list.EVERY_UNIT))
    totals = [line for part in (plan.workload, plan.changes) if part for line in part._lines()]
    parts = [
        said(opening),
        [*said([f"{week.title}. {week.summary}"]), *_table(work)],
        said([work_list.about_unmet(plan), *plan_text.verdict(plan, whole=False), *totals, *more]),
    ]
    return "\n\n".join("\n".join(part) for part in parts)


def _table(table: pd.DataFrame) -> Iterator[str]:
    """The last column wraps, or goes under its row where there is no room beside it."""
    rows = [[" ".join(x.split()) for x in row] for row in table.head(MOST_ROWS).to_numpy()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *front, reason in rows:
        start = "  " + "".join(f"{x:{width}}  " for x, width in zip(front, widths, strict=False))
        if len(start) + 20 <= terminal_width():
            yield start + wrapped(reason, len(start))[len(start) :]
        else:
            yield wrapped("  ".join([*front, reason]), 2)
    if len(table) > len(rows):
        yield f"  and {len(table) - len(rows):,} more"
