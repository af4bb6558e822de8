"""The result of setting EM beside a posterior. `checks.cross_check` makes it, and a saved fit keeps it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

import pandas as pd

from bgp_bayes.notes import Note
from bgp_bayes.readings.histories import as_given
from bgp_bayes.results import Plottable

Verdict = Literal["agree", "explained", "unexplained", "unavailable"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CrossCheck(Plottable):
    """EM beside the posterior.

    The `verdict` is "agree"; "explained", where they differ because of reading error or model options that
    EM lacks; "unexplained", where they differ for no known reason; or "unavailable", where EM cannot run.
    """

    verdict: Verdict
    reason: str
    _quantities: pd.DataFrame
    _causes: pd.DataFrame  # with times as numbers
    _epoch: pd.Timestamp | None

    def to_frame(self) -> pd.DataFrame:
        """Each quantity by EM and by the posterior, and their `gap` in posterior sds.

        Where they differ, `expected_lower` and `expected_upper` bound what EM should give if the posterior
        is right.
        """
        return self._quantities.copy()

    def common_causes(self) -> pd.DataFrame:
        """E[ΔY3 | readings] by both methods, for each increment that EM used: when did a cause strike?"""
        return self._causes.assign(
            **{edge: as_given(self._causes[edge].to_numpy(float), self._epoch) for edge in ("start", "end")}
        )

    def to_dict(self) -> dict[str, object]:
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "quantities": self._quantities.to_dict("index"),
        }

    def _saved(self) -> dict[str, Any]:
        tables = {"quantities": self._quantities.to_dict("tight"), "causes": self._causes.to_dict("list")}
        return {"verdict": self.verdict, "reason": self.reason, **tables}

    @classmethod
    def _opened(cls, saved: dict[str, Any], epoch: pd.Timestamp | None) -> Self:
        return cls(
            verdict=saved["verdict"],
            reason=saved["reason"],
            _quantities=pd.DataFrame.from_dict(saved["quantities"], "tight"),
            _causes=pd.DataFrame(saved["causes"]),
            _epoch=epoch,
        )

    def _doubts(self) -> Iterable[Note]:
        return [Note("cross_check", self.reason)] if self.verdict == "unexplained" else []

    def _title(self) -> str:
        return "EM beside the posterior"

    def _table(self) -> pd.DataFrame:
        return self._quantities.dropna(axis=1, how="all")

    def _notes(self) -> tuple[str, ...]:
        return (self.reason,)
