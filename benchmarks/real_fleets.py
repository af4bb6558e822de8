"""Backtests on eight public data sets in FOLDER, beside surpyval's best path model."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.public_data import DATA_SETS
from bgp_bayes.bayes.options import EXTRAS
from bgp_bayes.decisions.fits import block_name, blocks_of
from bgp_bayes.validation.folds import score
from bgp_bayes.validation.forecasts import DRAWS
from bgp_bayes.validation.holdout import Holdout

AUTO, STEADY, PEER = MODELS = "automatic", "steady", "surpyval"
SCORES = ["coverage", "crps", "quantile_score"]
COUNTS = ["due", "passed", "ended_early"]


def backtested(folder: str, data: str, holdout: float) -> dict:
    warnings.simplefilter("ignore")
    readings, limits = DATA_SETS[data].read(Path(folder)), list(DATA_SETS[data].limits.values())
    split = Holdout.of(readings, holdout)
    result = bgp.backtest(
        readings, limits=bgp.Series(*limits), holdout=holdout, auto=True, checks=False, progress=False
    )
    ours = {AUTO: result.to_frame().loc["posterior"], STEADY: result.to_frame().loc["steady"]}
    tables = ours | {PEER: peer_scores(split, limits)}
    doubts = [*result.doubts, *result.posterior.draws.doubts]
    pools = blocks_of(result.posterior)
    return {
        "series": [
            {"model": model, "indicator": name, **row}
            for model, table in tables.items()
            for name, row in table[SCORES].iterrows()
        ],
        "counts": [{"model": model, **table.iloc[0][COUNTS]} for model, table in ours.items()],
        "kept": {block_name(x.draws): {name: w for name, w in x.weights.items() if w} for x in pools},
        "terms": [note for x in pools for note in x._notes() if getattr(note, "code", "") in EXTRAS],
        "unconverged": [doubt for doubt in doubts if doubt.code == "convergence"],
    }


def peer_scores(split: Holdout, limits: list[float]) -> pd.DataFrame:
    """By indicator. It is empty where surpyval refuses to forecast, as when its update diverges."""
    try:
        paths = np.stack([peer_forecast(split, j, limit) for j, limit in enumerate(limits)], axis=-1)
    except ValueError:
        return pd.DataFrame(columns=SCORES)
    return score(split, paths, 0.9, 0.05).groupby("indicator")[SCORES].mean()


def peer_forecast(split: Holdout, j: int, limit: float) -> np.ndarray:
    """(draws, hidden visits): paths from the posterior that `predict_rul` gives, plus reading error.

    surpyval knows no maintenance, so each spell is a unit to it, and time is the spell's age.
    """
    from surpyval import Exponential
    from surpyval.degradation import DegradationAnalysis

    rng, sign = np.random.default_rng(0), split.readings.direction[j]
    visits = split.readings.visits
    seen = pd.DataFrame({"x": visits.age, "y": visits.mean[:, j] * sign, "i": visits.spell})
    seen = seen[~split.hidden].dropna()
    # A spell too short for some path model would rule that model out for all.
    sizes = seen.groupby("i")["y"].transform("size")
    fitted = seen[sizes >= min(3, sizes.max())]
    # The law of lives plays no part in a forecast, and the default cannot be fitted if only one path fails.
    model = DegradationAnalysis.fit(
        fitted["x"], fitted["y"], fitted["i"], threshold=limit, path="best", distribution=Exponential
    )
    forecast = np.full((DRAWS, len(split.unit)), np.nan)
    for spell, own in seen.groupby("i"):
        if (ahead := visits.spell[split.hidden] == spell).any():
            found = model.predict_rul(own["x"], own["y"], n_samples=1, random_state=0)
            thetas = rng.multivariate_normal(found.posterior_mean, found.posterior_cov, DRAWS)
            forecast[:, ahead] = [model.path_model.path(visits.age[split.hidden][ahead], *x) for x in thetas]
    return (forecast + rng.normal(0, np.sqrt(model.measurement_var), forecast.shape)) * sign


def main() -> None:
    parser = study.parser(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds a folder for each data set")
    parser.add_argument("--holdout", type=float, default=0.3, help="share of visits to predict (0.3)")
    args = parser.parse_args()
    cases = [
        {"folder": str(args.folder.resolve()), "data": data, "holdout": args.holdout} for data in DATA_SETS
    ]
    rows = study.run("real_fleets", backtested, cases, args)
    series = pd.DataFrame(
        scores | {"series": f"{row.data}, `{scores['indicator']}`"}
        for row in rows.itertuples()
        for scores in row.series
    ).pivot(index="series", columns="model", values=SCORES)
    print(f"| Series | {' | '.join(MODELS)} |\n|---|{'---|' * len(MODELS)}")
    for name, row in series.iterrows():
        scores = ([row[key, x] for key in SCORES] for x in MODELS)
        cells = ("refused" if np.isnan(x).all() else "{:.0%} / {:.3g} / {:.3g}".format(*x) for x in scores)
        print(f"| {name} | {' | '.join(cells)} |")
    ratios = {key: np.exp(np.log(series[key].div(series[key][STEADY], axis=0)).mean()) for key in SCORES[1:]}
    totals = pd.DataFrame(rows["counts"].sum()).groupby("model").sum().astype(int)
    summary = {
        "Mean coverage": series["coverage"].mean().map("{:.0%}".format),
        "Least coverage": series["coverage"].min().map("{:.0%}".format),
        "CRPS over the steady model's": ratios["crps"].map("{:.2f}".format),
        "Tail score over the steady model's": ratios["quantile_score"].map("{:.2f}".format),
        "Passed, of those due": totals.apply(lambda x: f"{x.passed} of {x.due}", axis=1),
        "Records that ended early": totals["ended_early"].astype(str),
    }
    for name, cells in summary.items():
        print(f"| **{name}** | {' | '.join(cells.get(x, '') for x in MODELS)} |")
    for row in rows.itertuples():
        print(f"\n{row.data}: kept {row.kept}.", *row.terms, *row.unconverged)


if __name__ == "__main__":
    main()
