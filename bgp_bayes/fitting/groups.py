"""Many fleets, each with its own parameters, fitted side by side."""

import hashlib
import json
import re
import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bgp_bayes.errors import InputError, quietly, require_count
from bgp_bayes.files import PathLike, partial_of
from bgp_bayes.fits.base import Fit, GroupFits
from bgp_bayes.fits.opening import open_fit
from bgp_bayes.fits.saving import FORMAT_VERSION
from bgp_bayes.fitting.failures import counting_failures
from bgp_bayes.fitting.fit import fit
from bgp_bayes.notes import warn_of
from bgp_bayes.readings.histories import Readings
from bgp_bayes.runtime.progress import showing, task
from bgp_bayes.runtime.workers import as_executor, as_they_end, open_executor
from bgp_bayes.terminal import printable


def fit_groups(
    groups: Mapping[str, Readings | InputError],
    *,
    folder: PathLike | None = None,
    executor: Executor | None = None,
    seed: int = 0,
    progress: bool = True,
    start: Mapping[str, Fit] | None = None,
    **options: Any,
) -> GroupFits:
    """Fit each group of units with its own parameters.

    A group that fails is named in a warning, and loses no other.

    Parameters
    ----------
    groups
        From `read_groups`.
    folder
        Each fit is saved there as it ends. A rerun takes up only the groups whose readings or options have no
        fit there, and a long fit that was interrupted goes on from where it was.
    executor
        Runs the groups: any `concurrent.futures.Executor`, or a Dask `Client`. By default, local processes.
    seed
        A group's draws depend on it and on the group's name alone.
    progress
        Show a progress bar.
    start
        Earlier fits by group, from which the chains set out.
    **options
        For `fit`. A `max_time` holds for each group.

    Returns
    -------
    Mapping
        What `fit` returns, for each group's name, which `plan_fleet` takes whole.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> table["line"] = ["north" if unit <= 6 else "south" for unit in table["unit"]]
    >>> sorted(bgp.fit_groups(bgp.read_groups(table, group="line"), progress=False))
    ['north', 'south']
    """
    require_count("seed", seed, least=0)

    def say(text: str) -> None:
        if progress:
            print(printable(text), file=sys.stderr)

    place = None if folder is None else _folder(folder)
    failed: dict[str, Exception] = {name: x for name, x in groups.items() if isinstance(x, InputError)}
    sound = {name: x for name, x in groups.items() if not isinstance(x, InputError)}
    limits = options.pop("limits", None), options.pop("unit_limits", None)
    if sound and not options.get("exact"):
        sound = counting_failures(sound, *limits)
    stamps = {name: _fingerprint(readings, seed, options) for name, readings in sound.items()}
    fits = {
        name: saved for name in sound if place and (saved := _saved(place / _file_name(name), stamps[name]))
    }
    if fits:
        say(f"{len(fits)} of {len(groups)} groups are fitted already.")
    if place and (
        stale := [name for name in sound if name not in fits and (place / _file_name(name)).exists()]
    ):
        say(
            f"{len(stale)} kept fits had other readings, options or seed, or were damaged. They are replaced."
        )
    with ExitStack() as stack:
        waiting = [name for name in sound if name not in fits]
        pool = stack.enter_context(open_executor()) if executor is None else as_executor(executor)
        futures = {}
        for name in waiting:
            own = {
                "start": (start or {}).get(name),
                "checkpoints": place and partial_of(place / _file_name(name)),
            }
            futures[pool.submit(_fit_group, name, sound[name], stamps[name], seed, own | options)] = name
        for future in futures:
            stack.callback(future.cancel)
        stack.enter_context(showing(progress))
        work = stack.enter_context(task("Fitting the groups", sum(sound[x].n_readings for x in waiting)))
        for future in as_they_end(futures):
            work.advance(sound[name := futures[future]].n_readings)
            try:
                fits[name] = future.result()
            except Exception as error:  # whatever it was, the other groups go on
                failed[name] = error
                continue
            if place:
                fits[name].save(place / _file_name(name))
            say(f"Fitted group '{name}' ({len(fits)} of {len(groups)}).")
    outcome = GroupFits(
        {name: fits[name] for name in groups if name in fits},
        {name: failed[name] for name in groups if name in failed},
    )
    for name, cause in outcome.failed.items():
        warn_of([f"Group '{name}' has no fit: {cause}"])
    for name, posterior in outcome.items():
        for doubt in posterior.draws.doubts:
            warn_of([f"Group '{name}': {doubt}"])
    return outcome


def _fit_group(name: str, readings: Readings, fingerprint: str, seed: int, options: Mapping[str, Any]) -> Fit:
    with quietly():  # the caller repeats them, with the group's name
        posterior = fit(readings, seed=int(_digest(f"{seed} {name}".encode()), 16), progress=False, **options)
    return replace(posterior, settings={**posterior.settings, "group": name, "fingerprint": fingerprint})


def _folder(folder: PathLike) -> Path:
    path = Path(folder).expanduser()
    try:
        path.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep the groups' fits in {path}: {error.strerror}. Name a folder."
        ) from error
    return path


def _saved(path: Path, fingerprint: str) -> Fit | None:
    with suppress(InputError):  # a missing or damaged fit is made again
        if (posterior := open_fit(path)).settings.get("fingerprint") == fingerprint:
            return posterior
    return None


def _file_name(group: str) -> str:
    """Safe on any system. The digest keeps apart names that differ only in case or punctuation."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', group).strip('-')[:40] or 'group'}-{_digest(group.encode())}.nc"


def _fingerprint(readings: Readings, seed: int, options: Mapping[str, Any]) -> str:
    labels = [
        readings.units,
        readings.indicators,
        readings.covariate_names,
        readings.direction,
        readings.resolution,
        str(readings.epoch),
        *filter(None, [readings.status, readings.measures, readings.attributes, readings.places]),
        *(
            [readings.failures, readings.given_limits, readings.failure_limits]
            if any(readings.failures)
            else []
        ),
    ]
    arrays = [array for name, array in readings._row_arrays.items() if name != "row"]
    settings = json.dumps([FORMAT_VERSION, labels, seed, options], sort_keys=True, default=vars).encode()
    return _digest(b"".join([settings, *(np.ascontiguousarray(array).tobytes() for array in arrays)]), 32)


def _digest(content: bytes, length: int = 8) -> str:
    return hashlib.sha256(content).hexdigest()[:length]
