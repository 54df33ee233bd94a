"""A fit's warnings as one short list: the worst first, and nothing said twice."""

from collections.abc import Iterable, Sequence
from typing import get_args

from ..fits.state import AnyState
from ..results.fit import Fit
from ..warning import OTHER, Severity, WarningKind, as_warning
from ..wording import joined
from .convergence.chains import CHAINS_DISAGREE, SEPARATE_MODES
from .covariates.repaired_units import UNITS_DIFFER
from .covariates.unequal_fractions import FRACTIONS_DIFFER
from .goodness_of_fit.misfit_warnings import MISFIT, RESTRAINED_FIT
from .prior_sensitivity import PRIOR_CONFLICT

MLE_ALONE = WarningKind("mle_alone", "caution", "Something is wrong with the MLE that is shown beside a fit.")
NO_MLE = WarningKind("no_mle", "caution", "The command found no MLE to show beside the posterior.")
# Pairs that are two signs of one fault. The first's fact then opens the second, whose remedy serves for both.
_ONE_FAULT = (
    (PRIOR_CONFLICT, RESTRAINED_FIT),
    (CHAINS_DISAGREE, SEPARATE_MODES),
    (MISFIT, FRACTIONS_DIFFER),
    (MISFIT, UNITS_DIFFER),
)
# Under a wrong kind of repair the parts' ages are wrong, and so is whatever is checked against them.
_WRONG_REPAIR, _BY_WRONG_AGES = "other_repair", (MISFIT.code, UNITS_DIFFER.code)


def worst_first(state: AnyState, warnings: Iterable[str]) -> list[str]:
    """Put warnings in order of severity, after those about the reading of the records, which may void all the rest."""
    found = [as_warning(text) for text in warnings]
    if any(warning.code == _WRONG_REPAIR for warning in found):
        found = [warning for warning in found if warning.code not in _BY_WRONG_AGES]
    for signs in _ONE_FAULT:
        first, second = (next(filter(kind.matches, found), None) for kind in signs)
        is_about_another_part = first and second and MISFIT.matches(first) and not {*first.about} & {*second.about}
        if first and second and not is_about_another_part:
            found[found.index(second)] = signs[1](
                first.fact + " " + second, dict.fromkeys([*first.about, *second.about])
            )
            found.remove(first)
    found.sort(key=lambda warning: get_args(Severity.__value__).index(warning.severity))
    return list(dict.fromkeys([*state.resolved.data.warnings, *found]))


def not_among(warnings: Iterable[str], others: Sequence[str]) -> list[str]:
    """Return those of one fit's warnings whose kind another fit of the same records lacks."""
    said = {as_warning(text).code for text in others} - {OTHER.code}
    return [text for text in warnings if text not in others and as_warning(text).code not in said]


def with_mle(fit: Fit, mle: Fit | None) -> list[str]:
    """Return a fit's warnings, and one more for whatever else is wrong with the MLE that is shown beside it."""
    own = [as_warning(text) for text in not_among(mle.warnings if mle else [], fit.warnings)]
    if not own:
        return list(fit.warnings)
    sentences: list[str] = list(own)
    if fit.method == "nuts":  # the remedy for an MLE is the posterior, which is here already
        sentences = [*(warning.fact for warning in own), "Where the two differ, go by the posterior."]
    about = dict.fromkeys(name for warning in own for name in warning.about)
    return [*fit.warnings, MLE_ALONE(joined(" ", ["About the MLE alone:", *sentences]), about)]
