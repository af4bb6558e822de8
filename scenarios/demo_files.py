"""Writes the simulated exports behind `bgp-bayes demo`. Run it from the checkout, with python -m."""

from pathlib import Path

import numpy as np
import pandas as pd

from scenarios import pipes, year

FOLDER = Path(__file__).parents[1] / "bgp_bayes" / "demos"
SECTIONS, RUNS, SIGMA, START = 48, 15, 0.005, (0.1, 0.03)


def track() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs with their true levels, and the tamping, which came three weeks after a high reading."""
    rng, day, rows, log = np.random.default_rng(0), pd.Timestamp("2023-05-08"), [], []
    names = pd.DataFrame(
        {"Section": [f"km {100 + k}" for k in range(SECTIONS)], "From km": 100 + np.arange(SECTIONS)}
    )
    level = year.worn(rng.normal(*START, (SECTIONS, 2)), rng.uniform(0, 280, SECTIONS), rng)
    for _ in range(RUNS):
        read = (level + rng.normal(0, SIGMA, level.shape)).round(3)
        columns = dict(zip(("NL", "NT", "true_NL", "true_NT"), np.hstack([read, level]).T, strict=True))
        rows.append(names.assign(**{"To km": names["From km"] + 1, "Run date": day}, **columns))
        tamped = (read >= [0.7, 0.6]).any(axis=1)
        log.append(names[tamped][["Section"]].assign(Date=day + pd.Timedelta(days=21), Work="Tamping"))
        level = np.where(tamped[:, None], rng.normal(*START, level.shape), year.worn(level, 21, rng))
        level, day = year.worn(level, 42, rng), day + pd.Timedelta(days=63)
    return pd.concat(rows, ignore_index=True), pd.concat(log, ignore_index=True)


def wheels() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turning restores the flange to 32 mm, and costs 3 mm of diameter and 2.4 for each mm restored."""
    rng, rows, log = np.random.default_rng(1), [], []
    for vehicle in (701, 702, 703, 704):
        km = (
            rng.integers(300_000, 900_000)
            + np.cumsum(rng.normal(rng.uniform(22_000, 30_000), 2000, 14)).round()
        )
        days = pd.Timestamp("2023-09-04") + pd.to_timedelta(56 * np.arange(14) + 2 * (vehicle % 10), "D")
        for axle in (1, 2, 3, 4):
            own, rate = (
                {"Vehicle": vehicle, "Axle": axle},
                rng.lognormal(0, 0.12, (2, 2)) * [1.9e-5, 3.2e-5] * rng.lognormal(0, 0.15),
            )
            level = np.tile([rng.uniform(28.5, 32), rng.uniform(855, 918)], (2, 1))
            for k, day in enumerate(days):
                read = (level + rng.normal(0, [0.06, 0.15], (2, 2))).round(1)
                rows += [
                    own
                    | {"Side": side, "Date": day, "Odometer km": int(km[k]), "Flange": x[0], "Diameter": x[1]}
                    for side, x in zip("LR", read, strict=True)
                ]
                if k + 1 == len(days):
                    break
                if read[:, 0].min() < rng.uniform(27, 28.5) or read[:, 1].min() < 843:
                    left = level[:, 1].min() - 3 - 2.4 * (32 - level[:, 0].min())
                    level[:] = 32, left if left > 848 else 920
                    log.append(
                        own
                        | {"Date": day + pd.Timedelta(days=1), "Work": "Turned" if left > 848 else "Replaced"}
                    )
                mean = rate * (km[k + 1] - km[k])
                level -= rng.wald(mean, mean**2 / 0.03)
    return pd.DataFrame(rows), pd.DataFrame(log)


def write(name: str, table: pd.DataFrame, later: pd.Series) -> None:
    """The `later` rows go into the folder of next month's files."""
    for path, rows in {
        name.format(1): table[~later],
        name.replace("/", "/next/").format(2): table[later],
    }.items():
        (FOLDER / path).parent.mkdir(parents=True, exist_ok=True)
        rows.to_csv(FOLDER / path, index=False, lineterminator="\n")


def main() -> None:
    runs, log = track()
    dates = runs["Run date"].unique()
    write("track/runs_{}.csv", runs.drop(columns=["true_NL", "true_NT"]), runs["Run date"] == dates[-1])
    _write_log("track/tamping.csv", log, dates[-2:])
    readings, log = wheels()
    later = readings["Date"] == readings.groupby("Vehicle")["Date"].transform("max")
    write("wheels/wheels_{}.csv", readings, later)
    _write_log(
        "wheels/lathe.csv",
        log,
        [readings["Date"][later].min() - pd.Timedelta(days=56), readings["Date"].max()],
    )
    names = {
        "circuit": "Circuit",
        "place": "Location",
        "installed": "Installed",
        "nominal": "Nominal",
        "least wall": "Tmin",
        "date": "Date",
        "wall": "Wall",
    }
    walls = pipes.pipes(0).table.rename(columns=names)
    walls["Tmin"] = (0.66 * walls["Tmin"]).round(1)  # a plant that is looked after
    write(
        "pipes/walls_{}.csv",
        walls,
        (walls["Date"] == walls["Date"].max()) & (walls["Circuit"] == "D") & walls["Location"].duplicated(),
    )


def _write_log(name: str, log: pd.DataFrame, ends: list) -> None:
    """As it stood at each of the two `ends`."""
    for path, end in zip((name, name.replace("/", "/next/")), ends, strict=True):
        log[log["Date"] <= end].to_csv(FOLDER / path, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
