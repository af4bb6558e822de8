"""The most that is read, so that no file can exhaust the memory."""

from bgp_bayes.errors import InputError

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000


def require_size(source: str, what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{source} is too large: the limit is {limit:,} {what}. "
            "Keep only the columns and the period that you need, or split the fleet."
        )
