"""The posterior of the stress itself, from its log alone. Both are conjugate, under Jeffreys' priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.stress.models import Impact, OnOffStress, StepStress, Stress
from bgp_bayes.stress.timeline import Timeline

_SURPRISE = 0.002  # the p-value below which the log is said to contradict the model


@dataclass(frozen=True, eq=False)
class SignalPosterior:
    timelines: Sequence[Timeline]
    threshold: float
    drift: float

    def __post_init__(self) -> None:
        on = np.concatenate([timeline.on for timeline in self.timelines])
        if on.all() or not on.any():
            raise InputError(
                f"{'Every' if on.any() else 'No'} step of the log is above the threshold "
                f"{self.threshold:g}, so calm and stressed wear cannot be told apart. Give a threshold "
                "within the signal's range."
            )

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([np.asarray(timeline.signal) for timeline in self.timelines])

    def draw(self, impact: Impact, boosts: np.ndarray, rng: np.random.Generator) -> list[Stress]:
        values, edges = self.values, self.timelines[0].edges
        sds = np.sqrt(len(values) * values.var() / rng.chisquare(len(values) - 1, len(boosts)))
        means = rng.normal(values.mean(), sds / math.sqrt(len(values)))
        step = float(f"{edges[1] - edges[0]:.9g}")
        return [
            StepStress(
                threshold=self.threshold,
                impact=impact,
                boost=boost,
                mean=mean,
                sd=sd,
                drift=self.drift,
                step=step,
            )
            for boost, mean, sd in zip(boosts.tolist(), means.tolist(), sds.tolist(), strict=True)
        ]

    def doubts(self) -> list[Note]:
        values, doubts = self.values, []
        stressed = int((values > self.threshold).sum())
        expected = stats.norm.sf(self.threshold, values.mean(), values.std())
        if stats.binomtest(stressed, len(values), expected).pvalue < _SURPRISE:
            doubts.append(
                Note(
                    "signal_not_normal",
                    f"The signal is not Normal: {stressed / len(values):.1%} of steps are stressed, where "
                    f"the model expects {expected:.1%}. Transform the signal and its threshold, say by a "
                    "logarithm.",
                )
            )
        centred = [np.asarray(timeline.signal) - values.mean() for timeline in self.timelines]
        memory = sum(one[1:] @ one[:-1] for one in centred) / (len(values) * values.var())
        if abs(memory) > max(stats.norm.isf(_SURPRISE / 2) / math.sqrt(len(values)), 0.05):
            doubts.append(
                Note(
                    "signal_correlated",
                    f"The signal is correlated from step to step ({memory:.2f}), or differs between units, "
                    "but the model takes the steps as independent. Use longer steps, or fit the stressed "
                    "periods instead.",
                )
            )
        return doubts


class SwitchPosterior:
    def __init__(self, timelines: Sequence[Timeline]) -> None:
        self.time, self.switches = np.zeros(2), np.zeros(2)  # in, and out of, the calm and the stressed state
        self.stays: tuple[list[float], list[float]] = ([], [])  # those seen from end to end
        for timeline in timelines:
            switches = np.flatnonzero(timeline.on[1:] != timeline.on[:-1])
            self.time += np.bincount(timeline.on, np.diff(timeline.edges), minlength=2)
            self.switches += np.bincount(timeline.on[switches], minlength=2)
            for stay, on in zip(
                np.diff(timeline.edges[switches + 1]), timeline.on[switches[1:]], strict=True
            ):
                self.stays[int(on)].append(stay)
        if not self.time.all():
            raise InputError(
                f"Between the first reading and the last, stress is {'never' if self.time[0] else 'always'} "
                "on, so calm and stressed wear cannot be told apart. Check that the log's times match the "
                "readings'."
            )

    def draw(self, impact: Impact, boosts: np.ndarray, rng: np.random.Generator) -> list[Stress]:
        rates = rng.standard_gamma(self.switches + 0.5, (len(boosts), 2)) / self.time
        return [
            OnOffStress(on_rate=on, off_rate=off, boost=boost)
            for boost, (on, off) in zip(boosts.tolist(), rates.tolist(), strict=True)
        ]

    def doubts(self) -> list[Note]:
        doubts = []
        if self.switches.min() < 5:
            doubts.append(
                Note(
                    "few_switches",
                    f"Stress came on {self.switches[0]:.0f} times and went off {self.switches[1]:.0f} times, "
                    "too few to pin its rates down. Give a longer log.",
                )
            )
        for state, stays in zip(("calm", "stressed"), self.stays, strict=True):
            if len(stays) < 10:
                continue
            # The ratio is 1 for exponential stays, with sd 1/√n. A short log shows only short ones whole,
            # which can lower it to 0.58, so only a wide gap counts.
            spread = float(np.std(stays, ddof=1) / np.mean(stays))
            if not 0.5 < spread < 1.5 and abs(spread - 1) * math.sqrt(len(stays)) > stats.norm.isf(
                _SURPRISE / 2
            ):
                doubts.append(
                    Note(
                        "periods_not_exponential",
                        f"The {state} periods do not look exponential: their sd is {spread:.2f} of their "
                        "mean, not 1. Trust the boost, but treat the costs of policies that react to stress "
                        "as rough.",
                    )
                )
        return doubts
