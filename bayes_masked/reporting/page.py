"""The page, put together and written."""

import os
import secrets
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import jinja2

from .. import checks
from ..answers.conditions import At, combinations
from ..answers.terms import terms_in
from ..data.records import headline, same_records
from ..diagnostics.remedies import with_levels_in_words
from ..diagnostics.warning_list import with_mle
from ..errors import DataError, ModelError
from ..fits.state import state_of
from ..inference.mle.estimate import Estimate
from ..planning.forecast import Replace
from ..planning.plans import Costs, Horizon, Length, Shipments, UsageLimit
from ..results.fit import Fit
from ..warning import as_warning, log_grave
from ..wording import Wording, spoken
from .planning import Terms
from .sections import Sections

_METHODS = {
    "nuts": "Posterior, with {} credible intervals",
    "prior": "Prior alone, with {} intervals",
    "mle": "Maximum likelihood, with {} Wald confidence intervals",
    "map": "Posterior mode, with {} intervals from a normal approximation",
}


def report(
    fit: Fit,
    path: str | os.PathLike[str] | None = None,
    *,
    mle: Estimate | None = None,
    prob: float = 0.95,
    title: str | None = None,
    at: At = None,
    horizon: Horizon | None = None,
    shipments: Shipments = None,
    warranty: Length | None = None,
    usage_limit: UsageLimit = None,
    costs: Costs = None,
    replace: Replace = None,
    by: str | None = None,
    lead_time: Horizon | None = None,
    service_level: float | None = None,
    planned_costs: Mapping[str, float] | None = None,
    burn_in: Length | None = None,
) -> str:
    """Return one self-contained HTML page about a fit, for a colleague to read.

    It gives the warnings first, then the weakest component, lots and stresses compared, lives, checks of the fit, the
    parameters, what was read, and the model with its assumptions. An accelerated test opens with the life in use.
    The page has no scripts and loads nothing.

    Args:
        fit: A posterior or an estimate.
        path: A file to write the page to, as well.
        mle: The result of `find_mle` on the same data, to show beside the fit's parameters.
        prob: The probability within each interval.
        title: The page's heading.
        at: The conditions that the page is about, such as the use condition of a test. By default, the model's
            reference. Every level of a category is shown beside them.
        horizon: How far to forecast, or the ends of the periods. By default, up to twelve months for dated records.
        shipments, warranty, usage_limit, costs, replace, by: As for `forecast`.
        lead_time, service_level: These add the `stock` of spares.
        planned_costs: What it costs to replace some parts on schedule. It adds their `replacement_age`, given `costs`.
        burn_in: A burn-in's length. It adds the failures that this removes within the `warranty`.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> html = bm.report(fit, "report.html", title="Usher's two components")
    """
    if not isinstance(fit, Fit):
        raise ModelError(f"A report is of a fit, not of a {type(fit).__name__}. Call bm.sample or bm.find_mle first.")
    if mle is not None and not (
        isinstance(mle, Estimate) and mle.method == "mle" and same_records(fit.data, mle.data, in_order=False)
    ):
        raise ModelError("mle= must be the result of bm.find_mle on the same data as the fit.")
    checks.file_format(path, "HTML", [".html"])
    conditions, *more = combinations(at)
    if more:
        raise ModelError("A report is about one value of each covariate, and compares the others itself. Give one.")
    terms = Terms(
        horizon, shipments, warranty, costs, replace, by, lead_time, service_level, planned_costs, burn_in, usage_limit
    )
    terms.check(state_of(fit).assembly)
    sections = Sections(fit, mle, checks.probability(prob), conditions, terms)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: spoken(value) if isinstance(value, Wording) else value,
    )
    environment.filters["spoken"] = spoken
    resolved, doubts = state_of(fit).resolved, terms.warnings(fit.data)
    log_grave(doubts)
    warnings = [*doubts, *with_mle(fit, mle)]
    terms_named = terms_in(resolved, [name for warning in warnings for name in as_warning(warning).about])
    page = environment.get_template("page.html").render(
        title="Component reliability report" if title is None else checks.text(title, "title"),
        records=headline(fit.data),
        method=_METHODS[fit.method].format(sections.level),
        warnings=[with_levels_in_words(resolved, warning) for warning in warnings],
        terms=[with_levels_in_words(resolved, note) for note in terms_named],
        sections=sections.all(),
        version=version("bayes-masked"),
        seed=state_of(fit).metadata.seed,
    )
    if path is not None:
        _write(Path(path), page)
    return page


def _write(path: Path, page: str) -> None:
    """Write beside the path and then rename, so that a failure leaves any earlier report as it was."""
    draft = path.parent / f".{secrets.token_hex(6)}.html"
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")
        draft.replace(path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise DataError(f"Cannot write the report to {path}: {error.strerror}. Choose another path.") from None
