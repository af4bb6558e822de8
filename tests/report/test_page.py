import html
from dataclasses import replace

import pytest

import bgp_bayes as bgp
from bgp_bayes.errors import quietly
from scenarios.stand_in import AWKWARD, fit_of, table
from scenarios.track import LIMITS, TRACK

INDICATORS = ["<b>$NL$</b>", "A_VERY_LONG_NAME_OF_AN_INDICATOR_轨道"]
NAMES = (*AWKWARD, "x" * 90, *(f"km {i}" for i in range(1, 12)))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    frame = table(units=len(NAMES)).rename(columns=dict(zip(["x1", "x2"], INDICATORS, strict=True)))
    fit = fit_of(frame, indicators=INDICATORS, doubts=("The <i>sampler</i> did not converge.",))
    fit.readings = replace(fit.readings, units=NAMES)
    path = tmp_path_factory.mktemp("page") / "report.html"
    options = {
        "as_of": "2024-11-04",
        "capacity": 5,
        "visits": "late",
        "horizon": 120,
        "unit_limits": {"km 3": (1, 1)},
    }
    return path, bgp.write_report(
        fit, LIMITS, path, paths=[AWKWARD[0]], title="<script>", noun="<i>x</i>", **options
    )


@pytest.fixture
def page(opened, report):
    return opened(report[0])


def shown(page):
    return page.locator("#units tbody tr:visible th span").all_text_contents()


def test_the_schedule_sorts_and_searches(page, report):
    assert len(shown(page)) < len(NAMES)
    page.click("#more")
    page.get_by_role("button", name="Past limit now").click()
    rising = report[1].to_frame().set_index("unit")["probability_past_limit"]
    assert rising[shown(page)].is_monotonic_increasing
    page.get_by_role("button", name="Past limit now").click()
    assert rising[shown(page)].is_monotonic_decreasing
    page.get_by_role("button", name="<i>x</i>").first.click()
    page.fill("#search", "KM")
    assert shown(page) == [f"km {i}" for i in range(1, 12)]
    for query, units in {"km 1": ["km 1"], "京": ["京沪线"], "own limits": ["km 3"], "nothing": []}.items():
        page.fill("#search", query)
        assert shown(page) == units


def test_names_stay_text_in_the_table_and_the_plots(page):
    page.click("#more")
    assert set(shown(page)) == set(NAMES)
    assert page.locator("script").count() == 1
    assert page.locator("main i, th b").count() == 0
    assert INDICATORS[0] in page.locator("#paths svg text").all_text_contents()
    assert {"$x$", "=1+1", "京沪线", "two lines"} <= set(page.locator("#ahead svg text").all_text_contents())


def test_any_units_path_opens_from_its_row(page, report):
    page.click("#more")
    for name in (AWKWARD[0], "km 11"):
        page.get_by_role("button", name=name, exact=True).click()
        assert page.inner_text("#unit h3") == name
        assert page.locator("#unit circle").count() == 2 * 6
        assert page.locator("#unit svg .name").all_text_contents() == INDICATORS
        assert "NaN" not in page.inner_html("#unit")
        page.keyboard.press("Escape")


def test_a_column_has_one_number_of_decimals(page):
    for label in (*INDICATORS, "Past limit now"):
        cells = page.locator("#units td").evaluate_all(
            "(cells, x) => cells.filter(c => c.dataset.label === x).map(c => "
            "c.firstChild.textContent.trim())",
            label,
        )
        assert len({len(text.partition(".")[2]) for text in cells}) == 1


@pytest.mark.parametrize("width", [390, 800, 1200])
def test_nothing_overflows(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.click("#more")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if width == 390:
        parts = page.locator("main :not(svg *, option)")
        assert max(parts.evaluate_all("parts => parts.map(x => x.getBoundingClientRect().right)")) <= width


def test_print_holds_every_unit(page):
    page.emulate_media(media="print")
    assert len(shown(page)) == len(NAMES)
    assert not page.is_visible("#search")


def test_doubts_lead_the_page(report):
    text = html.unescape(report[0].read_text(encoding="utf-8"))
    assert text.index("Use this plan with care") < text.index('id="work"') < text.index("did not converge")
    assert "passed <a" not in text


@pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
def test_a_thousand_units_stay_under_five_megabytes(tmp_path):
    bgp.write_report(
        fit_of(table(units=1000, readings=120, gap=3), draws=4), LIMITS, tmp_path / "big.html", horizon=2
    )
    assert (tmp_path / "big.html").stat().st_size < 5e6


def test_groups_of_either_kind_share_a_page_that_repeats_exactly(tmp_path):
    single = bgp.GammaProcess(a=TRACK.a[:1], b=TRACK.b[:1])
    estimate = bgp.fit_em(bgp.read(table(single, dated=False, sigma=0)))
    fits = {"north": fit_of(table(single, dated=False, seed=1), single), "south": estimate}
    for name in ("first.html", "second.html"):
        bgp.write_report(fits, bgp.Series(0.9), tmp_path / name, paths=["south / 2"])
    text = (tmp_path / "first.html").read_text(encoding="utf-8")
    assert text == (tmp_path / "second.html").read_text(encoding="utf-8")
    assert all(words in text for words in ("24 units in 2 groups", "Classical estimate", "The chains agree."))


def test_limits_on_the_wrong_side_still_give_a_page_that_says_so(tmp_path):
    with pytest.warns(bgp.BgpWarning, match="looks wrong"):
        bgp.write_report(fit_of(table(units=3)), bgp.Series(-1, -1), tmp_path / "page.html", paths=1)
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "2 reasons to doubt" in text
    assert "no map to draw" in text


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("data.csv", {}, "End it in .html"),
        ("page.html", {"costs": bgp.Costs(preventive=1)}, "Give both"),
        ("page.html", {"paths": ["99"]}, "no unit '99'"),
    ],
)
def test_a_refused_report_leaves_the_old_file(tmp_path, name, options, words):
    (tmp_path / name).write_text(old := ">Written by bgp-bayes 0")
    with pytest.raises(bgp.InputError, match=words):
        bgp.write_report(fit_of(table(units=3)), LIMITS, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == [old]


def test_a_doubt_of_the_reader_leads_the_page(tmp_path):
    frame = table(units=4)
    with pytest.warns(bgp.BgpWarning, match="taken to be in service"):
        readings = bgp.read(frame.assign(status="mothballed?"), status="status")
    with quietly():
        bgp.write_report(bgp.fit_em(readings, merge=True), LIMITS, tmp_path / "page.html", paths=0)
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert (
        text.index("Use this plan with care")
        < text.index('id="work"')
        < text.index("In the data: Units whose status is")
    )
