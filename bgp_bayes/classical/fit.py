"""`fit_em`: a classical estimate, and the reasons to doubt it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.classical import methods
from bgp_bayes.classical.bootstrap import by_unit, replicates
from bgp_bayes.classical.estimate import Estimate
from bgp_bayes.classical.increments import Increments, Parameters
from bgp_bayes.errors import (
    InputError,
    require_count,
    require_positive,
    require_probability,
    suggest,
)
from bgp_bayes.keywords import with_hints
from bgp_bayes.notes import Note, warn_of
from bgp_bayes.process.gamma_process import GammaProcess
from bgp_bayes.readings.entries import suspects
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.pairing import require_one_block
from bgp_bayes.readings.rising import rising

FEW_INCREMENTS = 20


@with_hints
def fit_em(
    readings: Readings,
    *,
    method: str = "em1",
    merge: bool = False,
    bootstrap: int = 0,
    start: GammaProcess | Sequence[float] | None = None,
    interval: float = 0.9,
    seed: int = 0,
    executor: Executor | None = None,
) -> Estimate:
    """Estimate the process as the papers do: from readings taken as exact, of identical, steady units.

    Parameters
    ----------
    readings
        From `read`. They must rise strictly, unless `merge` is given.
    method
        "moments", "marginal", "em1" (α1, α2 and α3, with b marginal), "em2" (α3 alone) or "ml" (all five
        parameters).
    merge
        Join intervals until they rise.
    bootstrap, interval, seed, executor
        With `bootstrap` replicates, run on any `executor`, the parameters and every decision get bands.
    start
        Where EM sets out: a process or (α1, α2, α3). By default, the moment estimates.

    Returns
    -------
    Estimate
        Every decision takes it as its source.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> round(estimate.process.rho, 2)
    0.42
    """
    if not isinstance(readings, Readings):
        raise InputError(f"fit_em takes readings, not a {type(readings).__name__}. Pass it to `read` first.")
    require_one_block(readings, "A classical estimate")
    if method not in methods.METHODS:
        raise InputError(f"There is no method '{method}'. {suggest(str(method), methods.METHODS)}")
    require_count("bootstrap", bootstrap, least=2 if bootstrap else 0)
    require_count("seed", seed, least=0)
    require_probability("interval", interval)
    used = rising(readings, merge=merge)
    data = Increments.of(used)
    steps = methods.run(data, method, _start(start, method, data))
    found, pair = steps[-1].parameters, len(data.indicators) == 2
    sample = replicates(data, method, bootstrap, seed, executor) if bootstrap else []

    doubts = tuple(_doubts(readings, used, data, found, method))
    warn_of(doubts)
    notes = [*used.notes[len(readings.notes) :], *_remarks(found, method)]
    if sample:
        refused = f"; {bootstrap - len(sample)} more had no estimate" if len(sample) < bootstrap else ""
        resampled = "whole units" if by_unit(data) else "increments, as if all units were alike"
        notes.append(
            Note(
                "bootstrap",
                f"{interval * 100:g}% intervals from {len(sample)} resamples of {resampled}{refused}.",
            )
        )
    history = [step.parameters.named() | {"log_likelihood": step.log_likelihood} for step in steps]
    return Estimate(
        method=method,
        parameters=found.named(),
        readings=readings,
        merged=merge,
        history=pd.DataFrame(history).rename_axis("iteration"),
        common=data.e_step(found.alpha, found.b).common if pair else None,
        replicates=pd.DataFrame([x.named() for x in sample], columns=list(found.named())),
        interval=interval,
        notes=tuple(notes),
        _own_doubts=doubts,
    )


def _in_range(found: Parameters) -> float:
    return min(max(found.rho, 0.0), found.rho_max)


def _start(start: GammaProcess | Sequence[float] | None, method: str, data: Increments) -> Floats | None:
    if start is None:
        return None
    if method in methods.CLOSED or len(data.indicators) == 1:
        raise InputError("Only em1, em2 and ml on two indicators iterate. Leave start out.")
    alpha = np.ravel(np.asarray(start.alpha if isinstance(start, GammaProcess) else start, dtype=float))
    if len(alpha) != 3:
        raise InputError(f"start has {len(alpha)} values. Give the three shape rates α1, α2 and α3.")
    require_positive("A shape rate of start", *alpha)
    shapes = alpha * data.time.mean()
    if shapes.min() < 1e-6 or shapes.max() > 1e9:
        raise InputError(
            f"start is {alpha.tolist()}, far off the data's time scale. Mend it, or leave it out."
        )
    return alpha


def _remarks(found: Parameters, method: str) -> Iterator[Note]:
    if len(found.a) == 1:
        if method not in methods.CLOSED:
            yield Note(
                "one_indicator",
                "With one indicator nothing is hidden: this is the maximum of its own likelihood.",
            )
    elif method == "marginal":
        yield Note("moment_rho", "The marginal likelihoods say nothing of rho, so it is the moment estimate.")


def _doubts(
    readings: Readings, used: Readings, data: Increments, found: Parameters, method: str
) -> Iterator[Note]:
    for suspect in suspects(readings):
        yield suspect.note
    if len(found.a) == 2 and method in methods.CLOSED and found.rho != _in_range(found):
        yield (
            Note(
                "rho_out_of_range",
                f"The moment estimate of rho, {found.rho:.3f}, lies outside its range of 0 to "
                f"{found.rho_max:.3f}. Decisions use {_in_range(found):.3f}. EM keeps to the range.",
            )
        )
    elif len(found.a) == 2 and method not in methods.CLOSED and found.alpha.min() < 1e-5 * found.a.min():
        edge = "0: the readings show no common cause" if found.rho < found.rho_max / 2 else "its upper bound"
        yield Note(
            "rho_at_edge",
            f"The estimate of rho is {edge}. The true dependence may lie outside what the model allows.",
        )
    if len(found.a) == 2 and method in ("em1", "em2") and found.alpha[:2].sum() * np.median(data.time) < 1:
        yield (
            Note(
                "short_intervals",
                "Most intervals are shorter than 1/(α1 + α2). There the small error in b, which EM holds "
                "fixed, biases rho downward. Compare with the method 'moments', or use the Bayesian fit.",
            )
        )
    if readings.covariate_names:
        yield (
            Note(
                "covariates_ignored",
                f"Classical estimators have no covariates, so {', '.join(readings.covariate_names)} played "
                "no part, and any effect passes for volatility. Use the Bayesian fit to estimate it.",
            )
        )
    complete = (readings.visits.count > 0).all(axis=1).sum()
    if (stalled := complete - used.n_readings) > 0.05 * complete:
        yield (
            Note(
                "reading_error",
                f"{stalled} of {complete} complete visits showed no wear. If reading error is the cause, it "
                "biases this estimate: use the Bayesian fit, which allows for it.",
            )
        )
    for name, step, usual in zip(used.indicators, used.resolution, np.median(data.wear, axis=0), strict=True):
        if step > usual / 4:
            yield (
                Note(
                    "coarse_rounding",
                    f"'{name}' is rounded to {step:g}, which is coarse beside its usual increment of "
                    f"{usual:.3g} and biases this estimate. Use the Bayesian fit, which allows for rounding.",
                )
            )
    if len(data.time) < FEW_INCREMENTS:
        yield (
            Note(
                "few_increments",
                f"With only {len(data.time)} increments, a and b come out too high and a bootstrap too "
                "narrow. Add readings, or use the Bayesian fit.",
            )
        )
