"""The `bgp-bayes` command: parse, dispatch, and turn errors into messages and exit statuses."""

import argparse
import errno
import gc
import importlib
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn, TextIO

import bgp_bayes
from bgp_bayes.cli import help_text
from bgp_bayes.cli.jobs import fill_from_job
from bgp_bayes.cli.numbers import number, probability
from bgp_bayes.cli.output import say
from bgp_bayes.cli.questions import answer
from bgp_bayes.errors import BgpWarning, InputError, QuestionError, require_count, require_probability
from bgp_bayes.runtime.progress import showing

# Each is a module of this folder with `add_arguments(parser)` and `run(args)`. Only the one asked for is
# imported, and it imports the maths inside `run`, so that help comes at once.
COMMANDS = {
    "demo": "Write the report for a simulated job, or copy its files",
    "read": "Show how a data file is understood, and fit nothing",
    "fit": "Sample the posterior and check it",
    "em": "Estimate the process by a classical method",
    "schedule": "Say when to inspect next, from one level or for every unit",
    "cost": "Price, optimise or compare maintenance policies",
    "report": "Write everything on one HTML page",
    "update": "Bring a saved fit up to date with new readings",
    "backtest": "Fit the earlier readings and predict the later ones",
    "simulate": "Write inspection histories from known parameters",
}
# What a shortage of room, memory or threads raises, or a broken installation. A traceback would not help.
MACHINE_FAULTS = (OSError, MemoryError, ImportError, SystemError, RuntimeError)
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.register("type", float, number)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def build_parser(argv: Sequence[str]) -> Parser:
    parser = Parser(prog="bgp-bayes", description="When to inspect and maintain assets that wear.")
    parser.add_argument("--version", action="version", version=bgp_bayes.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, job in COMMANDS.items():
        # Abbreviated flags would stop working whenever a new flag shares their letters.
        own = commands.add_parser(
            name, help=job, description=f"{job}.", allow_abbrev=False, formatter_class=help_text.formatter
        )
        if name in argv[:1]:
            module = importlib.import_module(f"bgp_bayes.cli.{name}")
            module.add_arguments(own)
            own.set_defaults(run=module.run)
            common = own.add_argument_group("every command")
            common.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (0)")
            common.add_argument(
                "--interval", type=probability, default=0.9, metavar="P", help="of bands (0.9)"
            )
            common.add_argument("--json", action="store_true", help="print one JSON object, not tables")
            common.add_argument(
                "--strict", action="store_true", help="exit with status 3 if the result is unfit"
            )
            help_text.arrange(own)
    return parser


def command() -> NoReturn:
    """`main` as a process of its own."""
    # Loading PyMC makes a million objects that live to the end, and the collector need not look at them.
    gc.set_threshold(200_000, 30, 100)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else [str(word) for word in argv]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console cannot show every name
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            return _run(argv)
        except KeyboardInterrupt:
            say("Interrupted.")
            return 1
        finally:
            print(end="", flush=True)
    except MACHINE_FAULTS as error:
        if isinstance(error, RuntimeError) and "start new thread" not in str(error):
            raise
        traceback.clear_frames(error.__traceback__)  # frees memory for the message
        return _stopped_by(error)


def _stopped_by(error: Exception) -> int:
    """Say what the machine refused, and give the exit status."""
    # Our own files' faults are named where they are written, so these are of a standard stream.
    closed, full = isinstance(error, BrokenPipeError), getattr(error, "errno", None) in NO_ROOM
    if closed or (full and not getattr(error, "filename", None)):
        _discard(sys.stdout)
        message = f"Cannot write the output: {error}. Free some space, or send it elsewhere."
        status = 1 if closed else 2
    else:
        message, status = _in_words(error), 1
    try:
        if not closed:  # the reader, say `head`, has seen enough
            say(f"error: {message}")
    except OSError:
        _discard(sys.stderr)
    return status


def _in_words(error: Exception) -> str:
    remedy = "any cap on memory, close other programs, or take fewer units or --workers at a time."
    cause = "".join(traceback.format_exception_only(error)).strip()
    if isinstance(error, MemoryError):
        return f"Out of memory ({cause}). Raise {remedy}"
    # A library or a thread that does not fit under a cap says only that it failed.
    return f"{cause}\nIf that does not name the cause, memory may be short: raise {remedy}"


def _discard(stream: TextIO) -> None:
    """Python would try to flush it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _run(argv: Sequence[str]) -> int:
    try:
        args = build_parser(argv).parse_args(argv)
        fill_from_job(args, argv)
        require_probability("--interval", args.interval)
        require_count("--seed", args.seed, least=0)
        with warnings.catch_warnings(), showing(sys.stderr.isatty()):
            warnings.simplefilter("default", BgpWarning)
            # Neither notice bears on a command: ArviZ's is for programmers, and nothing here needs g++.
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
            warnings.showwarning = _show_warning
            return args.run(args) or 3 * (args.strict and args.trust == "unfit")
    except QuestionError as question:
        return _run([*argv, *flags]) if (flags := answer(question, argv)) else 2
    except InputError as error:
        say(f"error: {error}")
        return 2


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")
