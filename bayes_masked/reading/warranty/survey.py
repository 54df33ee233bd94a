"""The rates of use that a user gives: a sample of them, or their distribution."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ...data.time_at_risk import TimeAtRisk
from ...data.warranty import Use
from ...errors import DataError
from ...text import counted, four_digits
from ...warning import WarningKind
from ...wording import worded
from ..advice import WordedError, wording_of
from ..columns.hints import folded
from ..columns.numbers import Numbers, sniffed_numbers
from ..columns.units import DAYS_IN, unit_in, unit_named
from ..formats.sources import SideFile, load_table
from ..formats.table import Column, Floats, Table, first_few, shown
from ..options import spelled
from .usage_units import usage_factor

_OPTION = spelled("usage_rates")
_RATE_WORDS = re.compile(r"\b(?:rates?|per|daily|weekly|monthly|yearly|annual)\b")
_PERIODS = {"daily": "days", "weekly": "weeks", "monthly": "months", "yearly": "years", "annual": "years"}
# Claims come from heavy use, but not from use so many times as heavy. The second is a slip in the unit.
_DOUBTFUL_RATIO, _WRONG_RATIO = 3.5, 10
# As shares of the oldest age covered: a typical unit that passed the limit by these would leave little warranty.
_DOUBTFUL_SHARE, _WRONG_SHARE = 0.1, 0.01

RATES_DISAGREE_WARNING = WarningKind(
    "rates_disagree", "grave", "The rates of use that were given seem to be in another unit than the records'."
)


@dataclass(frozen=True)
class Survey:
    """Rates as they were given. `header` may say their unit, and `stated` is as in `Use`."""

    rates: Floats = field(default_factory=lambda: np.zeros(0))
    header: str = ""
    stated: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()


class _AnyHeaders:
    def score(self, cells: Sequence[str]) -> int:
        return 0

    def is_often_blank(self, header: str) -> bool:
        return False


def load_survey(source: Any) -> Survey:
    try:
        # This layer cannot import the model's `Between` and `Prior`.
        if type(source).__name__ in ("Between", "Prior"):
            return _stated(source)
        if np.isscalar(source):
            raise DataError("Units differ in their use, so give a sample of rates, or their range as a Between.")
        return _sample(_table_of(source))
    except DataError as error:
        raise WordedError(worded("In {}: {}", _OPTION, wording_of(error))) from None


def _stated(source: Any) -> Survey:
    if hasattr(source, "low"):
        if source.low <= 0:
            raise DataError("The low end of the range must be above 0.")
        reach = NormalDist().inv_cdf((1 + source.prob) / 2)
        return Survey(stated=(math.sqrt(source.low * source.high), math.log(source.high / source.low) / 2 / reach))
    from scipy.special import digamma, polygamma  # slow to import

    family, values = source.distribution.lower(), dict(source.arguments)
    is_valid = all(isinstance(value, float) and abs(value) < math.inf for value in values.values())
    is_valid = is_valid and all(value > 0 for name, value in values.items() if (family, name) != ("lognormal", "mu"))
    if is_valid and family == "gamma" and values.keys() == {"mu", "sigma"}:
        values = {"alpha": (values["mu"] / values["sigma"]) ** 2, "beta": values["mu"] / values["sigma"] ** 2}
    notes = (f"The rates of use are taken as lognormal, with the mean and deviation of the log of {source}.",)
    match family if is_valid else "", values:
        case "lognormal", {"mu": mean, "sigma": deviation}:
            if abs(mean) > 25:
                raise DataError(f"A LogNormal's mu is the log of the median rate, so {mean:g} cannot be right.")
            return Survey(stated=(math.exp(mean), deviation))
        case "gamma", {"alpha": shape, "beta": rate}:
            return Survey(stated=(math.exp(digamma(shape)) / rate, math.sqrt(polygamma(1, shape))), notes=notes)
        case "weibull", {"alpha": shape, "beta": scale}:
            return Survey(stated=(scale * math.exp(-np.euler_gamma / shape), math.pi / shape / 6**0.5), notes=notes)
    raise DataError(
        f"The rates cannot be {source}. Give a sample of them; the range that most lie in, as a Between; or a "
        "LogNormal with mu and sigma, a Gamma or a Weibull."
    )


def _table_of(source: Any) -> Table:
    if isinstance(source, pd.Series):
        source = source.to_frame("rate" if source.name is None else str(source.name)).reset_index(drop=True)
    elif isinstance(source, list | tuple | np.ndarray) and all(np.ndim(each) == 0 for each in source[:1]):
        source = pd.DataFrame({"rate": pd.Series(source, dtype=None if len(source) else float)})
    table = load_table(source, {}, _AnyHeaders())
    if isinstance(source, SideFile) and all(re.fullmatch(r"[\d.,]+", column.header) for column in table.columns):
        table.take_header_as_row()
    return table


def _sample(table: Table) -> Survey:
    column = _column_of_rates(table)
    rates = Numbers(table, [column], [], None).read(column)
    table.refuse((rates < 0) | np.isinf(rates), column, "this is not a rate of use. Correct it, or leave it blank.")
    if len(np.unique(rates[rates > 0])) < 2:
        raise DataError("It takes at least two different rates above 0. Give a larger sample, or a Between.")
    unused = int((rates == 0).sum())
    notes = (f"Left out of the sample of rates: {counted(unused, 'rate')} of 0.",) if unused else ()
    return Survey(rates[rates > 0], column.header, notes=notes)


def _column_of_rates(table: Table) -> Column:
    if len(table.columns) == 1:
        return table.columns[0]
    numeric = [column for column in table.columns if sniffed_numbers(column) is not None]
    named = [column for column in numeric if _RATE_WORDS.search(folded(column.header.replace("/", " per ")))]
    if len(named or numeric) != 1:
        headers = first_few(column.header for column in table.columns)
        raise DataError(f"It is not clear which of {headers} is the rate of use. Head that column, alone, rate.")
    return (named or numeric)[0]


def _units_in(header: str) -> tuple[str | None, str | None]:
    """The units of usage and of time in a header such as `Miles per year`, `km/day` or `Annual miles`."""
    words = folded(re.sub(r"[()\[\]]", " ", header.replace("/", " per "))).split()
    if found := re.fullmatch(r"(.*?) ?\b(?:per|a|each) (\w+)", " ".join(words)):
        period = "days" if found[2] == "day" else unit_named(found[2])
        return unit_in(f"in {found[1]}"), period if period in DAYS_IN else None
    period = next((_PERIODS[word] for word in words if word in _PERIODS), None)
    return unit_in(header) if period else None, period


def with_survey(use: Use, survey: Survey, table: Table, age_unit: str | None) -> Use:
    """Add the rates that were given, in the records' units if their header names others."""
    table.notes.extend(survey.notes)
    usage_unit, period = _units_in(survey.header)
    unit, factor = use.unit or usage_unit, 1.0
    if usage_unit and unit:
        if (found := usage_factor(usage_unit, unit)) is None:
            raise WordedError(worded("{} is in {}, and usage is in {}. Give both in one.", _OPTION, usage_unit, unit))
        factor *= found
    if period and age_unit in DAYS_IN:
        factor *= DAYS_IN[age_unit] / DAYS_IN[period]
    use = replace(use, unit=unit, survey=survey.rates * factor, stated=survey.stated)
    if factor != 1:
        table.notes.append(f"The rates in {shown(survey.header)} are converted to {use.rate_unit(age_unit)}.")
    return use


