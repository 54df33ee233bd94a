"""Make a file of failures from a model and its true parameters.

examples:
  bayes-masked simulate pump.shape=2 pump.scale=3e4 seal.shape=1.2 seal.scale=5e4 \\
      --units 200 --mask-chance 0.3 --censor-quantile 0.8 --output simulated.csv
  bayes-masked simulate --parameters truth.toml --units 500 --mask-block 'pump|seal' --inspections 1000
  bayes-masked simulate unit.shape=1.5 unit.scale=90 --units 6000 \\
      --age-spread 1 --inspections 1 --censor-age 1,2,3,4,5,6 --reported-within 4
  bayes-masked simulate pump.shape=2 pump.scale=900 seal.shape=1.5 seal.scale=600 --units 60 \\
      --repaired --planned-every seal=730 --censor-age uniform:700,2200 --mask-chance 0.3
"""

from __future__ import annotations

import re
import tomllib
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayes_masked as bm

from . import options
from .files import check_outputs
from .output import FORMULA_STARTS, Result
from .parsing import UsageError, add_pairs, covariate_value, named, number, path, whole_number

if TYPE_CHECKING:
    import pandas as pd

# A key splits at its last dot, unless that is within the brackets of a coefficient such as C(lot)[T.b].
_KEY = re.compile(r"(.+)\.([^.()\[\]]+(?:[(\[].*[)\]])?)")
_FIRST_NAME = re.compile(r"[^|*]+")
_PASSED_ON = ("seed", "mask_chance", "mask_trend", "confirm", "entry", "cutoff", "age_spread", "reported_within")
_EXTRACT = ("usage_limit", "survivor_readings", "survivor_sale_dates")
_CENSORING = ("censor_age", "censor_quantile", "censor_failures", "censor_random")


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s [NAME.PARAMETER=VALUE ...] --units N [options]"
    parser.add_argument("values", metavar="NAME.PARAMETER=VALUE", type=_true_value, nargs="*", help="a true value")
    parser.add_argument("--parameters", metavar="FILE.toml", type=path, help="true values, a table for each component")
    parser.add_argument("--units", metavar="N", type=whole_number(1), required=True, help="how many units to make")
    options.add_seed(parser)
    parser.add_argument("--output", dest="csv", metavar="FILE.csv", type=path, default="-", help="write, not print")
    parser.set_defaults(json=False)

    add = parser.add_argument_group("masking: by default every cause is known").add_argument
    add("--mask-chance", metavar="P", type=number, help="the chance that each other piece is suspected too")
    add("--mask-block", metavar="SET[=P]", action="append", help="a set at which diagnosis stops; repeatable")
    add("--mask-trend", metavar="AGE=FACTOR", type=_trend, nargs="+", help="factors on the chances of masking")
    add("--confirm", metavar="P", type=number, help="the chance that a masked failure is taken apart")

    group = parser.add_argument_group("observation: VALUES is 60, or 60,80,100 to deal out, or uniform:0,500")
    add = group.add_argument
    add("--censor-age", metavar="VALUES", type=_per_unit, help="the age at which a working unit is last seen")
    add("--censor-quantile", metavar="Q", type=number, help="censor when this fraction is expected to have failed")
    add("--censor-failures", metavar="R", type=whole_number(1), help="censor at the R-th failure")
    add("--censor-random", metavar="MEAN", type=number, help="censor each unit after an exponential time")
    add("--inspections", metavar="AGE", type=number, nargs="+", help="the ages of inspections; one alone is the step")
    add("--entry", metavar="VALUES", type=_per_unit, help="the age at which a unit comes under observation")
    add("--cutoff", metavar="VALUES", type=_per_unit, help="only units that fail by this age are in the file")
    add("--age-spread", metavar="PERIOD", type=number, help="units go into service evenly over a period this long")
    add("--reported-within", metavar="AGE", type=number, help="the age past which failures go unreported")
    add_pairs(group, "--covariate", "NAME=VALUES", _per_unit, "the values of a covariate; repeatable")

    add = parser.add_argument_group("warranty: with true values such as system.rate_median=33").add_argument
    add("--usage-limit", metavar="USAGE", type=number, help="the usage past which failures go unreported")
    add("--survivor-readings", metavar="P", type=number, help="the chance that a unit with no claim has a reading")
    add(
        "--no-survivor-sale-dates",
        dest="survivor_sale_dates",
        action="store_false",
        help="only claims have a date of sale",
    )

    add = parser.add_argument_group("a maintenance log, which is read with --id-column asset").add_argument
    add("--repaired", action="store_true", help="repair each unit, as --repair says, until it is censored")
    planned = "the interval at which planned work renews some parts, or the whole unit; repeatable"
    add("--planned-every", metavar="[SET=]AGE", type=_interval, action="append", default=[], help=planned)
    options.add_model(parser)


