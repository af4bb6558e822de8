"""EM1 and EM2: the shape rates by EM with ΔY3 hidden, and b fixed at its marginal estimate.

Plain EM crawls where ρ is poorly determined. So each iteration follows its EM step with a Newton step on
Louis's observed information, which the E-step gives for free, and keeps it only if the likelihood rises.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.classical.increments import Increments, Parameters, Step
from bgp_bayes.classical.marginal import positive_root, shape_rate_given
from bgp_bayes.errors import InputError
from bgp_bayes.process.density import Conditional

MAX_ITERATIONS = 200
CONVERGED = 1e-9  # the log-likelihood that a Newton step still promises
NEAR_EDGE = 1e-3  # a shape rate's share of a, below which the edge of the range is tried


class _State(NamedTuple):
    alpha: Floats
    given: Conditional
    log_likelihood: float


def run_em(data: Increments, margins: Parameters, start: Floats | None, *, hold_a: bool) -> list[Step]:
    """The iterations from `start`, a triple of shape rates. `hold_a` keeps a at `margins`: that is EM2."""
    problem = _Problem(data, margins, hold_a)
    states = [problem.at(problem.first(start))]
    edge = max(map(problem.at, problem.edges()), key=lambda state: state.log_likelihood)
    for _ in range(MAX_ITERATIONS):
        state = states[-1]
        score, step = problem.newton(state)
        # An edge is never reached by steps. Its best point is known, so jump once EM heads there.
        heading = (edge.alpha == 0) & (state.alpha < NEAR_EDGE * margins.a.min()) & (step < 0)
        if score @ step < CONVERGED or (heading.any() and edge.log_likelihood >= state.log_likelihood):
            break
        better = problem.accelerate(problem.at(problem.m_step(state)))
        if not better.log_likelihood > state.log_likelihood:  # only the quadrature's error is left
            break
        states.append(better)
    else:
        raise InputError(f"EM has not settled after {MAX_ITERATIONS} iterations. Try the method 'marginal'.")
    if edge.log_likelihood >= states[-1].log_likelihood:
        states.append(edge)
    steps = [Step(Parameters.from_alpha(state.alpha, margins.b), state.log_likelihood) for state in states]
    if start is not None and states[-1].alpha.min() < NEAR_EDGE * margins.a.min():
        # EM stands still near an edge whether or not the top is there, so a poor start can be trapped.
        again = run_em(data, margins, None, hold_a=hold_a)
        steps += [step for step in again if step.log_likelihood > states[-1].log_likelihood]
    return steps


@dataclass(frozen=True)
class _Problem:
    data: Increments
    margins: Parameters
    hold_a: bool

    def first(self, start: Floats | None) -> Floats:
        if start is not None and not self.hold_a:
            return start
        # EM2 can take only the common share from a start, since a is given.
        a = self.margins.a
        share = (
            self.margins.rho / self.margins.rho_max
            if start is None
            else start[2] / (start[2] + min(start[:2]))
        )
        common = np.clip(share, 0.05, 0.95) * a.min()
        return np.append(a - common, common)

    def at(self, alpha: Floats) -> _State:
        given = self.data.e_step(alpha, self.margins.b)
        if (given.log_density == np.inf).any():
            raise InputError(
                "The likelihood is infinite, because b1·ΔX1 equals b2·ΔX2 exactly in some intervals. Use the "
                "method 'marginal', or fit the default model, which allows for reading error."
            )
        return _State(alpha, given, self.data.log_likelihood(given, self.margins.b))

    def m_step(self, state: _State) -> Floats:
        """Solve Σ Δt·(E log Y_c − ψ(α_c·Δt)) = 0 for each c. EM2 solves the third less the other two."""
        time, log_y = self.data.time, state.given.log_y
        if not self.hold_a:
            return np.array([shape_rate_given(time, log_y[:, i], state.alpha[i]) for i in range(3)])
        a = self.margins.a

        def split(odds: float) -> Floats:
            return np.append(a - a.min() + a.min() / (1 + odds), a.min() * odds / (1 + odds))

        def slope(odds: float) -> float:
            return float(time @ (log_y - special.digamma(np.outer(time, split(odds)))) @ [-1, -1, 1])

        return split(positive_root(slope, state.alpha[2] / state.alpha[:2].min()))

    def newton(self, state: _State) -> tuple[Floats, Floats]:
        """The score in α, and the Newton step along the directions in which α may move."""
        time, shapes = self.data.time, np.outer(self.data.time, state.alpha)
        score = time @ (state.given.log_y - special.digamma(shapes))
        hidden = np.tensordot(time**2, state.given.log_y_covariance, axes=1)
        information = np.diag(time**2 @ special.polygamma(1, shapes)) - hidden
        free = np.array([[-1.0], [-1.0], [1.0]]) if self.hold_a else np.eye(3)
        curvatures, axes = np.linalg.eigh(free.T @ information @ free)
        axes = free @ axes
        # Far from the top a curvature can have the wrong sign; its size still sets a fair step uphill.
        return score, axes @ (score @ axes / np.maximum(abs(curvatures), 1e-14 * abs(curvatures).max()))

    def accelerate(self, state: _State) -> _State:
        step = self.newton(state)[1]
        step /= max(1.0, (-step / state.alpha).max() / 0.9, step.max() / state.alpha.sum())
        for share in (1.0, 0.3, 0.1, 0.01):
            trial = self.at(state.alpha + share * step)
            if trial.log_likelihood >= state.log_likelihood:
                return trial
        return state

    def edges(self) -> Iterator[Floats]:
        """The best α with no common component and, where the readings allow it, with ρ at its bound."""
        a, time, x = self.margins.a, self.data.time, self.data.wear * self.margins.b
        yield np.append(a, 0.0)
        lo = int(a.argmin())
        excess = x[:, 1 - lo] - x[:, lo]
        if (excess > 0).all():
            alpha = np.append(a - a[lo], a[lo])
            if not self.hold_a:
                alpha[1 - lo] = shape_rate_given(time, np.log(excess), a[1 - lo])
            yield alpha
