"""Text that any terminal can show, and that cannot steer one."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable

# All control characters but the tab and the line break, and those that turn the direction of text round.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def visible(text: str) -> str:
    """With each control character written as its escape, such as ``\\x1b``."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def command_line(words: Iterable[str]) -> str:
    """A command as it is typed in this system's shell."""
    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, words))


def _for_windows(word: str) -> str:
    """`list2cmdline` quotes only a word with a space, though a shell also acts on signs such as & and (."""
    plain = re.fullmatch(r"[\w.:=/\\+-]+", word)
    return word if plain else subprocess.list2cmdline([f" {word}"]).replace(" ", "", 1)


def printable(text: str) -> str:
    """`visible`, and with an escape for any character that the encoding of standard output lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return visible(text).encode(encoding, "backslashreplace").decode(encoding)
