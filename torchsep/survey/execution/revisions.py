"""Changes to the results of methods, of which a run that resumes across them is told.

Add a row whenever the same options come to give other samples. Never remove one.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Change(NamedTuple):
    """Whether a method, as a journal describes it, is affected; and what changed, in words."""

    affects: Callable[[Mapping[str, Any]], bool]
    words: str


RETIRED_WEIGHTS = (
    "90d86491b82ab3d371ad02023a6860fbb09458979eb540f0a8cfe63cc5063904",
    "386e192f3515a67c4bb309282b41362bf8e04106a96554ad94d891c710c3d859",
)
"""The digests of the weights that earlier releases shipped for `auto`."""

_DAMPED = ("Windowed", "Wedge", "Unary")

# A journal with no revision has revision 1. The first row begins revision 2.
CHANGES = (
    Change(
        lambda method: method.get("class") == "Template" and method.get("match") is False,
        "with match=false, template no longer matches in its first pass",
    ),
    Change(
        lambda method: method.get("match") is not False,
        "the global match now moves a prediction that is late or early by 8 to 80 samples",
    ),
    Change(
        lambda method: method.get("class") in _DAMPED and method.get("match") is not False,
        "damping is now eased where predicted events that the data lacks shrink the global match",
    ),
    Change(lambda method: method.get("state") == RETIRED_WEIGHTS[0], "auto has a new network"),
    Change(
        lambda method: bool(method.get("odd_files")),
        "flagged traces, weights, delays, merged gathers and mislabelled samples are now heeded",
    ),
    Change(lambda method: bool(method.get("srme")), "demultiple has a new prediction"),
    Change(lambda method: method.get("class") == "Template", "template has a new solver"),
    Change(
        lambda method: bool(method.get("srme")),
        "faulty channels, steady noise and bad navigation are now mended",
    ),
    Change(
        lambda method: bool(method.get("srme")),
        "several cables, and a sea floor that slopes across a line, are now predicted in 3-D",
    ),
    Change(lambda method: method.get("state") == RETIRED_WEIGHTS[1], "auto has a new network"),
    Change(
        lambda method: "state" in method and method.get("class") not in ("Auto", "Unrolled"),
        "any dropout or batch norm now runs in evaluation mode",
    ),
    Change(
        lambda method: bool(method.get("revision_2")),
        "any trace header extension 1, and the trace codes of SEG-Y revision 2, are now heeded",
    ),
    Change(
        lambda method: bool(method.get("angles")),
        "degrees, minutes and seconds, and lines across longitude 180 or 0, are now placed",
    ),
)
REVISION = 1 + len(CHANGES)


def changes_since(revision: int, method: Mapping[str, Any]) -> list[str]:
    """List what has changed in the result of `method` since that revision."""
    return [change.words for change in CHANGES[revision - 1 :] if change.affects(method)]
