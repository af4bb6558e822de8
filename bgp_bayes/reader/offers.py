"""When reading must stop: each answer that would let it go on, with what that would give."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from bgp_bayes.errors import Answer, InputError, QuestionError, UnsureError
from bgp_bayes.phrases import listed
from bgp_bayes.reader.options import Options, as_list
from bgp_bayes.readings.histories import Readings

MOST_ANSWERS = 8
ROWS_SHOWN = 5
ADDED_TO = (
    "missing",
    "leave_out",
    "unused",
    "known_work",
)  # an answer adds to these options, and replaces any other


def first_rows(readings: Readings, count: int = ROWS_SHOWN) -> str:
    return readings.to_frame().head(count).to_string(float_format="{:.6g}".format, na_rep="")


def as_question(
    error: UnsureError, options: Options, attempt: Callable[[Options], Readings], call: str
) -> InputError:
    """`error` with its answers. One that clearly leads is offered as a call, which `call` opens."""
    causes, given, latest = [str(error)], dict[str, Any](), error
    while latest.leads and (step := _added(options, latest.answers[0])) and not step.items() <= given.items():
        given |= step
        try:
            readings = attempt(options := replace(options, **step))
        except UnsureError as further:
            latest = further
            causes.append(f"Also: {str(further).removeprefix(str(error).partition(': ')[0] + ': ')}")
        except InputError:
            return error
        else:
            shown = "\n".join(
                [*causes, "", "With our best guess, the first rows read:", first_rows(readings), ""]
            )
            return QuestionError(shown, [Answer(given, _outcome(readings))], _in_python(call, options))
    answers = []
    for step in (_added(options, answer) for answer in latest.answers[:MOST_ANSWERS] if not latest.leads):
        try:
            answers.append(Answer(given | step, _outcome(attempt(replace(options, **step)))))
        except UnsureError:
            answers.append(Answer(given | step, "a further question"))
        except InputError:
            continue
    return QuestionError("\n".join(causes), answers) if answers else error


def _added(options: Options, answer: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: list(dict.fromkeys([*as_list(getattr(options, name) or ()), *x])) if name in ADDED_TO else x
        for name, x in answer.items()
    }


def _outcome(readings: Readings) -> str:
    first, last = (str(readings.when(end(readings.time))).removesuffix(" 00:00:00") for end in (min, max))
    units = f"{readings.n_units} unit{'s' * (readings.n_units > 1)}"
    spells = f" in {readings.n_spells} spells" * (readings.n_spells > readings.n_units)
    low, high = (f"{end(readings.values[readings.values == readings.values]):.4g}" for end in (min, max))
    return (
        f"{units} of {readings.n_readings / readings.n_units:.3g} readings{spells}, from {first} to {last}; "
        f"{listed(readings.indicators)}, from {low} to {high}"
    )


def _in_python(call: str, options: Options) -> str:
    def shown(name: str, value: Any) -> str:
        return repr(value if isinstance(value, str | int | float | list | tuple | Mapping) else ...).replace(
            "Ellipsis", name
        )

    usual = Options()
    given = {name: x for name, x in vars(options).items() if x is not getattr(usual, name)}
    return f"{call}, {', '.join(f'{name}={shown(name, value)}' for name, value in given.items())})"
