"""The page as a planner uses it: one list of work, wherever it is shown."""

import io
import re
from dataclasses import replace
from pathlib import Path

import icalendar
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.cautions import Caution
from bgp_bayes.decisions.schedule.plain_words import Noun, trust_line
from scenarios.stand_in import AWKWARD, fit_of, table
from scenarios.track import LIMITS

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"),
    pytest.mark.xdist_group("work list"),
]

POLICY = bgp.InspectionPolicy(alert=bgp.Series(0.62, 0.5), interval=90, gauge=0, start=(0.1, 0.1))
COSTS = bgp.Costs(preventive=20, corrective=100, currency="€")
CREW = {"as_of": "2024-09-23", "capacity": 4, "closed": ["sat", "sun"], "visits": "late", "horizon": 100}


def sections(seed=0, **options):
    frame = table(units=24, seed=seed).rename(columns={"unit": "Section ID"})
    return fit_of(
        frame.assign(**{"Section ID": "km " + (frame["Section ID"] * 6).astype(str)}),
        unit="Section ID",
        draws=20,
        **options,
    )


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("work") / "plan.html"
    priced = {"policy": POLICY, "costs": COSTS, "optimize": False}
    return path, bgp.write_report(sections(), LIMITS, path, paths=0, **priced, **CREW)


def shown(page):
    return [tuple(x.split("\t")[:3]) for x in page.locator("#work tbody tr:visible").all_inner_texts()]


def listed(work):
    return [(f"{x.day:%a %F}", x.where, x.task) for x in work.itertuples()]


def test_the_summary_the_table_the_calendar_and_the_exports_hold_one_list(opened, report, tmp_path):
    page, plan = opened(report[0]), report[1]
    work, week = plan.work, plan.work[plan.work["day"] < "2024-09-30"]
    assert shown(page) == listed(week)
    counts = re.findall(r"(repair|inspect) (\d+) section", page.inner_text("#work-summary").lower())
    assert {task: int(x) for task, x in counts} == week["task"].value_counts().to_dict()
    urgent = set(
        page.locator("#units tbody tr:has(td.action:text('repair now')) th span").all_text_contents()
    )
    assert urgent > set(week["where"])
    assert urgent <= {*week["where"], *page.locator("#unmet tbody th").all_text_contents()}
    assert page.locator("#units tr:has(td.action:text('repair now')) .upcoming").count() == 0
    late = page.locator("#units tr:has(small:text('late;')) th span").all_text_contents()
    waiting = page.locator("#unmet tr:has(td:text('the crew has no earlier day')) th").all_text_contents()
    assert sorted(late) == sorted(waiting) != []
    booked = re.search(r"books (\d+) inspections and (\d+) repairs", page.inner_text("#decision"))
    assert list(map(int, booked.groups())) == work["task"].value_counts()[["inspect", "repair"]].tolist()

    page.select_option("[name=week]", "all")
    assert shown(page) == listed(work)
    assert sorted(listed(work)) == sorted(
        listed(plan.visits.rename(columns={"planned": "day", "unit": "where"}))
    )
    with page.expect_download() as download:
        page.click("text=Download")
    assert list(pd.read_csv(download.value.path()).iloc[:, :3].itertuples(index=False, name=None)) == listed(
        work
    )
    for name in ("plan.xlsx", "plan.ics"):
        plan.save(tmp_path / name)
    assert listed(pd.read_excel(tmp_path / "plan.xlsx", engine="openpyxl")) == listed(work)
    events = icalendar.Calendar.from_ical((tmp_path / "plan.ics").read_bytes()).walk("VEVENT")
    titles = sorted(f"{x.start:%a %F} {x['summary'].partition(' (')[0]}" for x in events)
    assert titles == sorted(f"{day} {task.capitalize()} {where}" for day, where, task in listed(work))
    assert [(x["day"], x["where"]) for x in plan.to_dict()["work"]] == [
        (x[0][4:], x[1]) for x in listed(work)
    ]


def test_a_search_finds_a_name_or_a_day_and_the_address_keeps_it(opened, report):
    page, work = opened(report[0]), report[1].work
    page.fill("[name=q]", "km 12")
    assert shown(page) == listed(work[work["where"] == "km 12"])
    page.fill("[name=q]", day := f"{work['day'].iloc[-1]:%F}")
    page.fill("#search", day)
    page.select_option("[name=task]", "inspect")
    page.reload()
    assert shown(page) == listed(work[(work["day"] == day) & (work["task"] == "inspect")])
    assert set(page.locator("#units tbody tr:visible th span").all_text_contents()) == set(
        work["where"][work["day"] == day]
    )


def test_on_a_phone_the_first_screen_has_the_weeks_work(opened, report):
    page = opened(report[0])
    page.set_viewport_size({"width": 390, "height": 700})
    box = page.locator("#work").bounding_box()
    assert box["y"] + box["height"] < 700
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_list_prints_alone_on_one_page(opened, report):
    page = opened(report[0])
    page.evaluate("() => { window.print = () => {}; }")
    page.click("text=Print this list")
    page.emulate_media(media="print")
    assert all(words in page.inner_text("body") for words in ("Inspection plan", "Mon 2024-09-23"))
    assert not page.is_visible("#schedule")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1


