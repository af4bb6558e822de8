"""Simulated fleets and quick fits that several tests share."""

import warnings

import bgp_bayes as bgp
from scenarios.track import TRACK


def table(process=TRACK, **options):
    usual = {"units": 20, "readings": 8, "gap": (60, 180), "sigma": 0.02, "start": 0.3, "start_sd": 0.05}
    return bgp.simulate(process, **usual | options)


def quick_fit(readings, **options):
    """A short run, which need not converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bgp.BgpWarning)
        readings = bgp.read(readings) if hasattr(readings, "columns") else readings
        return bgp.fit(
            readings, **{"chains": 2, "max_sweeps": 1000, "checks": False, "progress": False} | options
        )


def check(posterior, name):
    return next(check for check in posterior.checks if check.name == name)
