"""The report: one HTML file that works offline, on a phone and in print."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
from markupsafe import Markup, escape

from bgp_bayes import __version__
from bgp_bayes.bayes.options import CLASSES, EXTRAS, NEIGHBOURS
from bgp_bayes.cautions import cautions_of, trust_of
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.plain_words import Noun, trust_line
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.schedule.tiers import tiers_in
from bgp_bayes.decisions.schedule.unit_limits import GivenLimits
from bgp_bayes.decisions.wording import count, percent
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.files import PathLike, require_replaceable, require_writable, write
from bgp_bayes.fits.base import Fit
from bgp_bayes.report import figures, model_section, record, sections
from bgp_bayes.report.contents import Contents, contents_of
from bgp_bayes.report.unit_data import axes_of
from bgp_bayes.terminal import visible


def write_report(
    fit: Fit | Mapping[str, Fit],
    limits: GivenLimits,
    path: PathLike,
    *,
    policy: Policy | None = None,
    costs: Costs | None = None,
    optimize: bool | Mapping[str, Any] = True,
    paths: int | Sequence[str] = 6,
    title: str = "Inspection plan",
    noun: str | None = None,
    seed: int = 0,
    backtest: bool = True,
    **planning: Any,
) -> Plan:
    """Write the plan, the fit and its checks as one HTML page.

    Parameters
    ----------
    fit, limits, **planning
        As for `plan_fleet`, with its `risk`, `as_of`, `capacity` and the rest. Here the `horizon`
        is "auto" unless given.
    path
        The file to write.
    policy, costs
        A policy to price. The page advises its best settings, and the plan follows them.
    optimize
        False prices the policy only as given. A dictionary holds keywords for `optimize`.
    paths
        How many urgent units get a picture of their own, or the names of those that do.
    title
        The page's heading.
    noun
        What to call a unit, such as "wheel". By default, the name of its column.
    seed
        The same seed gives the same result.
    backtest
        Fit the earlier readings again, to say how well the model has predicted this fleet.

    Returns
    -------
    Plan
        The one on the page.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> plan = bgp.write_report(estimate, bgp.Series(0.9, 0.75), "report.html", paths=2)
    """
    require_page(path)
    if isinstance(paths, int):
        require_count("paths", paths, least=0)
    priced: dict[str, Any] = {"policy": policy, "costs": costs, "optimize": optimize}
    contents = contents_of(fit, limits, planning, **priced, backtest=backtest, seed=seed)
    write_page(contents, path, paths=paths, title=title, noun=noun)
    return contents.plan


def require_page(path: PathLike) -> None:
    """Refuse a name that is no page's: it may well be the data's own, typed in the wrong place."""
    if require_writable(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so {path} will not do as its name. End it in .html.")
    require_replaceable(path, lambda old: b">Written by bgp-bayes " in old.read_bytes())


def write_page(
    contents: Contents,
    path: PathLike,
    *,
    paths: int | Sequence[str],
    title: str,
    preface: str = "",
    command: str = "",
    noun: str | None = None,
) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bgp_bayes.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    plan, called = contents.plan, Noun(contents.plan, noun)
    drawn = Noun(plan, str(escape(called.word)))  # a picture is not escaped again
    templates.filters |= {
        "percent": percent,
        "counted": count,
        "breakable": _breakable,
        "dates": _whole_dates,
        "called": called,
        "drawn": drawn,
    }
    cautions = cautions_of([*plan.doubts, *contents.doubts])
    rows, draws = plan._rows, plan._fleets[0].draws
    page = templates.get_template("page.html").render(
        plan=plan,
        title=title,
        preface=preface,
        as_of=plan._as_of.phrase(plan._scale),
        limits=plan_text.about_limits(plan._fleets),
        notes=[
            note
            for note in plan_text.fine_print(plan)
            if note.code not in ("shapes", "added_terms", CLASSES, NEIGHBOURS, *EXTRAS)
        ],
        dated=plan._scale.dated,
        time_name=plan._scale.name,
        indicators=draws.indicators,
        sources=list(dict.fromkeys(record.source_of(fleet.readings) for fleet in plan._fleets)),
        cautions=[x.message for x in cautions],
        trust=(trust_of(cautions), *trust_line(cautions)),
        work=sections.work(plan),
        weekday=plan._scale.with_weekday(plan._as_of.time).partition(" ")[0]
        * (plan._scale.dated and not plan._as_of.own),
        record=contents.record,
        workload=sections.workload(plan),
        changes=sections.changes(plan),
        rule=sections.beside_the_rule(plan),
        rate_words=plan_text.rate_words(plan),
        programme=sections.programme(plan),
        tiers=tiers_in(rows),
        axes=axes_of(plan),
        usage_name=plan._fleets[0].readings.time_column,
        verdict=plan_text.verdict(plan, whole=False),
        statuses=rows["status"].value_counts().to_dict(),
        rows=sections.schedule(plan),
        out_of_service=sections.out_of_service(plan),
        timeline=figures.timeline(plan),
        paths=figures.unit_paths(plan, paths),
        groups=model_section.groups(contents),
        reproduce=record.of_plan(plan, contents.seed, command),
        version=__version__,
    )
    write(path, visible(page).encode("utf-8", errors="replace"))


def _breakable(name: str) -> Markup:
    """A column's name, free to wrap after its underscores."""
    return Markup("_<wbr>").join(name.split("_"))


def _whole_dates(text: object) -> Markup:
    """Marks each date, which a browser would else break at its hyphens."""
    return Markup(re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", str(escape(text))))
