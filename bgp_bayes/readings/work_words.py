"""Words for work and for failure, which the readings keep as the user wrote them."""

import re

REPAIR = re.compile(
    r"(?<!s)tamp|repair|maint|grind|\bground$|reground|overhaul|resurfac|overlay|reprofil|\b(re-?)?turn(ed|ing)\b"
    r"|sharpen|refurb|rebuil|relin|stoneblow|\bchanged\b|\bswapped\b|stopf|bourr|répar|repar",
    re.IGNORECASE,
)
FAILED = re.compile(
    r"\b(failed|failure|broken|fractured|ruptured|burst|ausgefallen|ausfall|défaillante?)\b", re.IGNORECASE
)
