"""BLAS is held to one thread only while our own threads work."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bgp_bayes as bgp
from bgp_bayes.decisions.pricing.lattice_engine import Projection
from bgp_bayes.runtime.blas import one_blas_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_blas_threads():
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        yield


def test_the_limit_lasts_until_the_last_user_leaves_in_any_order():
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert blas_threads() == {1}
    second.__exit__(None, None, None)
    assert blas_threads() == {2}


def test_an_interrupt_in_curved_pricing_puts_the_limit_back(monkeypatch):
    seen = []

    def interrupted(*_):
        seen.append(blas_threads())
        raise KeyboardInterrupt

    monkeypatch.setattr(Projection, "lattice", interrupted)
    process, costs = bgp.GammaProcess(a=0.05, b=20, power=1.4), bgp.Costs(preventive=20, corrective=100)
    with pytest.raises(KeyboardInterrupt):
        bgp.evaluate(process, bgp.AlertPolicy(alert=bgp.Series(0.7), delay=5), bgp.Series(0.9), costs)
    assert seen[0] == {1}
    assert blas_threads() == {2}
