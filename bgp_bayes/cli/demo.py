"""`bgp-bayes demo`: simulate a track fleet, fit it and write the full report."""

import argparse

from bgp_bayes.cli.output import say
from bgp_bayes.cli.report import summarise
from bgp_bayes.errors import quietly

PREFACE = (
    "These readings are simulated. The wear and the limits are those that Mercier, Meier-Hirmer and "
    "Roussignol (2012) give for the Paris–Lyon line, where NL and NT measure the track's longitudinal and "
    "transversal levelling. The sections, the dates, the crew and the costs are made up."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="demo.html", metavar="FILE", help="the page (demo.html)")


def run(args: argparse.Namespace) -> None:
    import bgp_bayes as bgp
    from bgp_bayes.report.demo_fleet import COSTS, LIMITS, POLICY, track_readings
    from bgp_bayes.report.page import price_groups, require_page, write_page

    require_page(args.output)
    readings = track_readings(args.seed)
    say(f"{readings}\n")
    with quietly():
        posterior = bgp.fit(readings, auto=True, seed=args.seed)
        plan = bgp.plan_fleet(posterior, LIMITS, capacity=4, closed=["sat", "sun"], interval=args.interval)
        say("Pricing the policy.")
        pricings = price_groups(plan, POLICY, COSTS, True, None, args.seed)
    write_page(
        plan,
        pricings,
        args.output,
        paths=6,
        title="Inspection plan for a simulated track",
        covariates=None,
        seed=args.seed,
        preface=PREFACE,
        command=f"bgp-bayes demo --seed {args.seed} --interval {args.interval:g}",
    )
    summarise(args, plan, pricings)
