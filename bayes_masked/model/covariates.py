"""The design: the records' covariates as the columns of numbers that the formulas make."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import checks
from ..data.records import Data, observation_of
from ..data.time_at_risk import TimeAtRisk
from ..errors import DataError, ModelError
from ..wording import setting
from . import pooling
from .factors import Temperature
from .families.defective import in_fraction
from .formula import Formula
from .temperature import KELVIN, Scale, check_kelvin

_MOST_LEVELS = 100
_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
# The rate of use as `at=` takes it, and its column in the design. `clocks.py` adds them.
USAGE_RATE = "usage_rate"
LOG_RATE = f"log({USAGE_RATE})"


class _Use(NamedTuple):
    """A formula, and whether it is for a defective fraction or for a life."""

    text: str
    of_fraction: bool


class Design:
    """The covariates of some records as numbers, measured from the reference.

    Attributes:
        columns: The name of every coefficient that any component has: the `life_columns`, and then those of the
            defective fractions.
        columns_of: The names of the coefficients of each component's life, and `fraction_columns_of`, of its fraction.
        term_widths: For each column, how many columns its term has.
        levels: The levels of each variable that is a category, the reference first unless it is pooled.
        pooled: The variables that are pooled, and `pooled_of` and `fraction_pooled_of`, those of each component.
        patterns: The distinct rows of the design: its columns, and then the code of each pooled variable's level.
        pattern: Each record's place in `patterns`.
        centre: The mean row among the failures, where the data says most about a life.
        deviation: Each column's standard deviation over the units.
        reference: The value of every variable at which parameters are stated, and answers are given by default. For
            a pooled variable it is the whole population, though parameters are those of its typical level.
        reference_is_stated: Whether the model gave all those values.
    """

    def __init__(
        self,
        formulas: Mapping[str, str],
        fraction_formulas: Mapping[str, str],
        reference: Mapping[str, float | str],
        data: Data,
        *,
        reads_headers: bool = True,
    ) -> None:
        self._formula_of = {name: _Use(text, False) for name, text in formulas.items()}
        self._fraction_formula_of = {name: _Use(text, True) for name, text in fraction_formulas.items()}
        self._uses = list(dict.fromkeys([*self._formula_of.values(), *self._fraction_formula_of.values()]))
        self._formulas = {use.text: Formula(use.text, reads_headers) for use in self._uses}
        self.levels: dict[str, list[str]] = {}
        self.pooled = _pooled_variables(list(self._formulas.values()))
        self.pooled_of = {component: self._formulas[text].pooled for component, text in formulas.items()}
        self.fraction_pooled_of = {name: self._formulas[text].pooled for name, text in fraction_formulas.items()}
        frame = self._variables(data)
        self._frame, self._counts = frame, data.count
        self._codes = {name: pooling.codes_of(self.levels[name]) for name in self.pooled}
        for formula in self._formulas.values():
            formula.check(self.levels)
        checks.known(reference, frame.columns, "covariate in reference")
        failures = data.count * TimeAtRisk(data).failed
        weights = failures if failures.any() else data.count
        self.reference: dict[str, float | str] = {
            name: self.levels[name][0] if name in self.levels else float(np.average(frame[name], weights=weights))
            for name in frame.columns
        }
        self.reference.update({name: self._value(name, value) for name, value in reference.items()})
        for name, levels in self.levels.items():
            if name in self.pooled:
                self.reference[name] = self._population(name, reference.get(name))
            else:  # coefficients compare each level with the reference's
                levels.insert(0, levels.pop(levels.index(str(self.reference[name]))))
        self.reference_is_stated = {*reference, *self.pooled} == set(frame.columns)
        encoded = self._encoded(frame)
        self._columns_in = {use: tuple(matrix.columns) for use, matrix in encoded.items()}
        self.columns_of = {name: self._columns_in[use] for name, use in self._formula_of.items()}
        self.fraction_columns_of = {name: self._columns_in[use] for name, use in self._fraction_formula_of.items()}
        self.life_columns = tuple(dict.fromkeys(column for own in self.columns_of.values() for column in own))
        of_fractions = dict.fromkeys(column for own in self.fraction_columns_of.values() for column in own)
        for column in of_fractions.keys() & self.life_columns:
            raise ModelError(f"Two coefficients would be named {column}. Rename the column 'defective'.")
        self.columns = (*self.life_columns, *of_fractions)
        self.term_widths: dict[str, int] = {
            column: width for matrix in encoded.values() for column, width in matrix.attrs["term_widths"].items()
        }
        self.patterns, self.pattern = np.zeros((1, 0)), np.zeros(len(data), np.int64)
        self.centre = self.deviation = self._origin = np.zeros(0)
        has_use = observation_of(data).use is not None
        if self.columns:
            for use, matrix in encoded.items():
                _check_columns(use.text, matrix.drop(columns=LOG_RATE, errors="ignore") if has_use else matrix, data)
            self._origin = self._encode(self.reference)
            rows = _joined(list(encoded.values())) - self._origin
            self.patterns, self.pattern = np.unique(rows, axis=0, return_inverse=True)
            self.centre = np.average(rows, axis=0, weights=weights)
            squares = (rows - np.average(rows, axis=0, weights=data.count)) ** 2
            self.deviation = np.sqrt(np.average(squares, axis=0, weights=data.count))
            if has_use and LOG_RATE in self.columns:  # most units have only a placeholder there
                self.deviation[self.columns.index(LOG_RATE)] = 1.0
        if self.pooled:
            codes = [frame[name].map(self._level_codes(name)).to_numpy() for name in self.pooled]
            distinct, self.pattern = np.unique(np.column_stack([self.pattern, *codes]), axis=0, return_inverse=True)
            self.patterns = np.column_stack([self.patterns[distinct[:, 0]], distinct[:, 1:]])

    def row(self, at: Mapping[str, Any] | None) -> np.ndarray:
        """Return the design's row for some covariate values, taking any that are missing from the reference."""
        given = checks.by_name(at, "at", "{'temp_c': 40}")
        checks.known(given, self.reference, "covariate")
        values = self.reference | {name: self._value(name, value) for name, value in given.items()}
        codes = [self._codes[name][str(values[name])] for name in self.pooled]
        at_reference = not self.columns or given.keys() <= set(self.pooled)
        return np.append(np.zeros(len(self.columns)) if at_reference else self._encode(values) - self._origin, codes)

    def as_written(self, variable: str, given: Any) -> Any:
        """Return a variable's value as the records have it. A loop over float32s gives 0.1 as 0.10000000149."""
        value, levels = checks.plain_value(given), self.levels.get(variable)
        if levels and isinstance(value, float) and level_text(value) not in levels and abs(value) < _LARGEST_FLOAT32:
            narrow = np.float32(value)
            return checks.plain_value(narrow) if float(narrow) == value else value
        return value

    def shifts_to_centre(self, coefficients: np.ndarray) -> np.ndarray:
        """Return, for each pattern, what some coefficients add to a log age that is moved to the covariates' centre."""
        return (self.centre - self.patterns[:, : len(self.columns)]) @ coefficients

    def conditions(self, columns: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct values that the units have in some columns, and weights that add up to 1.

        Every combination of categories has the same weight, however few units it holds.
        """
        seen = np.flatnonzero(self._counts > 0)
        seen = seen[np.unique(self.pattern[seen], return_index=True)[1]]
        rows = self.patterns[self.pattern[seen]][:, [self.columns.index(column) for column in columns]]
        rows, first = np.unique(rows, axis=0, return_index=True)
        within = [use for use, own in self._columns_in.items() if set(own) <= set(columns)]
        categories = [name for name in self._ordinary_variables(within) if name in self.levels]
        cells = np.zeros(len(rows), int)
        if categories:
            cells = self._frame.iloc[seen[first]].groupby(categories).ngroup().to_numpy()
        weights = 1 / np.bincount(cells)[cells]
        return rows, weights / weights.sum()

    def variables_of(self, component: str) -> list[str]:
        """Return the variables of a component's formulas, for its life and its fraction, that are not pooled."""
        return self._ordinary_variables([self._formula_of.get(component), self._fraction_formula_of.get(component)])

    def life_variables_of(self, component: str) -> list[str]:
        """Return the variables, pooled or not, on which a component's life depends."""
        return [*self._ordinary_variables([self._formula_of.get(component)]), *self.pooled_of.get(component, ())]

    def fraction_variables_of(self, component: str) -> list[str]:
        """Return the variables, pooled or not, on which a component's defective fraction depends."""
        ordinary = self._ordinary_variables([self._fraction_formula_of.get(component)])
        return [*ordinary, *self.fraction_pooled_of.get(component, ())]

    def categories_of(self, component: str) -> list[str]:
        """Return the variables of a component's formulas that are categories, and are not pooled."""
        return [name for name in self.variables_of(component) if name in self.levels]

    def columns_comparing(self, variable: str, levels: Sequence[str]) -> list[str]:
        """Return the columns that compare some levels with others: all the variable's, if one is the reference."""
        base, *others = self.levels[variable]
        marks = [
            f"[{treatment}{level}]" for level in (others if base in levels else levels) for treatment in ("T.", "")
        ]
        factors = {
            text for formula in self._formulas.values() for text, own in formula.factors.items() if own == variable
        }
        names = [factor + mark for factor in factors for mark in [*marks, *[f"[{base}]"] * (base in levels)]]
        return [column for column in self.columns if any(f":{name}:" in f":{column}:" for name in names)]

    def values_of(self, variable: str) -> np.ndarray:
        """Return each record's value of a variable."""
        return self._frame[variable].to_numpy()

    @property
    def temperatures(self) -> list[Temperature]:
        return [temperature for formula in self._formulas.values() for temperature in formula.temperatures]

    def scale_of(self, variable: str) -> Scale | None:
        """Return the scale of a variable that `arrhenius` takes as it stands."""
        return next((temperature.scale for temperature in self.temperatures if temperature.column == variable), None)

    def _ordinary_variables(self, uses: Iterable[_Use | None]) -> list[str]:
        return list(dict.fromkeys(name for use in uses if use for name in self._formulas[use.text].ordinary_variables))

    def _encoded(self, frame: pd.DataFrame) -> dict[_Use, pd.DataFrame]:
        matrices = {text: formula.encode(frame, self.levels) for text, formula in self._formulas.items()}
        return {use: _for_fraction(matrices[use.text]) if use.of_fraction else matrices[use.text] for use in self._uses}

    def _encode(self, values: Mapping[str, float | str]) -> np.ndarray:
        row = _joined(list(self._encoded(pd.DataFrame([values])).values()))[0]
        for column in np.array(self.columns)[~np.isfinite(row)]:
            raise ModelError(f"{column} has no finite value at {dict(values)}. Choose other covariate values.")
        return row

    def _value(self, name: str, given: Any) -> float | str:
        value = self.as_written(name, given)
        if name not in self.levels:
            number = checks.number(value, f"The value of {name!r}")
            if self.scale_of(name) is KELVIN:
                check_kelvin(name, number, self.values_of(name))
            return number
        if name not in self.pooled:
            checks.known([level_text(value)], self.levels[name], f"level of {name}:")
        elif level_text(value) not in self._codes[name]:
            raise pooling.unknown_level(name, level_text(value), self.levels[name])
        return level_text(value)

    def _level_codes(self, name: str) -> dict[str, int]:
        return {level: place + 1 for place, level in enumerate(self.levels[name])}

    def _population(self, name: str, stated: float | str | None) -> str:
        if stated is not None and self._codes[name][level_text(stated)] != pooling.POPULATION:
            raise ModelError(
                f"{name!r} is pooled, so parameters are those of a typical level and it takes no reference. Leave it "
                f"out of reference, and ask about one level with {setting('answer', 'at', {name: stated})}."
            )
        return pooling.population_word(self._codes[name])

    def _variables(self, data: Data) -> pd.DataFrame:
        formulas = self._formulas.values()
        names = list(dict.fromkeys(name for formula in formulas for name in formula.variables))
        checks.known(
            names, map(str, data.covariates.columns), "column for a covariate", "Put `odd names` in backticks."
        )
        categories = {formula.factors[text] for formula in formulas for text in formula.categories} | {*self.pooled}
        factors = [factor for formula in formulas for factor in formula.factors.values()]
        in_arithmetic = {name for factor in factors if not isinstance(factor, str) for name in factor.names}
        columns = {}
        for name in names:
            column = data.covariates[name].reset_index(drop=True)
            for row in np.flatnonzero(column.isna() | column.eq("")):
                raise DataError(f"{data.where(int(row))}, column {name!r}: the covariate is empty. Fill it in.")
            is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
            values = column.cat.categories if is_categorical and name in in_arithmetic else column
            if name not in categories and values.dtype.kind in "iuf":
                columns[name] = column.astype(float)
                continue
            ordered = column.dtype.kind in "iufb" or is_categorical
            codes, distinct = pd.factorize(column, sort=ordered)
            labels = [level_text(value) for value in distinct]
            if name not in categories and not is_categorical:
                _check_not_numbers(name, column, labels, data)
            _check_level_count(name, len(set(labels)), is_pooled=name in self.pooled)
            self.levels[name] = list(dict.fromkeys(labels if ordered else sorted(labels)))
            columns[name] = pd.Series(np.array(labels, dtype=object)[codes])
        return pd.DataFrame(columns, index=pd.RangeIndex(len(data)))


def _for_fraction(matrix: pd.DataFrame) -> pd.DataFrame:
    renamed = matrix.rename(columns=in_fraction)
    renamed.attrs = {"term_widths": {in_fraction(name): width for name, width in matrix.attrs["term_widths"].items()}}
    return renamed


def _pooled_variables(formulas: list[Formula]) -> list[str]:
    pooled = list(dict.fromkeys(name for formula in formulas for name in formula.pooled))
    for name in (name for formula in formulas for name in formula.ordinary_variables if name in pooled):
        raise ModelError(
            f"{name!r} is both pooled and an ordinary covariate. Keep one, or copy the column under another name."
        )
    return pooled


def _check_level_count(name: str, count: int, *, is_pooled: bool) -> None:
    if not is_pooled and count > _MOST_LEVELS:
        raise ModelError(
            f"{name!r} has {count} categories; the limit is {_MOST_LEVELS}. Group them, or pool them with (1 | {name})."
        )
    if count > pooling.MOST_LEVELS:
        raise ModelError(f"{name!r} has {count:,} levels; the limit is {pooling.MOST_LEVELS:,}. Group them.")
    if is_pooled and count < 2:
        raise ModelError(f"{name!r} has only one level, so there is nothing to pool. Remove (1 | {name}).")


def level_text(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _joined(matrices: list[pd.DataFrame]) -> np.ndarray:
    joined = pd.concat(matrices, axis="columns")
    return joined.loc[:, ~joined.columns.duplicated()].to_numpy()


def _check_not_numbers(name: str, column: pd.Series, labels: list[str], data: Data) -> None:
    """Keep one mistyped cell from turning a column of numbers into categories."""
    is_number = pd.to_numeric(pd.Series(labels), errors="coerce").notna().to_numpy()
    if is_number.mean() > 0.5:
        odd = labels[int(np.argmin(is_number))]
        row = int(np.argmax(column.map(level_text).to_numpy() == odd))
        raise DataError(
            f"{data.where(row)}, column {name!r}: {odd!r} is text, in a column that looks like numbers. "
            f"Correct it, or write C({name}) for categories."
        )


def _check_columns(formula: str, matrix: pd.DataFrame, data: Data) -> None:
    for row, column in np.argwhere(~np.isfinite(matrix.to_numpy()))[:1]:
        raise DataError(f"{data.where(row)}: {matrix.columns[column]} is not a finite number. Check that covariate.")
    seen = matrix.to_numpy()[data.count > 0]
    seen = seen - seen[0]
    seen = seen / np.maximum(np.abs(seen).max(axis=0), 1e-300)
    independent = np.zeros(seen.shape[1])
    diagonal = np.abs(np.linalg.qr(seen, mode="r").diagonal())
    independent[: len(diagonal)] = diagonal
    for column in matrix.columns[independent < 1e-9]:
        raise ModelError(
            f"In {formula!r}, {column} is constant or follows from the other terms, so the data cannot tell its "
            "effect. Remove it."
        )
