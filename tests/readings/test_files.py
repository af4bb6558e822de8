"""The same table, saved in many forms, gives the same readings."""

import io
import pickle
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bgp_bayes import BgpWarning, InputError, read
from bgp_bayes.reader.sources import sizes

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")

FRAME = pd.DataFrame(
    {
        "unit": np.repeat(["007", "7", "NA", "Süd"], 3),
        "date": pd.to_datetime(["2020-01-05", "2020-03-25", "2021-11-02"] * 4),
        "gap": 998.25 + 0.75 * np.arange(12),
        "tread": np.where(np.arange(12) == 4, np.nan, 9 - 0.5 * np.arange(12)),
    }
)
CSV = FRAME.to_csv(index=False)
HEADER, *LINES = CSV.splitlines()


def assert_clean(readings):
    assert readings.units == ("007", "7", "NA", "Süd")
    assert readings.unit.tolist() == np.repeat(range(4), 3).tolist()
    assert list(readings.when(readings.time).tz_localize(None)) == list(FRAME["date"])
    np.testing.assert_array_equal(readings.values, FRAME[["gap", "tread"]])
    assert (readings.direction, readings.resolution) == ((1, -1), (0.75, 0.5))


def saved(text, encoding="utf-8"):
    return io.BytesIO(text.encode(encoding))


def grouped(thousands, decimal):
    gap = [f"{x:,.2f}".translate({44: thousands, 46: decimal}) for x in FRAME["gap"]]
    return FRAME.assign(gap=gap).to_csv(index=False, sep=";" if decimal == "," else ",", decimal=decimal)


