"""The words by which a header or a title says that its counts are running totals."""

import re

from ..columns.hints import folded

_SO_FAR = "so far|to date"


def says_cumulative(text: str) -> bool:
    """The text is taken as written, since `folded` would drop `(cumulative)`."""
    return bool(re.search(r"(?i)(?<![a-z])(?<!non-)(?<!non )(?<!not )cum(?:ul\w*)?(?![a-z])", text))


def failures_add_up(header: str) -> bool:
    """A tally's failures may be running totals, and so take looser words than those that refuse another column."""
    return says_cumulative(header) or bool(re.search(rf"\bcum|{_SO_FAR}", folded(header)))


def without_cumulative(words: str) -> str:
    return re.sub(rf"^(?:cumulative|cum) | (?:cumulative|cum|{_SO_FAR})$", "", words)
