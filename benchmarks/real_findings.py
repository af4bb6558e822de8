"""What the automatic model's extra terms and classes find in the public data sets in FOLDER."""

import warnings
from pathlib import Path

import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.public_data import DATA_SETS
from bgp_bayes.fits.class_rates import alike_notes
from bgp_bayes.fits.extras import extra_notes

SETS = "pavement", "belt", "brake", "battery", "device"


def readings_of(data: str, folder: Path) -> bgp.Readings:
    if data != "belt":
        return DATA_SETS[data].read(folder)
    table = pd.read_csv(DATA_SETS[data].paths(folder)[0])
    belts = table["unit"].str.partition("_")[0]  # a unit is named by its belt and its position
    return bgp.read(table.assign(belt=belts), unit="unit", time="time", indicators="wear")


def found(folder: str, data: str) -> dict:
    warnings.simplefilter("ignore")
    pool = bgp.fit(readings_of(data, Path(folder)), auto=True, checks=False, progress=False)
    return {"notes": [*extra_notes(pool), *alike_notes(pool)]}


def main() -> None:
    parser = study.parser(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds a folder for each data set")
    args = parser.parse_args()
    cases = [{"folder": str(args.folder.resolve()), "data": data} for data in SETS]
    for row in study.run("real_findings", found, cases, args).itertuples():
        print(f"{row.data}: {' '.join(row.notes) or 'No term was called for.'}\n")


if __name__ == "__main__":
    main()
