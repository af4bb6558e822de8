"""A command's help: the usual options first, and the rest in groups."""

import argparse
from functools import partial

USUAL = (
    "limits",
    "output",
    "export",
    "risk",
    "as_of",
    "horizon",
    "capacity",
    "maintenance",
    "model",
    "previous",
    "all",
)
formatter = partial(argparse.HelpFormatter, max_help_position=34, width=110)


def arrange(parser: argparse.ArgumentParser) -> None:
    """argparse shows groups in the order in which they were made, and has no public way to change that."""
    positional, usual, *others = parser._action_groups
    for group in others:
        usual._group_actions += [x for x in group._group_actions if x.dest in USUAL]
        group._group_actions = [x for x in group._group_actions if x.dest not in USUAL]
    usual._group_actions.sort(key=lambda x: USUAL.index(x.dest) if x.dest in USUAL else len(USUAL))
    usual.title = "usual options"
    parser.usage = " ".join(
        ["%(prog)s", *(str(x.metavar or x.dest) for x in positional._group_actions), "[options]"]
    )