FORMS = {
    "plain": CSV,
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "blanks between": FRAME.to_csv(index=False, sep=" ", na_rep="NA"),
    "declared delimiter": "sep=|\n" + FRAME.to_csv(index=False, sep="|"),
    "decimal comma": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": FRAME.to_csv(index=False, decimal=","),
    "thousands commas": grouped(",", "."),
    "thousands points": grouped(".", ","),
    "thousands spaces": grouped("\xa0", ","),
    "thousands apostrophes": grouped("'", "."),
    "exponents": FRAME.to_csv(index=False, float_format="%.6E"),
    "titles": "Wear report\nExported,2024-01-01\n\n" + CSV,
    "units row": "\n".join([HEADER, ",,(mm),(mm)", *LINES]),
    "empty rows": "\n".join([HEADER, *LINES[:4], "", " ", ",,,", *LINES[4:], ",,,"]),
    "footers": CSV + "Total,,12028.5,68\nEnd of report\n",
    "header again": "\n".join([HEADER, *LINES[:6], HEADER, *LINES[6:]]),
    "spaces and case": " UNIT , Date,GAP ,Tread\n" + "\n".join(LINES).replace(",", " , "),
    "spaced quotes": FRAME.to_csv(index=False, quoting=1).replace(",", " , "),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "row numbers": FRAME.to_csv(),
    "shuffled": FRAME.sample(frac=1, random_state=1).to_csv(index=False),
    "decomposed accents": CSV.replace("ü", "u\u0308"),
    "full-width digits": CSV.replace("998.25", "９９８．２５"),
} | {f"missing {word}": FRAME.to_csv(index=False, na_rep=word) for word in ("NA", "n/a", "#N/A", "-", "NULL")}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form):
    assert_clean(read(saved(FORMS[form])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_unicode_encodings(encoding):
    assert_clean(read(saved(CSV, encoding)))


def test_a_code_page_is_a_stated_guess_that_an_option_settles():
    with pytest.warns(BgpWarning, match="cp1252.*'Süd'.*--encoding"):
        assert_clean(read(saved(CSV, "cp1252")))
    assert_clean(read(saved(CSV, "cp850"), encoding="cp850"))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_its_mark_must_be_stated(encoding):
    with pytest.raises(InputError, match=r"UTF-16 without its mark.*--encoding"):
        read(saved(CSV, encoding))
    assert_clean(read(saved(CSV, encoding), encoding=encoding))


def test_a_stray_byte_does_not_split_a_unit():
    with pytest.raises(InputError, match=r"is UTF-8 in row \d+, but not throughout"):
        read(io.BytesIO(CSV.encode().replace("ü".encode(), b"\xfc", 1)))


def test_spreadsheet_serials_are_dates():
    assert_clean(read(FRAME.assign(date=(FRAME["date"] - pd.Timestamp("1899-12-30")).dt.days)))


def test_an_ambiguous_date_is_never_guessed():
    text = "date,x\n03/04/2020,1\n05/06/2020,2\n"
    with pytest.raises(InputError, match=r"row 2, column 'date'.*03/04/2020.*--date-order"):
        read(saved(text))
    assert [np.ptp(read(saved(text), date_order=order).time) for order in ("dmy", "mdy")] == [63, 63]
    assert [read(saved(text), date_order=order).epoch.month for order in ("dmy", "mdy")] == [4, 3]
    with pytest.raises(InputError, match="year first"):
        read(saved("date,x\n20-03-25,1\n20-04-02,2\n20-05-17,3\n"))


@pytest.mark.parametrize(
    "later",
    ["2020-03-29T12:00+02:00", "2020-03-29 12:00 CEST", "29 Mar 2020 12:00 GMT+2", "2020-03-29 10:00Z"],
)
def test_time_zones_count_elapsed_time(later):
    readings = read(saved(f"time,x\n2020-03-28T12:00+01:00,1\n{later},2\n"))
    assert np.diff(readings.time) == pytest.approx(23 / 24)


def test_an_ambiguous_number_is_never_guessed():
    text = "t;x\n1;1,234\n2;2,500\n"
    with pytest.raises(InputError, match=r"row 2, column 'x'.*1,234.*--decimal"):
        read(saved(text))
    assert [read(saved(text), decimal=mark).values[0, 0] for mark in ("comma", "point")] == [1.234, 1234]
    assert read(saved("t;x\n1.000;0,5\n2.000;0,7\n")).time.tolist() == [1000, 2000]


def test_workbooks_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Depot 4"]}).to_excel(book, sheet_name="Cover", index=False)
        FRAME.to_excel(book, sheet_name="Wear", index=False, startrow=3, startcol=1)
    readings = read(tmp_path / "book.xlsx")
    assert_clean(readings)
    assert readings.row[0] == 5
    FRAME.astype({"unit": "category", "gap": "float32"}).to_parquet(tmp_path / "misnamed.csv")
    assert_clean(read(tmp_path / "misnamed.csv"))


def test_several_tables_need_a_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        FRAME.assign(gap=FRAME["gap"] + 1).to_excel(book, sheet_name="North", index=False)
        FRAME.to_excel(book, sheet_name="South", index=False)
    with pytest.raises(InputError, match="'sheet' tells apart rows of one unit and time"):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'South'"):
        read(path, sheet="Sout")
    assert_clean(read(path, sheet="south"))


def test_frames_with_an_index_or_a_zone():
    assert_clean(read(FRAME.set_index(["unit", "date"])))
    assert_clean(read(FRAME.convert_dtypes()))
    zoned = read(FRAME.assign(date=FRAME["date"].dt.tz_localize("Asia/Tokyo")))
    assert_clean(zoned)
    assert zoned.epoch.isoformat() == "2020-01-05T00:00:00+09:00"


@pytest.mark.parametrize(
    ("layout", "index", "heading"), [("units", "date", "unit"), ("times", "unit", "date")]
)
def test_wide_tables(layout, index, heading):
    long = FRAME.melt(["unit", "date"], var_name="indicator")
    both = long.pivot(index=[index, "indicator"], columns=heading, values="value")
    assert_clean(read(saved(both.to_csv()), wide=layout))
    one = FRAME.pivot(index=index, columns=heading, values="gap").to_csv()
    readings = read(saved(one), wide=layout if layout == "units" else None, indicators="gap")
    assert (readings.indicators, readings.values[:, 0].tolist()) == (("gap",), FRAME["gap"].tolist())
    with pytest.raises(InputError, match=r"row 2, column '(007|2020-01-05)': 'worn'"):
        read(saved(one.replace("998.25", "worn")), wide=layout)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no readings"),
        (HEADER, "no readings"),
        ("\n".join(LINES[:6]), "row 1.*not with column names"),
        ("x\n1\n2\n", "only one column"),
        (CSV.replace("999.0", "about 999"), "row 3, column 'gap': 'about 999' is not a number"),
        (CSV.replace("999.0", "inf"), "row 3, column 'gap'"),
        (CSV.replace("999.0", "999,0"), "row 3.*beyond the header"),
        (CSV.replace("999.0", '"999,0"'), "row 3, column 'gap'.*decimal point"),
        (CSV.replace("999.0", '"999.0'), "row 3.*not closed"),
        ("t;x\n1;0.9\n2;1,050\n3;1.1\n", "row 3.*would dwarf"),
        (CSV.replace("999.0", "999%"), "lacks the % sign"),
        (CSV.replace("2020-03-25", "2020-02-30", 1), "row 3, column 'date'.*not a date"),
        (CSV.replace("2020-03-25", "25 March", 1), "row 3, column 'date'.*not a date"),
        (CSV.replace("2020-03-25", "", 1), "row 3.*time is missing"),
        (CSV.replace("2020-03-25", "2020-03-25T00:00Z", 1), "row 2.*no time zone"),
        (CSV.replace("\n7,", "\n,"), r"row 5.*not named \(likewise rows 6, 7\)"),
        ("PK\x03\x04 cut short", "damaged"),
        ("PAR1\x00 cut short", "damaged"),
        ("\x01\x02\x03", "not text"),
    ],
)
def test_faults_name_their_place(text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(saved(text))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_what_is_left_out_is_said():
    assert "Left out rows 1, 2, above the header in row 4." in read(saved(FORMS["titles"])).notes
    assert "Left out row 14: a total or an average." in read(saved(FORMS["footers"])).notes
    assert "Total" in read(saved(CSV.replace("Süd", "Total"))).units
    with pytest.warns(BgpWarning, match="fewer cells than columns in row 13"):
        read(saved(CSV[:-5]))


def test_paths_that_are_no_file(tmp_path):
    for path, message in ((tmp_path, "a folder"), (tmp_path / "absent.csv", "does not exist")):
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize(("limit", "what"), [("BYTES", "bytes"), ("ROWS", "rows"), ("CELLS", "cells")])
def test_size_limits(monkeypatch, limit, what):
    monkeypatch.setattr(sizes, f"MAX_{limit}", 10)
    with pytest.raises(InputError, match=f"limit is 10 {what}"):
        read(saved(CSV))


def test_a_workbook_is_measured_before_it_is_opened(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in range(1, 2001):
        book.active[f"XFD{row}"] = 1
    book.save(path := tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="reaches to XFD2000"):
        read(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2_000_000))
    monkeypatch.setattr(sizes, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match=re.escape("1,000,000 bytes once unpacked")):
        read(path)
