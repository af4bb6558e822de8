"""`bgp-bayes demo`: simulate a track fleet, fit it and write the full report."""

import argparse

from bgp_bayes.cli.output import say
from bgp_bayes.cli.report import summarise
from bgp_bayes.errors import quietly

PREFACE = (
    "These readings are simulated. The wear and limits of longitudinal (NL) and transversal (NT) levelling "
    "are those of Mercier, Meier-Hirmer and Roussignol (2012) for the Paris–Lyon line. All else is made up."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="demo.html", metavar="FILE", help="the page (demo.html)")


def run(args: argparse.Namespace) -> None:
    import bgp_bayes as bgp
    from bgp_bayes.report.contents import contents_of
    from bgp_bayes.report.demo_fleet import COSTS, LIMITS, POLICY, track_readings, track_table
    from bgp_bayes.report.page import require_page, write_page

    require_page(args.output)
    table = track_table(args.seed)
    readings, last_month = track_readings(table), track_readings(table[table["date"] < "2025-08-01"])
    say(f"{readings}\n")
    with quietly():
        fitted = bgp.fit(last_month, auto=True, seed=args.seed)
        planning = {"capacity": 8, "closed": ["sat", "sun"], "visits": "late", "interval": args.interval}
        planning["previous"] = bgp.plan_fleet(fitted, LIMITS, interval=args.interval)
        fitted = bgp.update(fitted, readings, seed=args.seed)
        contents = contents_of(
            fitted, LIMITS, planning, policy=POLICY, costs=COSTS, optimize=True, backtest=True, seed=args.seed
        )
    command = f"bgp-bayes demo --seed {args.seed} --interval {args.interval:g}"
    title = "Inspection plan for a simulated track"
    write_page(contents, args.output, paths=4, title=title, preface=PREFACE, command=command)
    summarise(args, contents)
