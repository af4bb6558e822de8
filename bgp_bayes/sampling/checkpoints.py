"""Rounds of sampling kept in a folder, so that a fit that was interrupted goes on from where it was.

A fit is the same every time, given its readings, options and seed. So a second run asks for the same rounds
in the same order, and those that the folder holds need no sampling. Nothing is pickled.
"""

import hashlib
import io
import json
import time
import zipfile
from pathlib import Path

import numpy as np

from bgp_bayes import __version__
from bgp_bayes.bayes.sampler.chain import Chain
from bgp_bayes.files import write
from bgp_bayes.sampling.chain_runner import Round, run_round
from bgp_bayes.sampling.recording import Record

PATTERN = "round-*.npz"
WORTH_KEEPING = 2.0  # seconds; a shorter round is simply sampled again


def run_or_recall(folder: Path | None, task: Round) -> tuple[Chain, Record, Record]:
    """As `run_round`."""
    if folder is None:
        return run_round(task)
    path, chain = folder / PATTERN.replace("*", _key(task)), task.chain
    try:
        with np.load(path) as stored:
            parts = {name: stored[name] for name in stored}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # it is not there, or not whole
        began = time.monotonic()
        chain, draws, latents = run_round(task)
        if time.monotonic() - began < WORTH_KEEPING:
            return chain, draws, latents
        parts = {"chain": _arrays(chain), "draws": draws, "latents": latents}
        flat = {f"{part}/{name}": x for part, arrays in parts.items() for name, x in arrays.items()}
        np.savez(image := io.BytesIO(), rng=json.dumps(chain.rng.bit_generator.state), **flat)
        folder.mkdir(parents=True, exist_ok=True)
        write(path, image.getvalue())
        return chain, draws, latents

    def part(name: str) -> Record:
        return {key.partition("/")[2]: x for key, x in parts.items() if key.startswith(f"{name}/")}

    for name, values in _arrays(chain).items():
        values[...] = part("chain")[name]
    chain.rng.bit_generator.state, chain.warm = json.loads(parts["rng"].item()), True
    return chain, part("draws"), part("latents")


def clear(folder: Path) -> None:
    """Delete our files, and the folder if that empties it."""
    for path in folder.glob(PATTERN):
        path.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _arrays(chain: Chain) -> Record:
    """All of a chain that a round changes, but for its random numbers."""
    whole = chain.state.whole
    return (
        {"point": whole}
        | {f"own {name}": x for name, x in chain.own.items()}
        | {name: x for name, x in chain.moves._items() if isinstance(x, np.ndarray)}
    )


def _key(task: Round) -> str:
    """Tells the round from any other by all that it depends on."""
    chain, priors = task.chain, task.shipped.step._priors
    settings = __version__, task.draws, task.sweeps, task.latent_draws, chain.warm, chain.warm_up_sweeps
    digest = hashlib.sha256(repr((settings, chain.rng.bit_generator.state, task.added_logp())).encode())
    data = [x for _, x in chain.data._items() if isinstance(x, np.ndarray)]
    for values in (
        chain.state.theta,
        chain.state.log_y,
        chain.moves.step,
        priors.table,
        priors.lowest,
        *data,
    ):
        digest.update(np.ascontiguousarray(values).tobytes())
    return digest.hexdigest()[:24]
