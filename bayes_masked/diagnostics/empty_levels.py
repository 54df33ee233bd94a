"""Levels of a category at which a component is not known to have failed, so that the data sets no limit to its life."""

from collections.abc import Iterator

from ..answers.scope import levels_without_failures
from ..model.resolved import ResolvedModel
from ..text import listed
from ..warning import WarningKind
from ..wording import Wording, worded

LEVEL_WITHOUT_FAILURES = WarningKind(
    "level_without_failures", "caution", "A level of a category has no known failures."
)

SEE_THE_FINDINGS = worded(
    "For whether life differs at all, go by the findings {}, which test that without this prior.",
    Wording("in bm.report(fit)", "that `fit` and `predict` print"),
)

_MOST_NAMED = 8


def empty_level_warnings(resolved: ResolvedModel) -> Iterator[str]:
    """Word them, with one warning for each variable."""
    by_variable: dict[str, dict[str, list[str]]] = {}
    for (name, variable), levels in levels_without_failures(resolved).items():
        stated = resolved.statements[name].parameters
        columns = set(resolved.design.columns_comparing(variable, levels)) & set(resolved.all_coefficients(name))
        if not all(isinstance(stated.get(column), float) for column in columns):
            shown = (
                levels if len(levels) <= _MOST_NAMED else [*levels[:_MOST_NAMED], f"{len(levels) - _MOST_NAMED} more"]
            )
            by_variable.setdefault(variable, {}).setdefault(listed(shown), []).append(name)
    for variable, owners in by_variable.items():
        if len(resolved.components) == 1:
            facts = f"There are no failures in {variable} {next(iter(owners))}"
        else:
            parts = (f"of {listed(names)} in {variable} {levels}" for levels, names in owners.items())
            facts = f"There are no known failures {'; '.join(parts)}"
        yield LEVEL_WITHOUT_FAILURES(
            worded(
                "{}. The records set no upper limit to the life there, so they cannot say how much longer it is, and a "
                "posterior's ratio, both its limits and its chance lean on the prior. {}",
                facts,
                SEE_THE_FINDINGS,
            ),
            [variable],
        )