def check_unit_of_rates(use: Use, at_risk: TimeAtRisk, table: Table, age_unit: str | None) -> None:
    """Hold the rates that were given against the readings, or else against the limits."""
    typical = use.stated[0] if use.stated else float(np.median(use.survey))
    seen = use.rates[~np.isnan(use.rates)]
    if len(seen):
        median = float(np.median(seen))
        ratio = max(typical / median, median / typical)
        is_doubtful, is_wrong = ratio > _DOUBTFUL_RATIO, ratio > _WRONG_RATIO and len(seen) > 2
        contrast = f"the readings give {four_digits(median)}"
    elif np.isfinite(use.limit):
        oldest = min(at_risk.nominal_start.max(), at_risk.reporting_limit)
        reached = use.limit / typical
        is_wrong = reached < _WRONG_SHARE * oldest
        is_doubtful = not _DOUBTFUL_SHARE * oldest <= reached <= at_risk.reporting_limit * _WRONG_RATIO
        contrast = f"at that rate a unit reaches the limit at the age of {four_digits(reached)}"
    else:
        return
    template = (
        "The median of {} is {}, yet {}. Give the rates in {}, or head their column with their own unit, as in {}."
    )
    text = worded(template, _OPTION, four_digits(typical), contrast, use.rate_unit(age_unit), "'miles per year'")
    if is_wrong:
        raise WordedError(text)
    if is_doubtful:
        table.warn(RATES_DISAGREE_WARNING, text, ["usage_rates"])
