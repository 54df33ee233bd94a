"""A fit's warnings as one short list: the worst first, and nothing said twice."""

from collections.abc import Iterable

from ..fits.state import AnyState
from ..results.fit import Fit
from .goodness_of_fit.misfit_warnings import RESTRAINED

POSTERIOR_ANSWERS = "A posterior under proper priors (bm.sample) still gives an answer."
USE_A_POSTERIOR = "Use a posterior (bm.sample)."
# Warnings that agree this far are about the same thing.
_OPENING = 32


def worst_first(
    state: AnyState,
    *,
    unsound: Iterable[str],
    misfit: Iterable[str],
    conflict: Iterable[str] = (),
    limits: Iterable[str],
    rough: Iterable[str] = (),
) -> list[str]:
    """Put warnings in order, after those about the reading of the records, which may void all the rest.

    Args:
        state: The fit.
        unsound: That the computation failed, so that no number can be trusted.
        misfit: That the numbers are those of a wrong model.
        conflict: That they are a compromise with a wrong prior.
        limits: That the records cannot give some of them.
        rough: That their last digits are in doubt.
    """
    misfit, conflict = list(misfit), list(conflict)
    if conflict and misfit and misfit[0].startswith(RESTRAINED):
        misfit, conflict = [f"{conflict[0].partition(' Check ')[0]} {misfit[0]}"], []
    return list(dict.fromkeys([*state.resolved.data.warnings, *unsound, *misfit, *conflict, *limits, *rough]))


def with_mle(fit: Fit, mle: Fit | None) -> list[str]:
    """Return a fit's warnings, and one more for whatever else is wrong with the MLE that is shown beside it."""
    own = [
        text for text in (mle.warnings if mle else []) if not any(text[:_OPENING] in other for other in fit.warnings)
    ]
    for advice in (POSTERIOR_ANSWERS, USE_A_POSTERIOR) if fit.method == "nuts" else ():
        own = [text.removesuffix(advice).rstrip() for text in own]
    if not own:
        return list(fit.warnings)
    closing = " Where the two differ, go by the posterior." if fit.method == "nuts" else ""
    return [*fit.warnings, f"About the MLE alone: {' '.join(own)}{closing}"]
