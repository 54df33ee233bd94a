"""The fit that centres the default priors: identical Weibull pieces in the actual structure, with causes ignored."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from ...data.merging import weighted_quantile
from ...data.records import row_total
from ...data.time_at_risk import Rows, TimeAtRisk
from ...likelihood.curves import Lives, Values
from ...likelihood.logp import Likelihood
from ...likelihood.spells import as_one_life
from ...likelihood.terms import WITH_SUSPECTS, Kind, Term
from ...likelihood.unclaimed import at_typical_gaps
from ...model.covariates import LOG_RATE
from ...model.diagnoses import Diagnoses
from ...model.families import FAMILIES
from ...model.resolved import ResolvedModel
from ...model.statements import WITHDRAWAL
from ...model.structure import Block
from ...model.warranty import Gaps
from ...numerics.backend.program import Program
from ...numerics.evaluate import NumpyFunction
from ...numerics.logspace import Tensor, TensorLike
from ...numerics.optimise import maximise
from ...warning import CodedWarning, WarningKind
from .coefficient_priors import REFERENCE_QUANTILE, CoefficientPrior

# In logs. Failures all at one age would steepen the shape for ever.
_STEEPEST = 9.0
# Within these, a value is taken not to have moved when its weak prior went.
_SAME_LOG_SHAPE, _SAME_LOG_CUMULATIVE = 0.7, 2.0

NO_FAILURES = WarningKind("no_failures", "caution", "With no failures, the answer rests on the priors.")
SHAPE_RESTS_ON_PRIOR = WarningKind(
    "shape_rests_on_prior", "caution", "The failures cannot show how the hazard changes with age."
)
LIFE_RESTS_ON_PRIOR = WarningKind(
    "life_rests_on_prior", "caution", "The records cannot show what fraction of all units fails."
)


@dataclass(frozen=True)
class Pilot:
    """A Weibull life at the covariates' centre: its log shape, and its log cumulative hazard at `age`."""

    age: float
    log_shape: float
    log_cumulative: float
    shape_variance: float = 0.0
    log_cumulative_variance: float = 0.0


@dataclass(frozen=True)
class PilotFit:
    piece: Pilot
    withdrawal: Pilot | None
    coefficients: np.ndarray
    system_log_cumulative: float
    warnings: tuple[CodedWarning, ...]


def fit_pilot(likelihood: Likelihood, prior: CoefficientPrior | None) -> PilotFit:
    """`prior` is that on the coefficients of the lives, if there are any."""
    resolved, design = likelihood.resolved, likelihood.resolved.design
    at_risk = TimeAtRisk(resolved.data)
    pieces = _identical_pieces(likelihood)
    failures = _Events.of_parts(pieces) if resolved.repairs else _Events.of(resolved, at_risk.failed)
    events = [failures, *([_Events.of(resolved, at_risk.withdrawn)] if WITHDRAWAL in resolved.risks else [])]
    problem = _Problem(pieces, events, prior)
    weak, free, held = problem.solve()

    piece, has_shape = _pilot_of(0, problem.ages[0], weak, free, held, has_events=failures.any)
    best = weak if has_shape else replace(held, log_shapes=np.zeros(len(events)))
    # Its pieces can all fail, so it leaves the columns of any defective fraction at 0.
    coefficients = np.pad(problem.coefficients(best.slopes), (0, len(design.columns) - len(design.life_columns)))
    if (
        design.life_columns and failures.any
    ):  # an age typical of failures at the covariates' centre, not at their extremes
        moved = failures.ages * np.exp(design.shifts_to_centre(coefficients)[failures.patterns])
        age = weighted_quantile(moved, failures.counts, REFERENCE_QUANTILE)
        log_cumulative = piece.log_cumulative + math.exp(piece.log_shape) * math.log(age / piece.age)
        piece, best = (
            replace(piece, age=age, log_cumulative=log_cumulative),
            replace(best, log_cumulatives=np.append(log_cumulative, best.log_cumulatives[1:])),
        )
    if resolved.root.is_plain_series:
        piece = replace(piece, log_cumulative=piece.log_cumulative - math.log(sum(resolved.quantities.values())))
    withdrawal = _pilot_of(1, problem.ages[1], weak, free, held, has_events=True)[0] if len(events) > 1 else None
    has_fraction_failed = abs(weak.log_cumulatives[0] - free.log_cumulatives[0]) < _SAME_LOG_CUMULATIVE
    warnings = _warnings(resolved, has_shape, has_fraction_failed)
    return PilotFit(piece, withdrawal, coefficients, problem.system_log_cumulative_at(best), warnings)


