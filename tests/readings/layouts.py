"""One small fleet, and the ways in which it may be laid out. Each way is chosen by a seeded generator."""

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from bgp_bayes.readings.usage import by_date

DATE_FORMS = {
    "iso": lambda x: f"{x:%Y-%m-%d}",
    "no marks": lambda x: f"{x:%Y%m%d}",
    "yyyymm": lambda x: f"{x:%Y%m}",
    "mm.yyyy": lambda x: f"{x:%m.%Y}",
    "mon-yy": lambda x: f"{x:%b-%y}",
    "quarter": lambda x: f"Q{x.quarter} {x.year}",
    "quarter last": lambda x: f"{x.year}-Q{x.quarter}",
}


def fleet(units=6, runs=7, seed=0):
    """Read each quarter. Units are named by a vehicle and an axle."""
    rng = np.random.default_rng(seed)
    wear = 0.2 + rng.gamma(2.0, 0.04, (units, runs, 2)).cumsum(axis=1)
    return pd.DataFrame(
        {
            "asset": np.repeat([f"car{k // 2 + 1}" for k in range(units)], runs),
            "axle": np.repeat([k % 2 + 1 for k in range(units)], runs),
            "date": np.tile(pd.date_range("2021-01-01", periods=runs, freq="QS"), units),
            "gap": wear[..., 0].ravel().round(4),
            "wear": wear[..., 1].ravel().round(4),
        }
    )


def plain(**options):
    """The same with one column for the unit."""
    table = fleet(**options)
    return table.assign(asset=table["asset"] + "x" + table["axle"].astype(str)).drop(columns="axle")


def assert_same_fleet(readings, table):
    """`table` is sorted by unit and date. Units may be named in any way that keeps their order."""
    assert readings.n_units == len(table.groupby([x for x in ("asset", "axle") if x in table]))
    assert readings.n_spells == readings.n_units
    dated = by_date(readings)
    assert list(dated.when(dated.time)) == list(table["date"])
    assert sorted(readings.indicators) == ["gap", "wear"]
    np.testing.assert_allclose(readings.values, table[list(readings.indicators)], rtol=1e-9)


def read_or_take_the_offer(source, **options):
    try:
        return bgp.read(source, **options)
    except bgp.errors.QuestionError as offer:
        return bgp.read(source, **options | offer.answers[0].options)


def laid_out(folder, rng):
    """The path of the fleet under a mixture of layouts, and their names."""

    def choose(*ways):
        chosen.append(ways[rng.integers(len(ways))])
        return chosen[-1]

    chosen, table = [], fleet()
    shape = choose("columns", "parameters", "tags", "stems")
    if shape == "tags" or choose("axle apart", "one name") == "one name":
        table = plain()
    keys, dates = [name for name in ("asset", "axle") if name in table], table["date"]
    table["date"] = dates.map(DATE_FORMS[choose(*DATE_FORMS)])
    if shape == "stems":
        table["date"] = dates.map(DATE_FORMS["iso"])
        table = table.pivot(index=keys, columns="date")
        table = table.set_axis([f"{name}_{date}" for name, date in table.columns], axis=1).reset_index()
    elif choose("one date", "year and month") == "year and month":
        table = table.drop(columns="date").assign(year=dates.dt.year, month=dates.dt.month)
    if shape == "columns":
        if choose("bare", "mm after") == "mm after":
            table["gap"] = table["gap"].map("{} mm".format)
        extra = choose("nothing", "odometer", "temperature", "work order")
        others = {
            "odometer": (dates - dates.min()).dt.days * 210 + rng.integers(900, size=len(table)),
            "temperature": rng.integers(5, 25, len(table)),
            "work order": 700_000 + dates.rank(method="first").astype(int),
        }
        table = table.assign(**{extra: others[extra]} if extra in others else {})
    elif shape != "stems":
        table = table.melt([x for x in table if x not in ("gap", "wear")], var_name="parameter")
        if choose("no measure", "unit of measure") != "no measure":
            table["Unit"] = "mm"
        if shape == "tags":
            table = table.assign(tag=table["asset"] + "." + table["parameter"]).drop(
                columns=["asset", "parameter"]
            )
    if choose("in order", "shuffled") == "shuffled":
        table = table.iloc[rng.permutation(len(table))]
    parts = {"all": table}
    split = choose("whole", "halves", *(["by asset"] if "asset" in table else []))
    if split == "halves":
        parts = {"old": table.iloc[: len(table) // 2], "new": table.iloc[len(table) // 2 :]}
    elif split == "by asset":
        parts = {name: part.drop(columns="asset") for name, part in table.groupby("asset")}
    return _saved(parts, choose("csv", "json", "xlsx", "html", "parquet"), folder), chosen


def _saved(parts, form, folder):
    if form == "xlsx":
        with pd.ExcelWriter(folder / "fleet.xlsx") as book:
            for name, part in parts.items():
                part.to_excel(book, sheet_name=name, index=False)
        return folder / "fleet.xlsx"
    for name, part in parts.items():
        path = folder / f"{name}.{'xls' if form == 'html' else form}"
        getattr(part, f"to_{form}")(path, **{"orient": "records"} if form == "json" else {"index": False})
    return folder


def by_parameter(table):
    return table.melt([x for x in table if x not in ("gap", "wear")], var_name="parameter")


def maintained(**options):
    """The plain fleet with every unit restored before its fifth reading, and the rows of those readings."""
    table = plain(**options)
    run = table.groupby("asset").cumcount()
    for name in ("gap", "wear"):
        table.loc[run >= 4, name] -= (
            table[name].where(run == 4).groupby(table["asset"]).transform("max") - 0.1
        )
    return table.round({"gap": 4, "wear": 4}), (run == 4).to_numpy()
