"""Tidy fleets with random headings and ordinary extra columns. Their wear is not the product's model."""

import string
from typing import NamedTuple

import numpy as np
import pandas as pd

UNITS = [
    "asset",
    "Bridge",
    "Tag number",
    "wheel",
    "Anlage",
    "équipement",
    "设备编号",
    "Объект",
    "ID",
    "pipe ref",
]
DATES = ["date", "Datum", "Inspected", "检测日期", "Дата", "fecha", "when", "survey date"]
TIMES = ["hours", "cycles", "t", "Betriebsstunden", "小时", "age", "km run", "Zeit"]
WEAR = [
    "wear",
    "gap",
    "Verschleiß",
    "磨损",
    "износ",
    "rut_depth",
    "flow rate",
    "total loss",
    "Fe",
    "jeu",
    "SD LL",
]
EXTRAS = {
    "inspector": ["Inspector ID", "Prüfer", "by", "检测员", "Technician"],
    "gauge": ["Device", "gauge", "Instrument ID", "Gerät"],
    "site": ["Business unit", "site", "Asset type", "Region", "车间"],
    "built": ["year_built", "Baujahr", "built"],
    "row": ["No.", "record_id", "序号", "index"],
    "order": ["work_order", "Auftrag", "ticket"],
    "weather": ["temperature", "Temp (°C)", "温度", "humidity"],
    "approved": ["approved", "checked", "ok?"],
    "remark": ["comment", "Bemerkung", "notes"],
    "limit": ["limit", "Tmin", "nominal"],
    "derived": ["margin", "percent used", "inches"],
}


class Tidy(NamedTuple):
    table: pd.DataFrame
    unit: str
    time: str
    indicators: list[str]


def tidy_fleet(seed):
    rng = np.random.default_rng(seed)
    nameless, used = rng.random() < 0.25, set()

    def heading(known):
        free = [x for x in known if x not in used]
        name = (
            "".join(rng.choice(list(string.ascii_lowercase), 7))
            if nameless
            else free[rng.integers(len(free))]
        )
        used.add(name)
        return name

    units, runs = rng.integers(5, 31), rng.integers(4, 11)
    unit, rows = np.repeat(np.arange(units), runs), units * runs
    jitter = rng.choice([0, 10, 25])
    days = (90 * np.arange(runs) + rng.integers(-jitter, jitter + 1, (units, runs)) + 30).ravel()
    form = rng.choice(["A{:02}", "{}", "P-10{}", "km {}"])
    columns = {(unit_name := heading(UNITS)): [form.format(k + 1) for k in unit]}
    if rng.random() < 0.75:
        columns[time := heading(DATES)] = (pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D")).strftime(
            "%Y-%m-%d"
        )
    else:
        columns[time := heading(TIMES)] = days * rng.choice([1, 24, 350])
    indicators = [heading(WEAR) for _ in range(rng.integers(1, 4))]
    for name in indicators:
        pace = rng.lognormal(0, 0.3, (units, 1))
        steps = (
            rng.lognormal(0, 0.5, (units, runs)) * pace * np.diff(days.reshape(units, -1), prepend=-60) / 90
        )
        level = (
            rng.normal(5, 1, (units, 1))
            + steps.cumsum(axis=1)
            + rng.normal(0, rng.uniform(0, 0.4), steps.shape)
        )
        scale = 10.0 ** rng.integers(-1, 2)
        columns[name] = ((level if rng.random() < 0.7 else 60 - level).ravel() * scale).round(3)
    first = columns[indicators[0]]
    extras = {
        "inspector": lambda: rng.choice(["JS", "MK", "AB"], rows),
        "gauge": lambda: rng.choice(["G1", "G2"], rows),
        "site": lambda: rng.choice(["north", "south", "east"], units)[unit],
        "built": lambda: rng.integers(1990, 2015, units)[unit],
        "row": lambda: np.arange(1, rows + 1),
        "order": lambda: [f"WO-{5000 + k}" for k in range(rows)],
        "weather": lambda: (12 + 9 * np.sin(days / 58) + rng.normal(0, 3, rows)).round(1),
        "approved": lambda: rng.choice(["yes", "no"], rows, p=[0.9, 0.1]),
        "remark": lambda: rng.choice(["", "wet", "photo taken"], rows, p=[0.8, 0.1, 0.1]),
        "limit": lambda: rng.choice([20.0, 25.5], units)[unit],
        "derived": lambda: (first / 25.4).round(6) if rng.random() < 0.5 else (700 - first).round(3),
    }
    for kind in rng.choice(list(extras), rng.integers(0, 4), replace=False):
        columns[heading(EXTRAS[kind])] = extras[kind]()
    names = list(columns)
    extra = names[2 + len(indicators) :]
    order = names[: 2 + len(indicators)]
    for name in extra:  # a column that copies an indicator stands after it
        place = rng.integers(len(order) + 1)
        order.insert(len(order) if np.ndim(columns[name]) and _copies(columns[name], first) else place, name)
    table = pd.DataFrame(columns)[order]
    layout = rng.choice(["by unit", "by time", "shuffled"], p=[0.5, 0.3, 0.2])
    if layout != "by unit":
        table = table.iloc[np.argsort(days, kind="stable") if layout == "by time" else rng.permutation(rows)]
    return Tidy(table.reset_index(drop=True), unit_name, time, indicators)


def _copies(column, indicator):
    column = np.asarray(column)
    return (
        column.dtype.kind == "f" and np.ptp(column) > 0 and abs(np.corrcoef(column, indicator)[0, 1]) > 0.9999
    )


def is_right(readings, fleet):
    """Another column will do for the unit if it parts the rows alike."""
    parts = fleet.table.groupby(list(readings.unit_columns) or np.zeros(len(fleet.table))).ngroup()
    same_units = (
        parts.nunique()
        == fleet.table[fleet.unit].nunique()
        == len(set(zip(parts, fleet.table[fleet.unit], strict=True)))
    )
    return (
        same_units
        and (readings.time_column, sorted(readings.indicators)) == (fleet.time, sorted(fleet.indicators))
        and (readings.n_readings, readings.n_spells) == (len(fleet.table), readings.n_units)
        and readings.in_service.all()
    )
