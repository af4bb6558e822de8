"""All that is known of older formats. Each step brings a saved fit one format further, in place."""

from dataclasses import asdict

from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.fits.saving import Node
from bgp_bayes.fits.shapes import under_auto
from bgp_bayes.notes import MARK
from bgp_bayes.results import Check

NO_REACH = Check(
    name="reach",
    passed=False,
    message="This pool was saved by an earlier release, whose dates far ahead can be too late.",
    remedy="Fit again, which --from makes quicker.",
)


def migrate(node: Node, version: int) -> None:
    """Bring the `node` of a file of that `version` to today's format."""
    for part in node.parts.values():
        migrate(part, version)
    for step in (_from_1, _from_2)[version - 1 :]:
        step(node)


def _from_1(node: Node) -> None:
    """Format 1 held one posterior. Its notes had no codes, and it kept zoned times in UTC, without a zone."""
    labels = node.header["readings"]
    node.header["note_codes"] = ["uncoded"] * len(labels["notes"])
    if "Times with a zone were converted to UTC." in labels["notes"]:
        labels["epoch"] += "+00:00"


def _from_2(node: Node) -> None:
    """Format 2 named neither a fit's kind nor its terms, and told a doubt or a group by its wording."""
    header = node.header
    header["kind"] = "blocks" if "blocks" in header else "pool" if "members" in header else "posterior"
    if labels := header.get("readings"):
        labels["notes"] = [
            {"code": code, "text": text, "units": (), "unfit": False, "doubt": text.startswith(MARK)}
            for code, text in zip(header.pop("note_codes"), labels["notes"], strict=True)
        ]
        whole, parted, _ = labels["source"].partition(", group ")
        labels["group_of"] = whole if parted else ""
    if header["kind"] == "posterior":
        header["settings"] = (
            asdict(ModelOptions()) | header["settings"]
        )  # one that is not named had its default
        header["settings"]["terms"] = _terms(node)
        header["settings"] |= {"classes": [], "added": []}
        if "surveys" in header["settings"]:
            header["settings"].setdefault("fewest_in_survey", 1)
    if header["kind"] == "pool":
        header["settings"]["reach"] = None  # it keeps the dates that it gave
        header["checks"] = [asdict(NO_REACH)]
        for member in node.parts.values():  # a member's remedy could be the very model that it is part of
            checks = under_auto(Check(**check) for check in member.header["checks"])
            member.header["checks"] = list(map(asdict, checks))


def _terms(node: Node) -> list[str]:
    from bgp_bayes.bayes.specification import terms_of  # here, since the terms load PyMC

    names = [term.__name__ for term in terms_of(ModelOptions.among(node.header["settings"]), node.readings)]
    # Format 1 took all work as dated, and undated work may also have come with an update.
    return [name for name in names if name != "WorkDates" or "work_lag" in node.groups["posterior"]]
