"""The report: one HTML file that works offline, on a phone and in print."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
from markupsafe import Markup

from bgp_bayes import __version__
from bgp_bayes.bayes.options import EXTRAS
from bgp_bayes.decisions.fits import Fit
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.plan import Plan, plan_fleet
from bgp_bayes.decisions.wording import count, percent
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.files import PathLike, replacing, require_writable
from bgp_bayes.process.regions import Region
from bgp_bayes.report import figures, record, sections
from bgp_bayes.report.policy_section import Pricing, pricing_of


def write_report(
    fit: Fit | Mapping[str, Fit],
    limits: Region,
    path: PathLike,
    *,
    policy: Policy | None = None,
    costs: Costs | None = None,
    optimize: bool | Mapping[str, Any] = True,
    paths: int | Sequence[str] = 6,
    title: str = "Inspection plan",
    seed: int = 0,
    **planning: Any,
) -> Plan:
    """Write the plan, the fit and its checks as one HTML page.

    Parameters
    ----------
    fit, limits, **planning
        As for `plan_fleet`, with its `risk`, `as_of`, `capacity` and the rest.
    path
        The file to write.
    policy, costs
        A policy to price. The page advises its best settings.
    optimize
        False prices the policy only as given. A dictionary holds keywords for `optimize`.
    paths
        How many urgent units get a picture of their own, or the names of those that do.
    title
        The page's heading.
    seed
        The same seed gives the same result.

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
    if (policy is None) != (costs is None):
        raise InputError("A policy is priced with its costs. Give both, or neither.")
    if isinstance(paths, int):
        require_count("paths", paths, least=0)
    plan = plan_fleet(fit, limits, **planning)
    covariates = planning.get("covariates")
    pricings = price_groups(plan, policy, costs, optimize, covariates, seed)
    write_page(plan, pricings, path, paths=paths, title=title, covariates=covariates, seed=seed)
    return plan


def require_page(path: PathLike) -> None:
    """Refuse a name that is no page's: it may well be the data's own, typed in the wrong place."""
    if require_writable(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so {path} will not do as its name. End it in .html.")


def price_groups(
    plan: Plan,
    policy: Policy | None,
    costs: Costs | None,
    optimize: bool | Mapping[str, Any],
    covariates: Mapping[str, float] | None,
    seed: int,
) -> dict[str, Pricing]:
    if policy is None or costs is None:
        return {}
    goal = optimize if isinstance(optimize, Mapping) else {} if optimize else None
    shared: dict[str, Any] = {"covariates": covariates, "interval": plan.interval, "seed": seed}
    return {fleet.name: pricing_of(fleet, policy, costs, goal, **shared) for fleet in plan._fleets}


def write_page(
    plan: Plan,
    pricings: Mapping[str, Pricing],
    path: PathLike,
    *,
    paths: int | Sequence[str],
    title: str,
    covariates: Mapping[str, float] | None,
    seed: int,
    preface: str = "",
    command: str = "",
) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bgp_bayes.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"percent": percent, "counted": count, "breakable": _breakable}
    rows, draws = plan._rows, plan._fleets[0].draws
    cautions = [*plan.doubts]
    for name, pricing in pricings.items():
        cautions += [doubt.prefixed(f"Group '{name}': " if name else "") for doubt in pricing.doubts]
    page = templates.get_template("page.html").render(
        plan=plan,
        title=title,
        preface=preface,
        as_of=plan._as_of.phrase(plan._scale),
        own=plan._as_of.own,
        limits=plan_text.about_limits(plan._fleets),
        notes=[note for note in plan_text.fine_print(plan) if note.code not in ("shapes", *EXTRAS)],
        dated=plan._scale.dated,
        time_name=plan._scale.name,
        indicators=draws.indicators,
        sources=list(dict.fromkeys(record.source_of(fleet.readings) for fleet in plan._fleets)),
        cautions=cautions,
        verdict=plan_text.verdict(plan),
        statuses=rows["status"].value_counts().to_dict(),
        next_due=sections.next_due(plan),
        rows=sections.schedule(plan),
        out_of_service=sections.out_of_service(plan),
        timeline=figures.timeline(plan),
        paths=figures.unit_paths(plan, paths),
        groups=sections.groups(plan, pricings, covariates),
        reproduce=record.of_plan(plan, seed, command),
        version=__version__,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _breakable(name: str) -> Markup:
    """A column's name, free to wrap after its underscores."""
    return Markup("_<wbr>").join(name.split("_"))
