"""Numbers on the command line, with a message that says how to write them."""

import argparse
import re


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        remedy = "Write a plain number, such as 0.25"
        if re.fullmatch(r"[+-]?\d*,\d+", text):
            remedy = (
                f"Write {text.replace(',', '.')} with a decimal point, and no separator between thousands"
            )
        raise argparse.ArgumentTypeError(f"'{text}' is no number. {remedy}") from None


def probability(text: str) -> float:
    """0.05, or 5%."""
    return float(f"{number(text[:-1]) / 100:.15g}") if text.endswith("%") else number(text)
