"""A close call of the reader: asked at a terminal, and listed in a script."""

import sys
from collections.abc import Sequence

from bgp_bayes.cli.data_options import as_flags
from bgp_bayes.cli.output import say
from bgp_bayes.errors import QuestionError
from bgp_bayes.terminal import command_line


def answer(question: QuestionError, argv: Sequence[str]) -> list[str] | None:
    """The flags that the user chooses. None if nobody is there to ask, or the user would rather stop."""
    flags = [as_flags(x.options) for x in question.answers]
    lines = [f"{command_line(x)} gives {y.outcome}" for x, y in zip(flags, question.answers, strict=True)]
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        offer = ["If that is right, run:", command_line(["bgp-bayes", *argv, *flags[0]])]
        listing = ["The candidates:", *(f"  {line}" for line in lines)]
        say("\n".join([f"error: {question.cause}", *(offer if question.call else listing)]))
        return None
    choices = dict(enumerate(flags, start=1))
    say("\n".join([question.cause, *(f"  {k}) {line}" for k, line in zip(choices, lines, strict=True))]))
    while True:
        say("Type the number of the right one, or only Enter to stop:")
        if not (typed := sys.stdin.readline().strip()):
            return None
        if typed.isdecimal() and int(typed) in choices:
            say("To keep this answer, give it to 'bgp-bayes read' with --save job.toml.")
            return choices[int(typed)]
