"""The fit that centres the default priors: identical Weibull pieces in the actual structure, with causes ignored."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from ..data.records import FAILED, WITHDRAWN
from ..likelihood.curves import Lives
from ..likelihood.logp import Likelihood
from ..likelihood.terms import WITH_SUSPECTS, Kind, Term
from ..model.diagnoses import Diagnoses
from ..model.families import FAMILIES
from ..model.resolved import Key, ResolvedModel
from ..model.statements import WITHDRAWAL
from ..model.structure import Block
from ..numerics.backend.program import Program
from ..numerics.evaluate import NumpyFunction
from ..numerics.logspace import Tensor
from ..numerics.optimise import maximise

_STEEPEST = 9.0


@dataclass(frozen=True)
class Pilot:
    """A Weibull life at the covariates' centre: its log shape, and its log cumulative hazard (`level`) at `age`."""

    age: float
    log_shape: float
    level: float
    shape_variance: float = 0.0
    level_variance: float = 0.0


@dataclass(frozen=True)
class PilotFit:
    piece: Pilot
    withdrawal: Pilot | None
    coefficients: np.ndarray
    system_level: float
    warnings: tuple[str, ...]


def fit_pilot(likelihood: Likelihood) -> PilotFit:
    resolved, design = likelihood.resolved, likelihood.resolved.design
    pieces = _identical_pieces(likelihood)
    failures, withdrawals = _events(resolved, FAILED), _events(resolved, WITHDRAWN)
    ages = [
        _upper_quartile(*failures[:2])
        if failures[0].size
        else float(resolved.data.start[resolved.data.count > 0].max()) or 1.0
    ]
    ages += [_upper_quartile(*withdrawals[:2])] if WITHDRAWAL in resolved.risks else []
    columns, risks = len(design.columns), len(ages)

    # The unknowns: each risk's log shape, each risk's level, and the coefficients in standard deviations.
    unknowns, weights = pt.dvector(), pt.dvector()
    log_shapes, levels, slopes = unknowns[:risks], unknowns[risks : 2 * risks], unknowns[2 * risks :]
    coefficients = slopes / design.deviation
    log_scales = np.log(ages) - levels * pt.exp(-log_shapes)
    values: dict[Key, Tensor] = {}
    for place, names in enumerate([pieces.resolved.components, (WITHDRAWAL,)][:risks]):
        shift = (coefficients * design.centre).sum() if columns and not place else 0.0
        own = {"shape": log_shapes[place], "scale": log_scales[place] - shift}
        own |= {column: coefficients[index] for index, column in enumerate(design.columns)}
        values |= {(name, parameter): value for name in names for parameter, value in own.items()}
    system_level = Lives(pieces.resolved, values).at(np.log(ages[:1]), design.centre[:, None]).log_cumulative[0]
    crude = np.log([max(events[1].sum(), 0.5) / resolved.data.units for events in (failures, withdrawals)][:risks])
    # Three fits: under weak priors, under almost none, and with the shapes held at 1.
    objective = (
        pieces.total(values)
        - weights[0] * pt.sqr(log_shapes).sum() / 2
        - weights[1] * pt.sqr(levels - crude).sum() / 2
        - pt.sqr(slopes).sum() / 8
        - 1e3 * resolved.data.units * pt.sqr(pt.maximum(abs(log_shapes) - _STEEPEST, 0.0)).sum()
        + (0.0 if failures[0].size else system_level / 2)
    )
    size = 2 * risks + columns
    start = np.concatenate([np.zeros(risks), crude, np.zeros(columns)])
    settings = np.array([[1 / 9, 1 / 25], [1e-6, 1e-6], [1e6 * resolved.data.units, 1 / 25]])
    program = Program({unknowns: size, weights: 2}, [objective], gradient=True)
    climbs = maximise(program, np.tile(start, (3, 1)), settings, restarts=8)
    weak, free, held = climbs.points
    variances = np.abs(np.diagonal(np.linalg.pinv(climbs.curvature, rtol=0, hermitian=True), axis1=1, axis2=2))

    def pilot(place: int) -> tuple[Pilot, bool]:
        level = risks + place
        exists = abs(weak[place] - free[place]) < 0.7 and abs(free[place]) < _STEEPEST and variances[0, place] < 4
        if exists and (place or failures[0].size):
            return Pilot(ages[place], weak[place], weak[level], variances[0, place], variances[0, level]), True
        return Pilot(ages[place], 0.0, held[level], 0.0, min(variances[2, level], 2.0)), False

    piece, exists = pilot(0)
    best = weak.copy() if exists else np.concatenate([np.zeros(risks), held[risks:]])
    fitted = best[2 * risks :] / design.deviation
    if columns and failures[0].size:  # an age typical of failures at the covariates' centre, not at their extremes
        age = _upper_quartile(
            failures[0] * np.exp((design.centre - design.patterns[failures[2]]) @ fitted), failures[1]
        )
        best[risks] += math.exp(piece.log_shape) * math.log(age / piece.age)
        piece = replace(piece, age=age, level=best[risks])
    level = float(NumpyFunction([unknowns], [system_level])(best)[0])
    warnings = _warnings(resolved, exists, abs(weak[risks] - free[risks]) < 2)
    if resolved.root.is_plain_series:
        piece = replace(piece, level=piece.level - math.log(sum(resolved.quantities.values())))
    return PilotFit(piece, pilot(1)[0] if risks > 1 else None, fitted, level, warnings)


def _warnings(resolved: ResolvedModel, has_shape: bool, has_level: bool) -> tuple[str, ...]:
    if not resolved.data.failures:
        return (
            "There are no failures, so the data only shows that lives are long. The default priors are centred on a "
            "shape of 1 and on half a failure by the largest age, and the answer rests on them. "
            "State priors of your own.",
        )
    if not has_shape:
        return (
            "The failures are too few, or too alike in age, to show how the hazard changes with age. The default "
            "priors are centred on a shape of 1, and the shapes rest on them. State or fix them if you can.",
        )
    if not has_level:
        return (
            "The records cannot show what fraction of all units fails, so the length of the lives rests on the priors. "
            "Add the units that have not failed, or state a prior for the lives.",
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
        columns_of=dict.fromkeys(quantities, actual.design.columns),
        diagnoses=Diagnoses.fully_masked(quantities),
    )
    withdrawn = len(likelihood.resolved.diagnoses.set_of)

    def restated(term: Term) -> Term:
        named = term.kind in WITH_SUSPECTS
        kind = Kind.WINDOW if term.kind is Kind.INTERVAL and WITHDRAWAL not in resolved.risks else term.kind
        return replace(term, kind=kind, diagnosis=(named & (term.diagnosis == withdrawn)).astype(int)).merged()

    return replace(likelihood, resolved=resolved).with_terms([restated(term) for term in likelihood.terms])


def _events(resolved: ResolvedModel, status: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the ages, counts and covariate patterns of failures or withdrawals, taking an interval's middle."""
    data = resolved.data
    rows = np.flatnonzero((data.status == status) & (data.count > 0))
    ages = (np.maximum(data.start, data.entry)[rows] + np.minimum(data.end, data.cutoff)[rows]) / 2
    return ages, data.count[rows], resolved.design.pattern[rows]


def _upper_quartile(ages: np.ndarray, counts: np.ndarray) -> float:
    weights = None if counts.max() == 1 else counts
    return float(np.quantile(ages, 0.75, weights=weights, method="inverted_cdf"))
