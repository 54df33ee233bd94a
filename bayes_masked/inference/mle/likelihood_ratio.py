"""The likelihood-ratio test between two maxima."""

import html
import math
from dataclasses import dataclass

from ...errors import ModelError
from ...fits.state import state_of
from ...warning import WarningKind, as_warning
from ...wording import joined
from .estimate import Estimate
from .freedom import free_parameters
from .mode_warnings import NO_ESTIMATE

ROUGH_P_VALUE = WarningKind(
    "rough_p_value", "caution", "Some parameters have no estimate, so a test's p-value is rough."
)
P_VALUE_AT_EDGE = WarningKind("p_value_at_edge", "caution", "A test of c = 0 gives too large a p-value.")


@dataclass(frozen=True)
class TestResult:
    """A likelihood-ratio test, as `likelihood_ratio_test` and the tests of masking return it. It prints as a sentence.

    Attributes:
        hypothesis: What was tested, in words.
        statistic: Twice the gain in log-likelihood from giving up the hypothesis.
        degrees_of_freedom: How many more free parameters the wider model has.
        p_value: The chance of so large a statistic if the hypothesis holds, by the chi-squared distribution. A small
            one speaks against the hypothesis; a large one does not prove it.
        warnings: Why the p-value may mislead. Empty when there is no known reason.

    Example:
        >>> data = bm.datasets.usher()
        >>> test = bm.likelihood_ratio_test(bm.find_mle(data, bm.Model("exponential")), bm.find_mle(data))
        >>> round(test.statistic, 1), test.degrees_of_freedom, test.p_value < 0.001
        (25.3, 2, True)
    """

    __test__ = False  # not a test case, whatever pytest makes of the name

    hypothesis: str
    statistic: float
    degrees_of_freedom: int
    p_value: float
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        result = (
            f"Hypothesis: {self.hypothesis}. Likelihood ratio {self.statistic:.4g} on {self.degrees_of_freedom} "
            f"degree{'' if self.degrees_of_freedom == 1 else 's'} of freedom, p = {self.p_value:.3g}."
        )
        return "\n".join([result, *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return "".join(f'<p class="tex2jax_ignore">{html.escape(line)}</p>' for line in str(self).splitlines())


def ratio_test(null: Estimate, alternative: Estimate, hypothesis: str) -> TestResult:
    """Test a maximum against that of a wider model."""
    from scipy.special import chdtrc

    statistic = 2 * (alternative.log_likelihood - null.log_likelihood)
    freedom = free_parameters(state_of(alternative)) - free_parameters(state_of(null))
    if freedom < 1:
        raise ModelError(
            "The larger model's further parameters can have no effect on these records, so there is nothing to test."
        )
    if not math.isfinite(statistic):
        raise ModelError("One of the likelihoods has no maximum, so there is no ratio to test. See the fits' warnings.")
    if statistic < -1e-4:
        raise ModelError(
            "The smaller model fits better than the larger, whose highest peak must have been missed or be no "
            "estimate. Compare posteriors instead."
        )
    statistic, warnings = max(statistic, 0.0), list(alternative.warnings)
    if any(fit.summary()["estimate"].isna().any() for fit in (null, alternative)):
        rough = "Some parameters have no estimate, so the chi-squared distribution is only a rough guide."
        reasons = [as_warning(text) for text in warnings if NO_ESTIMATE.matches(text)]
        about = [name for reason in reasons for name in reason.about]
        warnings = [text for text in warnings if text not in reasons]
        warnings.append(ROUGH_P_VALUE(joined(" ", [rough, *reasons]), about))
    if (state_of(null).resolved.diagnoses.c == 0).sum() > (state_of(alternative).resolved.diagnoses.c == 0).sum():
        warnings.append(
            P_VALUE_AT_EDGE(
                "c = 0 is at the edge of its range, where this p-value is too large: about twice, for one c."
            )
        )
    return TestResult(hypothesis, statistic, freedom, float(chdtrc(freedom, statistic)), tuple(warnings))
