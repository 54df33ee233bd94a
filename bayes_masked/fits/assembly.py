"""Fitted components put together, as built or in a new design, and their curves as arrays."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from ..errors import ModelError
from ..likelihood.curves import Lives
from ..likelihood.effects import effect_table
from ..model.covariates import LOG_RATE
from ..model.diagnoses import SYSTEM, Diagnoses
from ..model.families.continued import Continued
from ..model.families.custom import Family
from ..model.families.defective import DEFECTIVE, Defective
from ..model.masking import DependentMasking
from ..model.pooling import POPULATION, TYPICAL, Pooled
from ..model.resolved import Key, ResolvedModel
from ..model.structure import Block
from ..model.usage import ANY_RATE, ages_by_use
from ..numerics.evaluate import NumpyFunction, evaluate
from ..numerics.logspace import as_tensor
from ..text import listed
from .gap_curves import location_and_log_shape
from .population import PieceCurves, Population, Variation, shift_to_mean_fraction

# Curves are computed this many numbers at a time, which keeps them in the processor's cache.
_BLOCK = 120_000


@dataclasses.dataclass(frozen=True)
class Part:
    """A component of a design: the fitted component whose life it has, stretched by a factor."""

    source: str
    quantity: int = 1
    life_factor: float = 1.0


class Assembly:
    """Parts in a structure. Withdrawal is never one of them."""

    def __init__(self, fitted: ResolvedModel, root: Block, parts: Mapping[str, Part]) -> None:
        self.fitted, self.root, self.parts = fitted, root, dict(parts)
        self.components = tuple(parts)
        self.resolved = resolved = dataclasses.replace(
            fitted,
            root=root,
            quantities={name: part.quantity for name, part in parts.items()},
            families={name: fitted.families[part.source] for name, part in parts.items()},
            columns_of={name: fitted.coefficients(part.source) for name, part in parts.items()},
            fraction_columns_of={name: fitted.fraction_coefficients(part.source) for name, part in parts.items()},
        )
        self._keys = [
            (name, parameter)
            for name, family in resolved.families.items()
            for parameter in (*family.parameters, *resolved.all_coefficients(name))
        ]
        self._continued = {
            name: Continued(family.base)
            for name, family in resolved.families.items()
            if isinstance(family.base, Family)
        }
        self._pieces: dict[str, Assembly] = {}
        self._all_pieces: dict[str, Assembly] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Leave the graphs behind, which are built again on use."""
        return Assembly, (self.fitted, self.root, self.parts)

    @classmethod
    def as_fitted(cls, resolved: ResolvedModel) -> "Assembly":
        return cls(resolved, resolved.root, {name: Part(name, number) for name, number in resolved.quantities.items()})

    @cached_property
    def places_of(self) -> dict[str, list[str]]:
        """What each name that a question may use stands for: a component itself, or an identical part's places."""
        return {name: [name] for name in self.components} | self.fitted.identical.parts(self.components)

    def summed(self, by_cause: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Turn a last axis of causes into one of some names, adding up a part's places, or all for the system."""
        places_of = self.places_of | {SYSTEM: list(self.components)}
        chosen = ([self.components.index(place) for place in places_of[name]] for name in names)
        return np.stack([by_cause[..., places].sum(axis=-1) for places in chosen], axis=-1)

    def piece(self, name: str) -> "Assembly":
        """Return one piece of a component, or of an identical part, on its own."""
        name, *others = self.places_of[name]
        if any(self.parts[other].life_factor != self.parts[name].life_factor for other in others):
            raise ModelError(f"In this design {listed([name, *others])} no longer have one life. Ask about each.")
        if name not in self._pieces:
            alone = {name: dataclasses.replace(self.parts[name], quantity=1)}
            self._pieces[name] = Assembly(self.fitted, Block(1, (name,)), alone)
        return self._pieces[name]

    def all_pieces(self, name: str) -> "Assembly":
        """Return all the pieces of a component in series, without the other components."""
        if self.parts[name].quantity == 1:
            return self.piece(name)
        if name not in self._all_pieces:
            self._all_pieces[name] = Assembly(self.fitted, Block(1, (name,)), {name: self.parts[name]})
        return self._all_pieces[name]

    @cached_property
    def diagnoses(self) -> Diagnoses:
        """The rules of masking for these parts, without any records."""
        model, data = self.fitted.model, self.fitted.data
        if isinstance(model.masking, DependentMasking):
            c = {name: model.masking.c.get(part.source, 1.0) for name, part in self.parts.items()}
            model = model.replace(masking=DependentMasking(c))
        return Diagnoses(
            model, dataclasses.replace(data, count=np.zeros_like(data.count)), self.resolved.quantities, True
        )

    @cached_property
    def pooled(self) -> dict[Pooled, list[str]]:
        """The fit's pooled terms, with the components of this design that each one moves."""
        moved = (
            (term, [n for n, part in self.parts.items() if part.source in term.places]) for term in self.fitted.pooled
        )
        return {term: names for term, names in moved if names}

    def place(self, key: Key) -> int:
        """Return where a part's parameter is among the fit's."""
        return self.fitted.parameters.index((self.parts[key[0]].source, key[1]))

    def values(self, points: np.ndarray) -> dict[Key, np.ndarray]:
        """Pick the parts' unconstrained values out of some points of the fit, and stretch their lives."""
        values = {key: points[:, self.place(key)].astype(float) for key in self._keys}
        for name, family in self.resolved.families.items():
            values[name, family.scale] += family.location(np.log(self.parts[name].life_factor))
        for name, continued in self._continued.items():
            shapes = [values[name, shape] for shape in continued.family.shapes]
            values |= {(name, key): value for key, value in continued.tail(shapes, len(points)).items()}
        return values

    @cached_property
    def functions(self) -> tuple[NumpyFunction, NumpyFunction]:
        """The log cumulative hazard alone, and with the causes' log rates."""
        values = self._placeholders()
        log_age, design, point, families = pt.dvector(), pt.dmatrix(), pt.lvector(), dict(self.resolved.families)
        for name, continued in self._continued.items():
            families[name] = Defective(continued) if isinstance(families[name], Defective) else continued
        curves = Lives(dataclasses.replace(self.resolved, families=families), values).at(log_age, design, point)
        inputs, outputs = [log_age, design, point, *values.values()], [curves.log_cumulative, curves.log_total_rates]
        return NumpyFunction(inputs, outputs[:1]), NumpyFunction(inputs, outputs)

    @cached_property
    def breaks(self) -> NumpyFunction:
        values, design = self._placeholders(), pt.dmatrix()
        return NumpyFunction([design, *values.values()], Lives(self.resolved, values).break_log_ages(design))

    def _placeholders(self) -> dict[Key, pt.TensorVariable]:
        return {key: pt.dvector() for key in self.values(np.zeros((1, len(self.fitted.parameters))))}


class Cases:
    """An assembly at every pair of a point and a row of covariates. Cases are numbered point by point.

    Attributes:
        shape: The number of points and of rows.
        first, last: For each case, the log ages that stand for 0 and for infinity.
        typical: For each case, a log age at which to start a search.
    """

    def __init__(self, assembly: Assembly, points: np.ndarray, design: np.ndarray) -> None:
        self.assembly, self.points, self._design = assembly, points, design.T
        self.shape = (len(points), len(design))
        self.all = np.arange(len(points) * len(design))
        self._values = assembly.values(points)
        families = assembly.resolved.families
        locations = {name: family.location(self._values[name, family.scale]) for name, family in families.items()}
        # A custom family's formula is evaluated as written, so only while age over scale does not overflow.
        custom = [locations[name] for name, family in families.items() if isinstance(family.base, Family)]
        self.typical = np.repeat(np.min(custom or list(locations.values()), axis=0), len(design))
        self.first, self.last = self.typical - 1e6, self.typical + (550.0 if custom else 1e6)
        self._population = self._whole_population()

    def spread(self, by_row: np.ndarray) -> np.ndarray:
        """Give each case the value of its row."""
        return np.tile(by_row, self.shape[0])

    def log_ages(self, ages: np.ndarray) -> np.ndarray:
        """Give each case the log of its row's age, which may be 0 or infinite."""
        ages = self.spread(ages)
        return np.where(ages == 0, self.first, np.where(np.isinf(ages), self.last, np.log(ages)))

    def curves(
        self, which: np.ndarray, log_age: np.ndarray, added_log_odds: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return, for some cases, the log cumulative hazard and a row for each cause of log(age times hazard).

        For one defective piece in one level, `added_log_odds` moves each case's fraction.
        """
        if self._population:
            return self._population.curves(which, log_age)
        log_cumulative, log_rates = np.empty(len(which)), np.empty((len(self.assembly.components), len(which)))
        for block, arguments in self._arguments(which, log_age, added_log_odds):
            log_cumulative[block], log_rates[:, block] = self.assembly.functions[1](*arguments)
        return log_cumulative, log_rates

    def log_cumulative(self, which: np.ndarray, log_age: np.ndarray) -> np.ndarray:
        """Return the first of `curves` alone, which is quicker."""
        if self._population:
            return self._population.curves(which, log_age)[0]
        parts = (self.assembly.functions[0](*arguments)[0] for _, arguments in self._arguments(which, log_age))
        return np.concatenate([np.zeros(0), *parts])

    def break_log_ages(self, which: np.ndarray) -> np.ndarray:
        """Return the log ages at which a hazard has a corner or a jump, with a row for each of some cases."""
        point, row = np.divmod(which, self.shape[1])
        if not self.assembly.breaks.outputs or self._population:  # a mixture smooths them away
            return np.zeros((len(which), 0))
        values = self._values_at(point, row).values()
        return np.vstack(self.assembly.breaks(self._design.take(row, axis=1), *values)).T

    def log_odds(self, name: str) -> np.ndarray:
        """Return each case's log odds that a piece of a component is defective. Its levels must be single ones."""
        point, row = np.divmod(self.all, self.shape[1])
        values, resolved = self._values_at(point, row), self.assembly.resolved
        terms = (
            values[name, column] * self._design[resolved.design.columns.index(column), row]
            for column in resolved.fraction_coefficients(name)
        )
        return sum(terms, values[name, DEFECTIVE])

    def _arguments(
        self, which: np.ndarray, log_age: np.ndarray, added_log_odds: np.ndarray | None = None
    ) -> Iterator[tuple[slice, list[np.ndarray]]]:
        for block in blocks(len(which), max(_BLOCK // max(len(self.assembly.components), 4), 2000)):
            point, row = np.divmod(which[block], self.shape[1])
            # What depends on the point and the levels alone is worked out once for each run of its cases.
            is_new = np.append(True, point[1:] != point[:-1])
            for *_, level in self._effects:
                is_new[1:] |= np.diff(level[row]) != 0
            if added_log_odds is not None:
                is_new[1:] |= np.diff(added_log_odds[block]) != 0
            values = self._values_at(point[is_new], row[is_new])
            if added_log_odds is not None:
                values[self.assembly.components[0], DEFECTIVE] += added_log_odds[block][is_new]
            yield block, [log_age[block], self._design.take(row, axis=1), np.cumsum(is_new) - 1, *values.values()]

    def _values_at(self, point: np.ndarray, row: np.ndarray) -> dict[Key, np.ndarray]:
        values = {key: value[point] for key, value in self._values.items()}
        for key, effects, level in self._effects:
            values[key] += effects[point, level[row]]
        return values

    @cached_property
    def _effects(self) -> list[tuple[Key, np.ndarray, np.ndarray]]:
        """What each pooled term adds to the parameter that it moves, by point and level, and each row's level."""
        found = []
        for term, names in self.assembly.pooled.items():
            codes, level = np.unique(self._design[term.column], return_inverse=True)
            family = self.assembly.resolved.families[names[0]]
            parameter, effects = term.moves(family, effect_table(self.assembly.fitted, term, self.points, codes))
            found += [((name, parameter), effects, level) for name in names]
        return found

    def _whole_population(self) -> Population | None:
        """Return the mixture over the levels and the rates of use, if any row asks for that."""
        assembly, typical = self.assembly, self._design.copy()
        variances: dict[tuple[tuple[str, ...], bool], np.ndarray] = {}
        for term, names in assembly.pooled.items():
            if (mixed := self._design[term.column] == POPULATION).any():
                typical[term.column, mixed] = TYPICAL
                own = np.exp(2 * self.points[:, [assembly.fitted.scalars.index(term.spread_key)]]) * mixed
                varied = tuple(names), term.of_fraction
                variances[varied] = own + variances.get(varied, 0.0)
        users = [name for name in assembly.components if LOG_RATE in assembly.resolved.coefficients(name)]
        at_any_rate = np.zeros(self.shape[1], bool)
        if users and ages_by_use(assembly.fitted):
            column = assembly.fitted.design.columns.index(LOG_RATE)
            at_any_rate = typical[column] == ANY_RATE
            typical[column, at_any_rate] = 0.0
        if not (variances or at_any_rate.any()):
            return None
        at_typical = {name: Cases(assembly.piece(name), self.points, typical.T) for name in assembly.components}
        pieces: dict[str, PieceCurves] = {name: cases.curves for name, cases in at_typical.items()}
        variations = []
        for (places, of_fraction), variance in variances.items():
            name, spreads = places[0], np.sqrt(variance)
            if not of_fraction:
                variations.append(Variation.of(places, spreads, self._life_spreads(name)))
            elif sum(assembly.parts[place].quantity for place in places) > 1:
                variations.append(Variation.of(places, spreads, 1.0, of_fraction=True))
            else:
                pieces[name] = _at_mean_fraction(at_typical[name], spreads.ravel())
        if at_any_rate.any():
            variation, shifts = self._over_rates(users, at_any_rate)
            pieces |= {name: _with_longer_life(pieces[name], shifts[name]) for name in users}
            variations.append(variation)
        return Population(assembly.resolved, pieces, variations)

    def _over_rates(self, users: list[str], rows: np.ndarray) -> tuple[Variation, dict[str, np.ndarray]]:
        """Return how the rate varies some parts' lives in some rows, and what its median adds to their logs."""
        fitted = self.assembly.fitted
        assert fitted.gaps.rate is not None
        location, log_sigma = location_and_log_shape(fitted, fitted.gaps.rate, self.points)
        coefficients = {name: self._values[name, LOG_RATE][:, None] * rows for name in users}
        narrowest = np.min([self._life_spreads(name) + np.zeros(len(self.points)) for name in users], axis=0)
        variation = Variation.of(users, np.exp(log_sigma) * rows, narrowest)
        loadings = {name: own.ravel() for name, own in coefficients.items()}
        shifts = {name: (own * location).ravel() for name, own in coefficients.items()}
        return dataclasses.replace(variation, loadings=loadings), shifts

    def _life_spreads(self, name: str) -> np.ndarray:
        family = self.assembly.resolved.families[name]
        return evaluate(as_tensor(family.spread([as_tensor(self._values[name, shape]) for shape in family.shapes])))[0]


def _at_mean_fraction(piece: Cases, spreads: np.ndarray) -> PieceCurves:
    """A system's reliability is linear in a lone piece's fraction, so the mean fraction stands for all the levels."""
    shifts = shift_to_mean_fraction(piece.log_odds(piece.assembly.components[0]), spreads)
    return lambda which, log_age, _: piece.curves(which, log_age, shifts[which])


def _with_longer_life(curves: PieceCurves, log_factors: np.ndarray) -> PieceCurves:
    return lambda which, log_age, added_log_odds: curves(which, log_age - log_factors[which], added_log_odds)


def blocks(length: int, size: int) -> list[slice]:
    """Cut a range into slices of at most `size`, and at least 1."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]