def test_a_dialog_has_the_reason_every_limit_and_each_reading(opened, report):
    page, plan = opened(report[0]), report[1]
    page.locator("#units tbody th button").first.click()
    row = plan.to_frame().set_index("unit").loc[name := page.inner_text("#unit h3")]
    assert row["why"] in page.inner_text("#unit .about")
    assert {"limit 0.9", "alert 0.62", "alert 0.5"} <= set(page.locator("#unit svg text").all_text_contents())
    values = pd.read_csv(io.StringIO(page.inner_text("#unit .values")), sep="\t")[::-1]
    read = plan._fleets[0].readings.to_frame().set_index("Section ID").loc[name]
    assert values["x1"].tolist() == pytest.approx(read["x1"].tolist(), rel=1e-5)
    assert values["time"].tolist() == read["time"].dt.strftime("%F").tolist()


def test_copied_rows_keep_their_columns_and_start_no_formula(opened, tmp_path):
    fit = fit_of(table(units=len(AWKWARD)), draws=5)
    fit.readings = replace(fit.readings, units=AWKWARD)
    bgp.write_report(fit, LIMITS, tmp_path / "page.html", paths=0)
    text = opened(tmp_path / "page.html").evaluate(
        """() => {
            getSelection().selectAllChildren(document.querySelector("#units tbody"));
            const event = new ClipboardEvent("copy", { clipboardData: new DataTransfer() });
            document.dispatchEvent(event);
            return event.clipboardData.getData("text/plain");
        }"""
    )
    rows = pd.read_csv(io.StringIO(text), sep="\t", header=None)
    assert len(rows) == len(AWKWARD)
    assert rows[1].isin(["upcoming", "overdue", "past limit"]).all()
    assert rows[0].str.startswith("'=1+1").sum() == 1


def test_groups_and_doubts_share_a_first_screen(opened, tmp_path):
    fits = {"north": sections(doubts=("ESS is 12.",)), "south": sections(1)}
    plan = bgp.write_report(fits, LIMITS, tmp_path / "page.html", paths=0, **CREW | {"visits": "early"})
    page = opened(tmp_path / "page.html")
    assert shown(page) == listed(plan.work[:4])
    assert page.inner_text("#trust").startswith("Use this plan with care.")
    assert "ESS" not in page.inner_text("#trust") + page.inner_text("#first") + page.inner_text("#decision")
    assert "ESS is 12." in page.inner_text("#signing")


def test_after_an_update_the_checks_and_the_parameters_agree(opened, track_fit, tmp_path):
    new = pd.DataFrame({"section": ["km 101"], "date": "2027-01-08", "NL": [0.7], "NT": [0.6]})
    updated = bgp.update(track_fit, bgp.read(new, **track_fit.readings.options))
    bgp.write_report(
        updated, LIMITS, path := Path(tmp_path / "page.html"), paths=0, backtest=False, draws=100
    )
    page = opened(path)
    least = min(map(int, page.locator("#model table:has-text('ESS') td:nth-child(4)").all_text_contents()))
    assert str(least) in page.inner_text("#checks li:has-text('Convergence')").replace(",", "")
    assert f"the fit to the first {track_fit.readings.n_readings} readings" in page.inner_text("#model")


def test_the_files_word_takes_the_place_of_ours_but_not_of_a_name():
    fit = sections()
    fit.readings = replace(fit.readings, units=("unit 7", *fit.readings.units[1:]))
    plan, text = bgp.plan_fleet(fit, LIMITS), "A unit, 2 units and unit 7 wear in a unit of time. See --unit."
    assert Noun(plan)(text) == "A section, 2 sections and unit 7 wear in a unit of time. See --unit."
    assert Noun(plan, "assembly")(text).startswith("An assembly, 2 assemblies and unit 7")


def test_the_worst_caution_sets_the_line_on_trust():
    unfit, odd = Caution("convergence", "unfit", "R̂ is 2", ()), Caution("unlike_unit", "caution", "", ("A",))
    assert trust_line([unfit, odd])[0] == "Do not act on this plan."
    assert "run it for longer" in trust_line([unfit, odd])[1]
    assert "(A)" in trust_line([odd])[1]


BROKEN_WORDS = """() => {
  const found = [];
  for (const table of document.querySelectorAll("#units, #work, #unmet table")) {
    const texts = document.createTreeWalker(table, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
      for (const word of texts.currentNode.data.matchAll(/\\S+/g)) {
        const range = new Range();
        range.setStart(texts.currentNode, word.index);
        range.setEnd(texts.currentNode, word.index + word[0].length);
        if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) found.push(word[0]);
      }
    }
  }
  return found;
}"""


@pytest.mark.parametrize(("media", "width"), [("screen", 1200), ("screen", 390), ("print", 695)])
def test_no_date_or_word_breaks_across_lines_and_no_column_is_cut_off(opened, report, media, width):
    page = opened(report[0])
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})  # 695 px are the printed width of A4
    assert page.evaluate(BROKEN_WORDS) == []
    assert page.locator("#units").evaluate("table => table.getBoundingClientRect().right") <= width
    assert page.locator("#schedule .scroll").evaluate("box => box.scrollWidth <= box.clientWidth")
