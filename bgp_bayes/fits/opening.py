"""From a saved file to the fit that it holds."""

from collections.abc import Iterable
from typing import Any

from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.blocks import Blocks
from bgp_bayes.fits.migrations import migrate
from bgp_bayes.fits.pool import Pool
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fits.saving import Node, read_file


def open_fit(path: PathLike, further: Iterable[type[Fit]] = ()) -> Any:
    """A result of `fit`, or one of the `further` kinds."""
    classes: list[type[Fit]] = [Posterior, Pool, Blocks, *further]
    kinds = {each.kind: each for each in classes}

    def built(node: Node) -> Fit:
        if (kind := node.header["kind"]) not in kinds:
            raise InputError(f"{path} holds a fit of the kind '{kind}'. Give one that 'bgp-bayes fit' made.")
        return kinds[kind]._from_node(node, {name: built(part) for name, part in node.parts.items()})

    def opened(node: Node, version: int) -> Fit:
        migrate(node, version)
        return built(node)

    return read_file(path, opened)
