"""What a forecast of claims assumes, in words."""

from collections.abc import Iterator

import numpy as np

from ...answers.scope import age_text
from ...data.records import observation_of
from ...model.resolved import ResolvedModel
from ...text import counted, figure
from .counts import Cover
from .fleet import Sale, claim_fleet

_REPLACED = {"part": "A failed part is replaced by a new one", "unit": "A failed unit is replaced by a new one"}


def claim_terms(resolved: ResolvedModel, counted_under: Cover, new: int | None, replace: str | None) -> Iterator[str]:
    """`new` is the number to be shipped, if there are any shipments."""
    fleet = claim_fleet(resolved, {})
    data, recorded = resolved.data, Cover.as_recorded(resolved)
    now = f" by {data.as_of}" if data.as_of else ""
    shipped = ", with no new shipments" if new is None else f", and {new:,} to be shipped in that time"
    yield f"This is for the {counted(round(fleet.counts.sum()), 'unit')} with no claim{now}{shipped}."
    if replace is None:
        yield "Failed units are not replaced."
    else:
        yield (
            f"{_REPLACED[replace]}, with what is left of the warranty. So units that have claimed may claim again: "
            "they are included, in the numbers that the fit expects, and the count is taken as Poisson."
        )
    if limits := limits_text(resolved, counted_under):
        first = ", whichever comes first" if max(counted_under) < np.inf else ""
        yield f"Failures count only up to {limits}{first}."
    if counted_under.within(recorded) != counted_under:
        fate = "are taken to have been repaired" if replace else "are left out, by their chance"
        yield (
            f"The records' warranty ended at {limits_text(resolved, recorded)}. Units past that may be covered again "
            f"from now. Some have failed unseen since: those failures bring no claim, and such units {fate}."
        )
    if resolved.gaps.delay:
        yield "Claims count on the day that they are reported."
    if unsold := round(fleet.counts[fleet.sales == Sale.AWAITED].sum()):
        yield f"The {counted(unsold, 'unsold unit')} enter service as they sell, given how long they have waited."
    if undated := round(fleet.counts[fleet.sales == Sale.UNDATED].sum()):
        yield f"For {counted(undated, 'unit')} the date in service follows from the build date and the sales lag."
    if new is not None and resolved.gaps.lag:
        yield "New shipments are of units as they are built, which then wait for their sale."
    if resolved.gaps.rate and np.isnan(fleet.rates).any():
        yield "A rate of use that is not known is averaged over the fleet's, given that the unit has brought no claim."


def limits_text(resolved: ResolvedModel, cover: Cover) -> str:
    use, limits = observation_of(resolved.data).use, []
    if cover.age < np.inf:
        limits.append(age_text(cover.age, resolved.data.unit))
    if use and cover.usage < np.inf:
        limits.append(
            f"{figure(round(cover.usage, 2))} {use.unit}" if use.unit else f"a usage of {figure(round(cover.usage, 2))}"
        )
    return " or ".join(limits)