def run(arguments: Namespace) -> Result:
    check_outputs({"--output": arguments.csv}, [arguments.model, arguments.parameters])
    truth = _read_parameters(arguments.parameters) if arguments.parameters else {}
    for name, parameter, value in arguments.values:
        truth.setdefault(name, {})[parameter] = value
    if not truth:
        raise UsageError("Give the true values, as in pump.shape=2 pump.scale=3e4, or a file of them in --parameters.")
    inspections = arguments.inspections
    data = bm.simulate(
        options.read_model(arguments, [name for name in truth if name not in ("system", "withdrawal")]),
        truth,
        arguments.units,
        mask_blocks=_blocks(arguments.mask_block) if arguments.mask_block else None,
        inspections=inspections[0] if inspections and len(inspections) == 1 else inspections,
        covariates=dict(arguments.covariate) or None,
        repaired=arguments.repaired,
        planned_every=dict(arguments.planned_every) or None,
        **options.given(arguments, *_PASSED_ON, *_CENSORING, *_EXTRACT),
    )
    return Result([f"Wrote simulated records to {arguments.csv}", str(data)], _inert(data.to_frame()))


def _inert(records: pd.DataFrame) -> pd.DataFrame:
    """Keep text from passing for a formula, in ways that the reader undoes: quotes on a name, or else a space."""

    def quoted(cell: str) -> str:
        if not cell.startswith(FORMULA_STARTS):
            return cell
        return _FIRST_NAME.sub(lambda name: '"' + name[0].replace('"', '""') + '"', cell, count=1)

    def spaced(cell: Any) -> Any:
        return f" {cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell

    texts = {
        name: column.map(quoted if name in ("candidates", "confirmed") else spaced)
        for name, column in records.items()
        if column.dtype.kind == "O"
    }
    return records.assign(**texts).rename(columns=spaced)


def _read_parameters(source: str) -> dict[str, Any]:
    try:
        tables = tomllib.loads(Path(source).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UsageError(f"Cannot open {source}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{source} is not valid TOML: {error}.") from None
    for name, values in tables.items():
        if not isinstance(values, dict):
            raise UsageError(f"In {source}, {name!r} is not a component such as pump = {{ shape = 2, scale = 3e4 }}.")
    return tables


def _true_value(text: str) -> tuple[str, str, float]:
    key, value = named(number)(text)
    if not (parts := _KEY.fullmatch(key)):
        raise ArgumentTypeError(f"{text!r} must name a component and its parameter, as pump.shape=2 does")
    return parts[1], parts[2], value


def _interval(text: str) -> tuple[str, float]:
    return named(number)(text) if "=" in text else ("*", number(text))


def _trend(text: str) -> tuple[float, float]:
    age, factor = named(number)(text)
    return number(age), factor


def _per_unit(text: str) -> Any:
    if drawn := re.fullmatch(r"([a-z]+):(.+)", text):
        return {drawn[1]: [number(value) for value in drawn[2].split(",")]}
    values = [covariate_value(value.strip()) for value in text.split(",")]
    return values if len(values) > 1 else values[0]


def _blocks(given: list[str]) -> list[str] | dict[str, float]:
    chances = {}
    for block in given:
        try:
            candidates, chance = named(number)(block)
        except ArgumentTypeError:
            continue
        chances[candidates] = chance
    if 0 < len(chances) < len(given):
        raise UsageError("Give every --mask-block a chance of its own, as in 'pump|seal=0.3', or none of them.")
    return chances or given
