"""Backtests on twelve public data sets in FOLDER at three cuts, beside the steady model and surpyval.

The pool's constants were set on these sets. So each is also scored under the constants that the other eleven
would choose.
"""

import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.path_models import peer_scores
from benchmarks.public_data import DATA_SETS
from bgp_bayes.fits import beyond
from bgp_bayes.fitting import weights
from bgp_bayes.validation.folds import score
from bgp_bayes.validation.forecasts import by_process
from bgp_bayes.validation.holdout import Holdout

CUTS = 0.3, 0.5, 0.7
AUTO, LEFT_OUT, STEADY, PEER = "automatic", "each set left out", "steady", "surpyval"
# The reach, the damping, and the shares of `paces` where wear is straight and where it is a floor.
GRID = list(product((0.4, 0.6, 0.8), (0.7, 100.0), (0.4, 0.6), (0.2, 1 / 3)))
SCORES = ["coverage", "late", "crps", "quantile_score"]


def backtested(folder: str, data: str, cut: float) -> dict:
    warnings.simplefilter("ignore")
    readings, limits = DATA_SETS[data].read(Path(folder)), list(DATA_SETS[data].limits.values())
    split = Holdout.of(readings, cut)
    result = bgp.backtest(
        readings, limits=bgp.Series(*limits), holdout=cut, auto=True, checks=False, progress=False
    )
    ours = dict(list(result._by_reading.groupby("method")))
    tables = {AUTO: ours["posterior"], STEADY: ours["steady"], PEER: peer_scores(split, limits)}
    for k, (reach, damping, straight, floor) in enumerate(GRID):
        with (
            patch.object(beyond, "DAMPING", damping),
            patch.multiple(weights, STRAIGHT=straight, FLOOR=floor),
        ):
            draws = with_reach(result.posterior, reach).draws
        tables[str(k)] = score(split, by_process(split, draws, np.random.default_rng(0)), 0.9, 0.05)
    counts = result.to_frame().groupby("method")[["due", "passed"]].first()
    return {
        "series": [
            {"model": model, "indicator": name, **row}
            for model, table in tables.items()
            if table is not None
            for name, row in table.groupby("indicator")[SCORES].mean().iterrows()
        ],
        "counts": [
            {"model": x, **counts.loc[name]} for x, name in {AUTO: "posterior", STEADY: STEADY}.items()
        ],
        "trust": result.trust,
    }


def with_reach(fitted: bgp.Pool | bgp.Blocks, reach: float) -> bgp.Pool | bgp.Blocks:
    """The same members, weighed anew."""
    if isinstance(fitted, bgp.Blocks):
        return replace(fitted, blocks=tuple(with_reach(block, reach) for block in fitted.blocks))
    found = dict(fitted.weights)
    if "level" in found:
        shares = {
            x: y for x, y in weights.shares_of_the_rest(fitted.members["level"])[0].items() if x in found
        }
        found |= {x: (1 - found[STEADY]) * y / sum(shares.values()) * (y > 0.005) for x, y in shares.items()}
    return replace(fitted, weights=found, settings={**fitted.settings, "reach": reach})


def summary(series: pd.DataFrame) -> dict[str, float]:
    return {
        "Mean coverage": series["coverage"].mean(),
        "Least coverage": series["coverage"].min(),
        "Mean share above the 95% point": series["late"].mean(),
        "Largest share above it": series["late"].max(),
        "CRPS over the steady model's": np.exp(np.log(series["crps"]).mean()),
        "Largest ratio of CRPS": series["crps"].max(),
        "Tail score over the steady model's": np.exp(np.log(series["quantile_score"]).mean()),
    }


def demerit(series: pd.DataFrame) -> tuple[int, float]:
    """Constants are chosen to leave the fewest series badly covered or often late, and then by CRPS."""
    return int(((series["coverage"] < 0.65) | (series["late"] > 0.3)).sum()), np.log(series["crps"]).mean()


def main() -> None:
    parser = study.parser(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds a folder for each data set")
    args = parser.parse_args()
    cases = [{"folder": str(args.folder.resolve()), "data": x, "cut": cut} for x in DATA_SETS for cut in CUTS]
    rows = study.run("real_fleets", backtested, cases, args)
    series = pd.DataFrame(
        x | {"data": row.data, "cut": row.cut} for row in rows.itertuples() for x in row.series
    )
    series = series.set_index(["model", "data", "indicator", "cut"]).sort_index()
    by_model = {name: series.loc[name].copy() for name in series.index.unique("model")}
    steady = series.loc[STEADY, ["crps", "quantile_score"]]
    for table in by_model.values():
        table[list(steady)] /= steady.loc[table.index]
    chosen = {x: min(range(len(GRID)), key=lambda k: demerit(by_model[str(k)].drop(x))) for x in DATA_SETS}
    by_model[LEFT_OUT] = pd.concat(by_model[str(k)].loc[[data]] for data, k in chosen.items())

    models = AUTO, LEFT_OUT, STEADY, PEER
    print(f"| | {' | '.join(models)} |\n" + "|---" * 5 + "|")
    for name, row in pd.DataFrame({x: summary(by_model[x]) for x in models}).iterrows():
        form = ".2f" if "CRPS" in name or "Tail" in name else ".1%"
        print(f"| {name} | {' | '.join(format(x, form) for x in row)} |")
    totals = pd.DataFrame(rows["counts"].sum()).groupby("model").sum().astype(int)
    passed = totals.apply(lambda x: f"{x.passed} of {x.due}", axis=1)
    print(f"| Passed a limit first, of those due | {' | '.join(passed.get(x, '') for x in models)} |")
    print(f"\n| Series | {' | '.join(map(str, CUTS))} |\n" + "|---" * 4 + "|")
    for (data, name), part in by_model[AUTO].groupby(["data", "indicator"]):
        cells = (f"{x.coverage:.0%} / {x.late:.0%} / {x.crps:.2f}" for x in part.itertuples())
        print(f"| {data}, `{name}` | {' | '.join(cells)} |")
    print(f"\nsurpyval forecast {len(by_model[PEER])} of the {len(by_model[AUTO])} series.")
    print("Unfit:", [(x.data, x.cut) for x in rows.itertuples() if x.trust == "unfit"])
    print("Reach, damping, straight and floor, without each set:", {x: GRID[k] for x, k in chosen.items()})


if __name__ == "__main__":
    main()
