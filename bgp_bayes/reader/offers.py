"""When reading must stop: the options that would let it go on, and the rows that it would then read."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from bgp_bayes.errors import InputError, OfferError, UnsureError
from bgp_bayes.reader.options import Options, as_list
from bgp_bayes.readings.histories import Readings

MOST_GUESSES = 10
ROWS_SHOWN = 5


def first_rows(readings: Readings, count: int = ROWS_SHOWN) -> str:
    return readings.to_frame().head(count).to_string(float_format="{:.6g}".format, na_rep="")


def with_offer(
    error: UnsureError, options: Options, attempt: Callable[[Options], Readings], call: str
) -> InputError:
    """`error` with our best guess at every open option, if the table then reads. `call` opens the Python."""
    guesses: dict[str, Any] = {}
    causes, latest = [str(error)], error
    for _ in range(MOST_GUESSES):
        guess = dict(latest.guess)
        if "missing" in guess:
            guess["missing"] = list(dict.fromkeys([*as_list(options.missing), *guess["missing"]]))
        if all(getattr(options, name) == value for name, value in guess.items()):
            break
        guesses, options = guesses | guess, replace(options, **guess)
        try:
            readings = attempt(options)
        except UnsureError as further:
            latest = further
            causes.append(f"Also: {str(further).removeprefix(str(error).partition(': ')[0] + ': ')}")
        except InputError:
            break
        else:
            shown = [*causes, "", "With our best guess, the first rows read:", first_rows(readings), ""]
            return OfferError("\n".join(shown), guesses, _in_python(call, options))
    return error


def _in_python(call: str, options: Options) -> str:
    def shown(name: str, value: Any) -> str:
        return repr(value if isinstance(value, str | int | float | list | tuple | Mapping) else ...).replace(
            "Ellipsis", name
        )

    usual = Options()
    given = {name: x for name, x in vars(options).items() if x is not getattr(usual, name)}
    return f"{call}, {', '.join(f'{name}={shown(name, value)}' for name, value in given.items())})"