@dataclass(frozen=True)
class _Events:
    """The ages, counts and covariate patterns of failures or of withdrawals, taking an interval's middle."""

    ages: np.ndarray
    counts: np.ndarray
    patterns: np.ndarray

    @classmethod
    def of(cls, resolved: ResolvedModel, among: Rows) -> "_Events":
        at_risk = TimeAtRisk(resolved.data)
        rows = np.flatnonzero(among & at_risk.has_units)
        return cls(at_risk.exit[rows], at_risk.count[rows], resolved.design.pattern[rows])

    @classmethod
    def of_parts(cls, pieces: Likelihood) -> "_Events":
        """Take the ages that the suspects in a maintenance log had."""
        rates = [(term.end, term.count, term.pattern) for term in pieces.terms if term.kind is Kind.RATE]
        return cls(*rates[0]) if rates else cls(np.zeros(0), np.zeros(0), np.zeros(0, int))

    @property
    def any(self) -> bool:
        return bool(self.ages.size)


@dataclass(frozen=True)
class _Solution:
    """One fit: a log shape and log cumulative hazard for failure and any withdrawal, and standardised coefficients."""

    log_shapes: np.ndarray
    log_cumulatives: np.ndarray
    slopes: np.ndarray
    shape_variances: np.ndarray
    log_cumulative_variances: np.ndarray


