"""Cells that show other than they hold, in each kind of workbook."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import bgp_bayes as bgp

ROWS = [["unit", "date", "x"], *(["A", 44_000 + 30 * k, 0.125 * (k + 1)] for k in range(4))]
PERCENT = [12.5, 25, 37.5, 50]


def xlsx(path, change):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    change(book, book.active)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def ods(path, last='office:value-type="float" office:value="0.5"/>', after=""):
    def cell(x):
        held = (
            f'"string"><text:p>{x}</text:p></table:table-cell>'
            if isinstance(x, str)
            else f'"float" office:value="{x}"/>'
        )
        return f"<table:table-cell office:value-type={held}"

    rows = ["".join(map(cell, row)) for row in ROWS]
    rows[-1] = "".join(map(cell, ROWS[-1][:2])) + f"<table:table-cell {last}"
    spaces = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows) + after
    with zipfile.ZipFile(path / "book.ods", "w") as book:
        book.writestr(
            "content.xml",
            f'<office:body {spaces}><table:table table:name="S">{body}</table:table></office:body>',
        )
    return path / "book.ods"


def xls(path, style="General", error=False):
    sheet = (book := xlwt.Workbook()).add_sheet("S", cell_overwrite_ok=True)
    for i, row in enumerate(ROWS):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, xlwt.easyxf(num_format_str=style if j == 2 else "General"))
    if error:
        sheet.row(4).set_cell_error(2, "#DIV/0!")
    book.save(path / "book.xls")
    return path / "book.xls"


def test_an_error_value_is_no_empty_cell(tmp_path):
    failed = 'table:formula="of:=1/0" office:value-type="string"><text:p>#DIV/0!</text:p></table:table-cell>'
    for path in (
        xlsx(tmp_path, lambda _, sheet: sheet.cell(5, 3, "#DIV/0!")),
        ods(tmp_path, failed),
        xls(tmp_path, error=True),
    ):
        with pytest.raises(
            bgp.InputError, match="row 5, column 'x': '#DIV/0!' is a spreadsheet's error value"
        ):
            bgp.read(path)
        assert bgp.read(path, missing="#DIV/0!").n_readings == 3


def test_a_formula_without_a_value_is_named(tmp_path):
    for path in (
        xlsx(tmp_path, lambda _, sheet: sheet.cell(5, 3, "=1/2")),
        ods(tmp_path, 'table:formula="of:=1/2"/>'),
    ):
        with pytest.raises(bgp.InputError, match="row 5, column 'x': the formula has no stored value"):
            bgp.read(path)


@pytest.mark.parametrize(("style", "values"), [("0.0%", PERCENT), ('0.000"%"', [x / 100 for x in PERCENT])])
def test_percentages_are_read_as_they_are_shown(tmp_path, style, values):
    def formatted(_, sheet):
        for cell in sheet["C"]:
            cell.number_format = style

    for path in (xlsx(tmp_path, formatted), xls(tmp_path, style)):
        assert bgp.read(path).values[:, 0].tolist() == values


def test_a_workbook_may_count_from_1904(tmp_path):
    path = xlsx(tmp_path, lambda book, _: setattr(book, "epoch", CALENDAR_MAC_1904))
    assert bgp.read(path).epoch == dt.datetime(1904, 1, 1) + dt.timedelta(44_000)


def test_durations(tmp_path):
    def as_hours(_, sheet):
        for row, cell in enumerate(["hours", *(dt.timedelta(hours=x) for x in (6, 36, 240, 480))], start=1):
            sheet.cell(row, 2, cell)

    assert bgp.read(xlsx(tmp_path, as_hours)).time.tolist() == [0.25, 1.5, 10, 20]


def test_a_stray_cell_is_named_and_skipped(tmp_path):
    far = (
        '<table:table-row table:number-rows-repeated="899994"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="16383"/>'
        '<table:table-cell office:value="1"/></table:table-row>'
    )
    for path in (xlsx(tmp_path, lambda _, sheet: sheet.cell(900_000, 16_384, "x")), ods(tmp_path, after=far)):
        with pytest.warns(bgp.BgpWarning, match="Left out XFD900000"):
            assert bgp.read(path).n_readings == 4


def test_a_run_of_filled_cells_is_measured_before_it_is_unrolled(tmp_path):
    run = (
        '<table:table-row table:number-rows-repeated="90000">'
        '<table:table-cell table:number-columns-repeated="1000" office:value="1"/></table:table-row>'
    )
    with pytest.raises(bgp.InputError, match="too large"):
        bgp.read(ods(tmp_path, after=run))


def test_a_sheet_with_other_columns_is_not_stacked(tmp_path):
    def with_limits(book, _):
        sheet = book.create_sheet("limits")
        for row in (["unit", "low", "high"], ["A", 1, 2], ["B", 1, 2]):
            sheet.append(row)

    with pytest.raises(
        bgp.InputError, match=r"(?s)several sheets, with different columns.*sheet=\['Sheet'\]"
    ):
        bgp.read(xlsx(tmp_path, with_limits))


def test_dates_over_the_indicators_head_surveys_and_not_assets(tmp_path):
    dates = pd.date_range("2026-01-15", periods=4, freq="60D")
    levels = np.arange(24).reshape(3, 8) / 10
    rows = [["Section", *(x for date in dates for x in (date, None))], [None, *["NL", "NT"] * 4]]
    rows += [[f"km {k}", *own] for k, own in enumerate(levels)]
    pd.DataFrame(rows).to_excel(tmp_path / "wide.xlsx", header=False, index=False)
    readings = bgp.read(tmp_path / "wide.xlsx")
    assert (readings.units, readings.indicators) == (("km 0", "km 1", "km 2"), ("NL", "NT"))
    np.testing.assert_allclose(readings.values, levels.reshape(-1, 2))
