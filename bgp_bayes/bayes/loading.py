"""Open a saved fit or pool."""

from bgp_bayes.bayes.blocks import Blocks
from bgp_bayes.bayes.pool import Pool
from bgp_bayes.bayes.posterior import Posterior
from bgp_bayes.bayes.saving import BlocksContent, FitContent, PoolContent, read_content
from bgp_bayes.files import PathLike


def load(path: PathLike) -> Posterior | Pool | Blocks:
    """Open a saved fit, of this release or an earlier one.

    Parameters
    ----------
    path
        A file that a fit's `save` or ``bgp-bayes fit -o`` wrote.

    Returns
    -------
    Posterior, Pool or Blocks
        With its readings, checks and settings.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> bgp.fit(bgp.read(table), progress=False).save("fit.nc")
    >>> bgp.load("fit.nc").readings.n_units
    12
    """
    content = read_content(path)
    if isinstance(content, BlocksContent):
        blocks = tuple(map(_opened, content.blocks))
        return Blocks(readings=content.readings, blocks=blocks, settings=content.settings)
    return _opened(content)


def _opened(content: FitContent | PoolContent) -> Posterior | Pool:
    if isinstance(content, FitContent):
        return Posterior(**vars(content))
    members = {name: Posterior(**vars(member)) for name, member in content.members.items()}
    return Pool(members=members, weights=content.weights, reasons=content.reasons, settings=content.settings)
