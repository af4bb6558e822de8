"""The penalised flow's solver, on fleets and steps far harsher than those of the joint-law test."""

import numpy as np
import pytest

import bgp_bayes as bgp
from bgp_bayes.bayes.sampler import parameter_moves as how
from bgp_bayes.bayes.sampler.state import scratch_for, state_in
from scenarios.track import TRACK


@pytest.mark.parametrize(("gap", "sigma"), [((0.5, 15), 0.0005), ((20, 60), 0.003), ((600, 9000), 0.003)])
def test_long_steps_on_precise_readings_are_solved_and_undone(gap, sigma):
    frame = bgp.simulate(TRACK, units=15, gap=gap, sigma=sigma, start=0.3, start_sd=0.05, seed=0)
    step = bgp.WearStep(model=bgp.build_model(bgp.read(frame)))
    step.rng = np.random.default_rng(0)
    step.step({})
    data, start, table = step._chain.data, step._chain.state, step._chain.moves
    there, back, scratch = state_in(None, data), state_in(None, data), scratch_for(data)
    flows = np.flatnonzero((table.transport == how.PENALISED_FLOW) & (table.kind == how.LINEAR_STEP))
    assert len(flows) > 10
    for m in flows:
        for delta in (-1.0, -0.1, 0.1, 1.0):
            how.step_parameters(start, there, table, m, delta)
            jacobian = how.transport(data, start, there, scratch, table, m)
            how.step_parameters(there, back, table, m, -delta)
            assert how.transport(data, there, back, scratch, table, m) == pytest.approx(-jacobian, abs=1e-4)
            np.testing.assert_allclose(back.log_y, start.log_y, rtol=1e-6, atol=1e-6)
