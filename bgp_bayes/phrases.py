"""Pieces of sentences that messages of every layer share."""

from collections.abc import Iterable


def option(name: str) -> str:
    """An option as both the command and `read` spell it."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def listed(items: Iterable[object], most: int = 6) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def quoted(cell: object) -> str:
    text = " ".join(str(cell).split())
    return repr(text if len(text) <= 50 else text[:47] + "...")