class _Problem:
    """The likelihood of identical pieces, with normal penalties whose precisions are left open."""

    def __init__(self, pieces: Likelihood, events: list[_Events], prior: CoefficientPrior | None) -> None:
        resolved, design = pieces.resolved, pieces.resolved.design
        self.data, self.design, self.risks = resolved.data, design, len(events)
        self.centre = design.centre[: len(design.life_columns)]
        self.directions = prior.directions if prior else None
        at_risk = TimeAtRisk(self.data)
        last_seen = float(at_risk.recorded_start[at_risk.has_units].max()) or 1.0
        self.ages = [
            weighted_quantile(own.ages, own.counts, REFERENCE_QUANTILE) if own.any else last_seen for own in events
        ]
        self.first_slopes = np.zeros(len(self.centre))
        if prior and prior.rough_fit:  # under a strong effect, the failures' own ages may be far from the centre's
            self.ages[0] = prior.rough_fit.age
            self.first_slopes = np.linalg.lstsq(prior.directions, prior.rough_fit.coefficients)[0]
        self.crude_log_cumulatives = np.log([max(own.counts.sum(), 0.5) / row_total(self.data) for own in events])

        self.unknowns, self.precisions = pt.dvector(), pt.dvector()
        log_shapes, log_cumulatives, slopes = self._parts(self.unknowns)
        values = self._values(resolved, log_shapes, log_cumulatives, self.coefficients(slopes))
        self.system_log_cumulative = (
            Lives(resolved, values).at(np.log(self.ages[:1]), self.centre[:, None]).log_cumulative[0]
        )
        too_steep = pt.maximum(abs(log_shapes) - _STEEPEST, 0.0)
        half_a_failure = 0.0 if events[0].any else self.system_log_cumulative / 2
        self.objective = (
            pieces.total(values)
            - self.precisions[0] * pt.sqr(log_shapes).sum() / 2
            - self.precisions[1] * pt.sqr(log_cumulatives - self.crude_log_cumulatives).sum() / 2
            - pt.sqr(slopes).sum() / 8
            - 1e3 * row_total(self.data) * pt.sqr(too_steep).sum()
            + half_a_failure
        )

    def coefficients[T: TensorLike](self, slopes: T) -> T:
        return slopes if self.directions is None else (self.directions * slopes).sum(axis=1)

    def solve(self) -> list[_Solution]:
        """Fit three times: under weak priors, under almost none, and with the shapes held at 1."""
        precisions = np.array([[1 / 9, 1 / 25], [1e-6, 1e-6], [1e6 * row_total(self.data), 1 / 25]])
        start = np.concatenate([np.zeros(self.risks), self.crude_log_cumulatives, self.first_slopes])
        program = Program({self.unknowns: len(start), self.precisions: 2}, [self.objective], gradient=True)
        runs = maximise(program, np.tile(start, (3, 1)), precisions, restarts=8)
        covariances = np.linalg.pinv(runs.curvature, rtol=0, hermitian=True)
        return [
            _Solution(*self._parts(point), *self._parts(np.abs(covariance.diagonal()))[:2])
            for point, covariance in zip(runs.points, covariances, strict=True)
        ]

    def system_log_cumulative_at(self, solution: _Solution) -> float:
        point = np.concatenate([solution.log_shapes, solution.log_cumulatives, solution.slopes])
        return float(NumpyFunction([self.unknowns], [self.system_log_cumulative])(point)[0])

    def _parts(self, vector: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return vector[: self.risks], vector[self.risks : 2 * self.risks], vector[2 * self.risks :]

    def _values(
        self, resolved: ResolvedModel, log_shapes: Tensor, log_cumulatives: Tensor, coefficients: Tensor
    ) -> Values:
        log_scales = np.log(self.ages) - log_cumulatives * pt.exp(-log_shapes)
        to_reference = (coefficients * self.centre).sum() if self.design.life_columns else 0.0
        piece = {"shape": log_shapes[0], "scale": log_scales[0] - to_reference}
        piece |= {column: coefficients[place] for place, column in enumerate(self.design.life_columns)}
        values = {(name, parameter): value for name in resolved.components for parameter, value in piece.items()}
        if self.risks > 1:
            values |= {(WITHDRAWAL, "shape"): log_shapes[1], (WITHDRAWAL, "scale"): log_scales[1]}
        return values


def _pilot_of(
    risk: int, age: float, weak: _Solution, free: _Solution, held: _Solution, *, has_events: bool
) -> tuple[Pilot, bool]:
    """Return a risk's pilot, and whether the data shows its shape: whether that stays put when its prior goes."""
    stays_put = abs(weak.log_shapes[risk] - free.log_shapes[risk]) < _SAME_LOG_SHAPE
    if has_events and stays_put and abs(free.log_shapes[risk]) < _STEEPEST and weak.shape_variances[risk] < 4:
        variances = weak.shape_variances[risk], weak.log_cumulative_variances[risk]
        return Pilot(age, weak.log_shapes[risk], weak.log_cumulatives[risk], *variances), True
    return Pilot(age, 0.0, held.log_cumulatives[risk], 0.0, min(held.log_cumulative_variances[risk], 2.0)), False


def _warnings(resolved: ResolvedModel, has_shape: bool, has_fraction_failed: bool) -> tuple[CodedWarning, ...]:
    if not resolved.data.failures:
        return (
            NO_FAILURES(
                "There are no failures, so the data only shows that lives are long. The default priors are centred on "
                "a shape of 1 and on half a failure by the largest age, and the answer rests on them. "
                "State priors of your own."
            ),
        )
    if not has_shape:
        return (
            SHAPE_RESTS_ON_PRIOR(
                "The failures are too few, or too alike in age, to show how the hazard changes with age. The default "
                "priors are centred on a shape of 1, and the shapes rest on them. State or fix them if you can."
            ),
        )
    if not has_fraction_failed:
        return (
            LIFE_RESTS_ON_PRIOR(
                "The records cannot show what fraction of all units fails, so the length of the lives rests on the "
                "priors. Add the units that have not failed, or state a prior for the lives."
            ),
        )
    return ()


def _identical_pieces(likelihood: Likelihood) -> Likelihood:
    """Restate a likelihood with every failure fully masked. A plain series becomes a single component."""
    actual = likelihood.resolved
    root, quantities = (
        (Block(1, ("unit",)), {"unit": 1}) if actual.root.is_plain_series else (actual.root, actual.quantities)
    )
    resolved = replace(
        actual,
        root=root,
        quantities=quantities,
        families=dict.fromkeys([*quantities, *actual.risks[len(actual.components) :]], FAMILIES["weibull"]),
        columns_of=dict.fromkeys(quantities, actual.design.life_columns),
        diagnoses=Diagnoses.fully_masked(quantities),
        pooled=(),
        repairs=None,
        gaps=Gaps(),
    )
    withdrawn = len(likelihood.resolved.diagnoses.set_of)

    def restated(term: Term) -> Term:
        named = term.kind in WITH_SUSPECTS
        kind = Kind.WINDOW if term.kind is Kind.INTERVAL and WITHDRAWAL not in resolved.risks else term.kind
        return replace(term, kind=kind, diagnosis=(named & (term.diagnosis == withdrawn)).astype(int)).merged()

    design = likelihood.design
    if LOG_RATE in actual.design.columns:  # Only the claims have readings, so it takes all units at their mean rate.
        place, design = actual.design.columns.index(LOG_RATE), design.copy()
        design[:, place] = actual.design.centre[place]
    terms = [restated(plain) for term in likelihood.terms for plain in _as_plain(actual, term)]
    return replace(likelihood, resolved=resolved, design=design).with_terms(terms)


def _as_plain(resolved: ResolvedModel, term: Term) -> list[Term]:
    """Return terms of new units of known age that say about the same of the lives."""
    if term.kind is Kind.SPELL:
        return as_one_life(resolved, term)
    return at_typical_gaps(resolved, term) if resolved.gaps else [term]
