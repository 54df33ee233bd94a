"""Units of usage, and the limit of usage in words."""

import math
import re

from ...wording import worded
from ..advice import WordedError
from ..options import Options, spelled
from ..spans import Span

_MULTIPLES = {"hundreds of ": 1e2, "thousands of ": 1e3, "millions of ": 1e6, "kilo": 1e3, "mega": 1e6, "giga": 1e9}
_KM_IN = {"km": 1.0, "miles": 1.609344}
_AMOUNT = re.compile(r"([\d,.]+(?:e\+?\d+)?) ?(k\b)? ?([^\W\d_]+)?")


def _plain_unit(unit: str) -> tuple[str, float]:
    """`thousands of miles` as miles and 1000."""
    for prefix, size in _MULTIPLES.items():
        if unit.startswith(prefix):
            return unit.removeprefix(prefix), size
    return unit, 1.0


def usage_factor(unit: str, wanted: str) -> float | None:
    """How many of the unit that is wanted make one of the other, if they measure the same thing."""
    (base, size), (wanted_base, wanted_size) = _plain_unit(unit), _plain_unit(wanted)
    if base in _KM_IN and wanted_base in _KM_IN:
        return size * _KM_IN[base] / (wanted_size * _KM_IN[wanted_base])
    return size / wanted_size if base == wanted_base else None


def usage_limit_given(options: Options, unit: str | None) -> tuple[float, str | None]:
    """The limit in the readings' unit; and that unit, which the limit gives if their header did not."""
    text = " ".join(options.get("usage_limit", "none").casefold().split())
    if text in ("none", "inf", "unlimited"):
        return math.inf, unit
    span = None
    if found := _AMOUNT.fullmatch(re.sub(r"(?<=\d) (?=\d{3}\b)", ",", text)):
        # A unit of any name will do, such as pages.
        span = Span.read(f"{found[1]} {found[3] or 'units'}") or Span.read(f"{found[1]} own", "own")
    if found is None or span is None or not 0 < span.amount < math.inf or re.fullmatch(r"\d+\.000", found[1]):
        template = "{} takes a usage above 0, such as 36000 or '36,000 miles', or the word none; not {!r}."
        raise WordedError(worded(template, spelled("usage_limit"), options["usage_limit"]))
    amount = span.amount * (1000 if found[2] else 1)
    if not found[3]:
        return amount, unit
    own = found[3] if span.unit == "own" else span.unit
    if unit is None and own in ("days", "weeks", "months", "quarters", "years"):
        template = "{} is a usage, such as '36,000 miles'. For an age, give {}."
        raise WordedError(worded(template, spelled("usage_limit"), spelled("reported_within", options["usage_limit"])))
    unit = unit or _plain_unit(own)[0]
    if (factor := usage_factor(own, unit)) is None:
        template = "{} is in {}, and the readings are in {}. Give it in their unit. A limit of age goes in {}."
        raise WordedError(worded(template, spelled("usage_limit"), own, unit, spelled("reported_within")))
    return amount * factor, unit
