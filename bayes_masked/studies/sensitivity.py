"""How the answers move with an assumption about diagnosis that the data cannot check."""

import html
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import pairwise
from numbers import Real
from typing import Any

import pandas as pd

from .. import checks
from ..answers.ranking import Ranking
from ..answers.scope import age_text
from ..answers.terms import parameter_notes
from ..data.records import Data
from ..data.time_at_risk import TimeAtRisk
from ..diagnostics.goodness_of_fit.misfit_warnings import MISFITS
from ..errors import ModelError
from ..inference.aliases import with_pymc_aliases
from ..inference.mcmc.sampling import sample
from ..inference.mle.fitting import find_map, find_mle
from ..model.masking import DependentMasking, UnrestrictedMasking
from ..model.model import Model, ModelLike, as_model
from ..model.resolved import ResolvedModel, records_for
from ..model.usage import without_rate
from ..progress import counting, stage
from ..reading.reader import DataLike
from ..results.fit import Fit
from ..text import four_digits, values_text
from ..warning import CodedWarning, WarningKind, as_warning, inner_fits, log_grave
from ..wording import Wording

VALUE_RULED_OUT = WarningKind("value_ruled_out", "caution", "The records rule out a value of a sensitivity analysis.")

_C_GRID = (0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 4, 10)
_MISDIAGNOSIS_GRID = (0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3)
_TITLES = {"nuts": "Posterior medians", "mle": "Maximum likelihood", "map": "Posterior modes"}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The result of `sensitivity`. A value that the data rules out has no rows, and a warning says why.

    Attributes:
        varied: `"c"` or `"misdiagnosis"`, which is also the name of each table's first column.
        component: The component whose c was varied, or None.
        table: At each value, the `component`, `parameter`, `estimate`, `lower` and `upper` of a summary.
        causes: At each value, each `component`'s chance of being the cause of a system failure by `age`, as
            `estimate`, `lower` and `upper`.
        age: The oldest age in the records.
        weakest: For each value, the component with the largest of those chances. It is None where the leaders tie,
            within Monte Carlo error for a posterior, or have no estimate.
        switches: The values at which the weakest component changes, located by further fits between the grid's.
        warnings: Those of the fits, each with the values it applies to.
        method: `"nuts"`, `"mle"` or `"map"`.
        prob: The probability within each interval.
        unit: The unit of age, if it is known.
        at: The covariate values that the tables are for.
        notes: What the parameters mean.

    Example:
        >>> result = bm.sensitivity(bm.datasets.usher(), c={"1": [0.5, 1]}, method="mle")
        >>> result.table.query("component == '1' and parameter == 'scale'").round(1)
             c component parameter  estimate  lower  upper
        1  0.5         1     scale      17.3   12.4   24.0
        5  1.0         1     scale      15.4   11.5   20.6
    """

    varied: str
    component: str | None
    table: pd.DataFrame
    causes: pd.DataFrame
    age: float
    weakest: dict[float, str | None]
    switches: list[float]
    warnings: list[str]
    method: str
    prob: float
    unit: str | None = None
    at: Mapping[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def _title(self) -> str:
        along = f"the c of {self.component}" if self.component else "the chance of a misdiagnosis"
        return f"{_TITLES[self.method]} with {100 * self.prob:g}% intervals, along {along}"

    def _shown_tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        yield self._title(), self.table.set_index(["component", "parameter", self.varied]).pipe(_grouped)
        chances = self.causes.pivot(index=self.varied, columns="component", values="estimate")
        chances = chances[self.causes["component"].unique()].rename_axis(columns=None)
        chances.insert(chances.shape[1], "weakest", [name or "undecided" for name in self.weakest.values()], True)
        where = f" at {values_text(self.at)}" if self.at else ""
        chances.index = chances.index.map("{:g}".format)
        yield f"Chance of being the cause of a failure by {age_text(self.age, self.unit)}{where}", chances

    def _conclusion(self) -> str:
        names = list(dict.fromkeys(filter(None, self.weakest.values())))
        if self.switches:
            digits = 2 if self.method == "nuts" else 4
            values = ", ".join(f"{value:.{digits}g}" for value in self.switches)
            return f"The weakest component changes at {self.varied} = {values}."
        if not names:
            return "No component stands out as the weakest."
        where = "wherever that can be decided" if None in self.weakest.values() else "at every value"
        return f"The weakest component is {' or '.join(names)} {where}."

    def __repr__(self) -> str:
        tables = (f"{title}\n{table.to_string(float_format=four_digits)}\n" for title, table in self._shown_tables())
        return "\n".join(
            [*(f"Warning: {warning}" for warning in self.warnings), *self.notes, *tables, self._conclusion()]
        )

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>Warning:</strong> {html.escape(warning)}</p>" for warning in self.warnings]
        parts += [f"<p>{html.escape(note)}</p>" for note in self.notes]
        for title, table in self._shown_tables():
            parts += [f"<p><strong>{html.escape(title)}</strong></p>", table.to_html(float_format=four_digits)]
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}<p>{html.escape(self._conclusion())}</p></div>'
        )


@with_pymc_aliases
def sensitivity(
    data: DataLike,
    model: ModelLike = None,
    *,
    c: str | Mapping[str, Sequence[float] | None] | None = None,
    misdiagnosis: Sequence[float] | bool | None = None,
    method: str = "nuts",
    prob: float = 0.95,
    seed: int | None = None,
) -> Sensitivity:
    """Fit along a grid of one component's c, or of the chance of a misdiagnosis, and find where the weakest changes.

    The weakest component is the likeliest cause of a system failure by the oldest age in the records, through any of
    its pieces, at the model's reference covariates.

    Args:
        data: Records, or anything that `read` takes.
        model: A `Model` or the path of a model file. All but the varied value stays as it states.
        c: One component with its values, such as `{"seal": [0.25, 0.5, 1]}`. Its name alone gives values from 0 to 10.
        misdiagnosis: Chances that a candidate set leaves the true cause out. True gives values from 0 to 0.3.
        method: `"nuts"` for posteriors; `"mle"` or `"map"` for maxima with Wald intervals.
        prob: The probability within each interval.
        seed: Makes posteriors repeatable.

    Example:
        Component 2 is the weakest, unless component 1 is masked about twice as readily:

        >>> result = bm.sensitivity(bm.datasets.usher(), c={"1": [0.5, 1, 4]}, method="mle")
        >>> result.weakest
        {0.5: '2', 1.0: '2', 4.0: '1'}
        >>> round(result.switches[0], 1)
        1.8

    References:
        - Lin and Guess (1994). System life data analysis with dependent partial knowledge on the exact cause of system
          failure. *Microelectronics and Reliability* 34, 535-544.
    """
    checks.known([method], _TITLES, "method")
    model, prob, seed = as_model(model), checks.probability(prob), checks.seed(seed)
    data = records_for(data, model)
    log_grave(data.warnings)
    component, grid = _grid(c, misdiagnosis)
    varied, model_at = "c" if component else "misdiagnosis", partial(_model_at, model, component)
    # What is wrong at an ordinary value is the model's fault, and not that of a value on the grid.
    resolved = ResolvedModel.of(data, model_at(0.5))
    _check_relevance(resolved, component)
    grid, refusals = _allowed(grid, model_at, data, varied)
    fitter: Any = {"nuts": partial(sample, seed=seed, progress=False), "mle": find_mle, "map": find_map}[method]

    @cache
    @inner_fits()
    def point(value: float) -> _Point:
        return _Point.of(fitter(data, model_at(value)), prob)

    def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, keys=grid, names=[varied]).reset_index(varied).reset_index(drop=True)

    decided = [value for value in counting("Values", grid) if point(value).weakest]
    tolerance = 0.02 if method == "nuts" else 1e-6
    with stage("Finding where the weakest changes"):
        switches = [found for low, high in pairwise(decided) for found in _switches(point, low, high, tolerance)]
    return Sensitivity(
        varied=varied,
        component=component,
        table=stacked([point(value).summary for value in grid]),
        causes=stacked([point(value).causes.reset_index() for value in grid]),
        age=TimeAtRisk(data).oldest_age(),
        weakest={value: point(value).weakest for value in grid},
        switches=switches,
        warnings=[*refusals, *_merged({value: point(value).warnings for value in grid}, varied)],
        method=method,
        prob=prob,
        unit=data.unit,
        at=without_rate(resolved, resolved.design.reference),
        notes=parameter_notes(resolved),
    )


@dataclass(frozen=True)
class _Point:
    """What is kept of the fit at one value."""

    summary: pd.DataFrame
    causes: pd.DataFrame
    weakest: str | None
    warnings: list[str]

    @classmethod
    def of(cls, fit: Fit, prob: float) -> "_Point":
        ranking, limits = Ranking.of(fit, prob), ["estimate", "lower", "upper"]
        summary = fit.summary(prob)[["component", "parameter", *limits]]
        return cls(summary, ranking.shares.set_index("component")[limits], ranking.weakest, fit.warnings)


def _grid(c: Any, misdiagnosis: Any) -> tuple[str | None, list[float]]:
    """Return the component whose c is varied, if any, and the values in rising order."""
    if (c is None) == (misdiagnosis is None or misdiagnosis is False):
        raise ModelError("Say what to vary: either c={'seal': [0.25, 0.5, 1]} or misdiagnosis=[0, 0.05, 0.1].")
    if c is None:
        component, what, values = None, "misdiagnosis", _MISDIAGNOSIS_GRID if misdiagnosis is True else misdiagnosis
    else:
        grids = checks.by_name({c: None} if isinstance(c, str | int) else c, "c", "{'seal': [0.25, 0.5, 1]}")
        if len(grids) != 1:
            raise ModelError("Vary the c of one component at a time. The others' go in the model's DependentMasking.")
        ((component, values),) = grids.items()
        what, values = f"The c of {component!r}", _C_GRID if values is None else values
    given = [values] if isinstance(values, Real) else checks.items(values, what)
    if not given:
        raise ModelError(f"{what} needs at least one value.")
    return component, sorted({checks.non_negative(value, what) for value in given})


def _model_at(model: Model, component: str | None, value: float) -> Model:
    if component is None:
        return model.replace(misdiagnosis=value)
    if isinstance(model.masking, UnrestrictedMasking):
        remedy = Wording("Leave masking out, or use DependentMasking.", "Leave it out of the --model file.")
        raise ModelError(f"Unrestricted masking has no c to vary. {remedy}")
    masking = model.masking or DependentMasking()
    return model.replace(masking=replace(masking, c={**masking.c, component: value}))


def _check_relevance(resolved: ResolvedModel, component: str | None) -> None:
    if len(resolved.components) == 1:
        raise ModelError("With one component, every failure has a known cause, so there is nothing to vary.")
    diagnoses = resolved.diagnoses
    if component and not diagnoses.sets[diagnoses.masked, resolved.components.index(component)].any():
        raise ModelError(f"{component!r} is a suspect in no masked failure, so its c changes nothing. Vary another's.")


def _allowed(
    grid: list[float], model_at: Callable[[float], Model], data: Data, varied: str
) -> tuple[list[float], list[str]]:
    """Return the values that the records allow, and why they rule out the others."""
    allowed = []
    refusals: list[str] = []
    for value, model in {value: model_at(value) for value in grid}.items():
        try:
            ResolvedModel.of(data, model)
            allowed.append(value)
        except ModelError as error:
            refusals.append(VALUE_RULED_OUT(f"The data rules out {varied} = {value:g}. {error}", [varied]))
    if not allowed:
        raise ModelError(" ".join(refusals))
    return allowed, refusals


def _switches(point: Callable[[float], _Point], low: float, high: float, tolerance: float) -> list[float]:
    """Locate the changes of the weakest component between two values at which it is decided."""
    from scipy.optimize import brentq

    before, after = point(low).weakest, point(high).weakest
    if before == after:
        return []

    def lead(value: float) -> float:
        chances = point(value).causes["estimate"].fillna(0.0)
        return float(chances[before] - chances[after])

    root = float(brentq(lead, low, high, xtol=tolerance * (high - low) / 100, rtol=tolerance))
    if point(root).weakest in (None, before, after):
        return [root]
    # A third component has the lead where these two cross.
    return [*_switches(point, low, root, tolerance), *_switches(point, root, high, tolerance)]


def _merged(warnings: Mapping[float, list[str]], varied: str) -> Iterator[str]:
    """Give each warning once, although its figures may differ from one value to the next."""
    alike: dict[object, dict[float, CodedWarning]] = {}
    for value, own in warnings.items():
        seen: Counter[str] = Counter()
        for warning in map(as_warning, own):
            is_misfit = any(kind.matches(warning) for kind in MISFITS)
            # Which parts a misfit shows in moves with the value. One fit may have several warnings of other kinds.
            alike.setdefault((warning.code, () if is_misfit else warning.about, seen[warning.code]), {})[value] = (
                warning
            )
            seen[warning.code] += 1
    for texts in alike.values():
        (first, text), others = next(iter(texts.items())), ", ".join(f"{value:g}" for value in list(texts)[1:])
        if len(texts) == len(warnings) and len(set(texts.values())) == 1:
            yield text
        else:
            likewise = f" (and likewise at {others})" if others else ""
            yield text.reworded(f"At {varied} = {first:g}{likewise}: " + text)


def _grouped(table: pd.DataFrame) -> pd.DataFrame:
    """Bring each parameter's rows together, in a summary's order."""
    order = table.groupby(level=[0, 1], sort=False).ngroup().to_numpy().argsort(kind="stable")
    return table.iloc[order].rename(index="{:g}".format, level=2)
