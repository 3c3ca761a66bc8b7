"""Changes to the results of methods, of which a run that resumes across them is told.

Add a row whenever the same options come to give other samples. Never remove one.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Change(NamedTuple):
    """Whether a method, as a journal describes it, is affected; and what changed, in words."""

    affects: Callable[[Mapping[str, Any]], bool]
    words: str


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
)
REVISION = 1 + len(CHANGES)


def changes_since(revision: int, method: Mapping[str, Any]) -> list[str]:
    """List what has changed in the result of `method` since that revision."""
    return [change.words for change in CHANGES[revision - 1 :] if change.affects(method)]
