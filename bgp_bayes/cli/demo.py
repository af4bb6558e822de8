"""`bgp-bayes demo`: the report for one of three simulated jobs, or that job's files."""

import argparse
from pathlib import Path

from bgp_bayes.cli import report
from bgp_bayes.cli.jobs import fill_from_job
from bgp_bayes.cli.output import say
from bgp_bayes.errors import InputError
from bgp_bayes.files import write

JOBS = Path(__file__).parents[1] / "demos"
TITLES = {
    "track": "Inspection plan for a simulated track",
    "wheels": "Turning programme for simulated wheelsets",
    "pipes": "Inspection plan for simulated pipe walls",
}
PREFACE = "These readings are simulated, and any costs are made up."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="demo.html", metavar="FILE", help="the page (demo.html)")
    which = parser.add_mutually_exclusive_group()
    for name, what in {
        "wheels": "wheelsets that are turned on a lathe",
        "pipes": "pipe walls with few readings",
    }.items():
        which.add_argument(
            f"--{name}", dest="job", action="store_const", const=name, help=f"{what}, in place of the track"
        )
    parser.add_argument(
        "--files", dest="folder", metavar="DIR", help="copy the job's files here, and do no more"
    )
    parser.set_defaults(job="track")
    report.add_export(parser)


def run(args: argparse.Namespace) -> int:
    args.trust = "sound"
    if args.folder:
        _copy(JOBS / args.job, Path(args.folder).expanduser())
        return 0
    parser, words = argparse.ArgumentParser(), [str(JOBS / args.job / "job.toml"), "--paths", "4"]
    report.add_arguments(parser)
    own = parser.parse_args([*words, "--title", TITLES[args.job]])
    vars(own).update(
        {x: vars(args)[x] for x in ("output", "export", "seed", "interval", "json")}, command="report"
    )
    fill_from_job(own, words)
    which = f" --{args.job}" * (args.job != "track")
    status = report.run(
        own, PREFACE, f"bgp-bayes demo{which} --seed {args.seed} --interval {args.interval:g}"
    )
    args.trust = own.trust
    say(f"To do this job yourself: bgp-bayes demo{which} --files {args.job}")
    return status


def _copy(source: Path, folder: Path) -> None:
    files = {folder / x.relative_to(source): x.read_bytes() for x in sorted(source.rglob("*.*"))}
    if changed := [x for x, content in files.items() if x.exists() and x.read_bytes() != content]:
        raise InputError(f"{changed[0]} is there already, and would be lost. Give another folder.")
    try:
        for path in files:
            path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Give another.") from error
    for path, content in files.items():
        write(path, content)
        say(f"Wrote {path}.")
