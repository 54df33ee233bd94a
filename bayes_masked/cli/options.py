"""The options that several commands share, and the data and model that they state."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import bayes_masked as bm

from ..errors import ModelError
from ..model.family_names import FAMILY_NAMES
from ..reading.options import OPTIONS, TABLE_OPTIONS
from ..wording import flag
from .output import announce
from .parsing import add_pairs, covariate_value, named, path, probability, whole_number
from .warranty import add_gaps, range_or_text

# Fixed, so that the same command always prints the same thing.
DEFAULT_SEED = 0


def add_data(parser: ArgumentParser) -> None:
    """Add the file and the reader's options. They are many and seldom needed, so add them last."""
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument("file", metavar="FILE", type=path, help="CSV, TSV, xlsx or Parquet; - is standard input")
    group = parser.add_argument_group("reading the file, where it cannot be worked out")
    for name, option in OPTIONS.items():
        help = option.help[0].lower() + option.help[1:].removesuffix(".").replace("%", "%%")
        if option.kind == "table":
            group.add_argument(flag(name), metavar="FILE", type=path, help=help)
        else:  # The reader checks the choices, as it does in Python.
            metavar = "|".join(option.choices) or ("COLUMN" if option.kind == "column" else "TEXT")
            group.add_argument(flag(name), metavar=metavar, help=help)


def read_data(arguments: Namespace) -> bm.Data:
    """Read the file, and check the names in any covariates against it before long work starts."""
    options = {name: getattr(arguments, name) for name in OPTIONS}
    options["usage_rates"] = range_or_text(arguments.usage_rates)
    # The components are not known yet, so one stands in for those that take the formula for all.
    model = read_model(arguments, ["any other"])
    announce("Reading the records")
    if not (model.covariates or model.reference or isinstance(model.defective, Mapping)):
        return bm.read(arguments.file, **options)
    from ..model.resolved import ResolvedModel, records_for

    data = records_for(arguments.file, model, options)
    ResolvedModel.of(data, read_model(arguments, data.components))
    return data


def input_files(arguments: Namespace) -> list[str | None]:
    """The files that a command with data and a model reads, and so must not write over."""
    return [arguments.file, arguments.model, *(getattr(arguments, name) for name in TABLE_OPTIONS)]


def add_model(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the model: Weibull components in series unless stated; flags override the file")
    group.add_argument("--model", metavar="FILE.toml", type=path, help="a model file, for priors and all else")
    group.add_argument(
        "--family",
        metavar="[NAME=]FAMILY",
        type=_for_all_or_one,
        action="append",
        default=[],
        help=f"one of {', '.join(FAMILY_NAMES)}, for all components or for one; repeatable",
    )
    group.add_argument(
        "--defective",
        metavar="NAME[=FORMULA]",
        action="append",
        default=[],
        help="only a fraction of its pieces can ever fail, whose log odds may vary: 'solder=(1 | lot)'; repeatable",
    )
    group.add_argument(
        "--repair",
        metavar="[PART=]KIND",
        type=_for_all_or_one,
        action="append",
        default=[],
        help="what a log's repairs do: suspects, unit, minimal, kijima1 or kijima2, for all parts or one; repeatable",
    )
    group.add_argument("--structure", metavar="BLOCKS", help="series, parallel, or 'series(psu, parallel(a, b))'")
    add_pairs(group, "--quantity", "NAME=N", whole_number(1), "how many pieces a component has; repeatable")
    add_pairs(group, "--identical", "PART=A,B", _names, "one part in several places, with one life; repeatable")
    add_gaps(group)
    group.add_argument("--shapes", choices=["separate", "shared", "pooled"], help="whether components share a shape")
    group.add_argument("--defaults", choices=["diverse", "alike"], help="what the default priors take the parts to be")
    group.add_argument(
        "--covariates",
        metavar="[NAME=]FORMULA",
        type=_formula,
        action="append",
        default=[],
        help="what scales life, such as 'arrhenius(temp_c)', for all components or for one; repeatable",
    )
    add_pairs(
        group,
        "--reference",
        "NAME=VALUE",
        covariate_value,
        "the use condition, or the level to compare with; repeatable",
    )


def _for_all_or_one(text: str) -> tuple[str | None, str]:
    return named(str)(text) if "=" in text else (None, text)


def _names(text: str) -> list[str]:
    return text.split(",")


def _formula(text: str) -> tuple[str | None, str]:
    """A formula holds an equals sign only within backticks."""
    before, tick, after = text.partition("`")
    if "=" not in before:
        return None, text
    name, _, formula = before.rpartition("=")
    if not name.strip() or not (formula + tick).strip():
        raise ArgumentTypeError(f"{text!r} is not of the form NAME=FORMULA")
    return name.strip(), formula + tick + after


def _overridden(
    stated: Any, flags: list[tuple[str | None, str]], components: list[str], identical: Mapping[str, Sequence[str]]
) -> Any:
    """Apply flags that are for all components, or for the one that they name, to what a model file states."""
    own = dict(flags)
    for_all = own.pop(None, stated)
    if not own:
        return for_all
    others = for_all if isinstance(for_all, dict) else dict.fromkeys(components if for_all else [], for_all)
    # What is said of an identical part, or of one of its places, holds for all of them.
    covered = {name for part, places in identical.items() if {part, *places} & set(own) for name in (part, *places)}
    return {name: value for name, value in others.items() if name not in covered} | own


def _with_defective(
    stated: Any, flags: list[str], components: list[str], identical: Mapping[str, Sequence[str]]
) -> Any:
    """Add --defective flags to what a model file states. A name alone keeps any formula that the file gives it."""
    try:
        given = [(None, text) if text in components else _formula(text) for text in flags]
    except ArgumentTypeError as error:
        raise ModelError(f"--defective: {error}.") from None
    formulas: list[tuple[str | None, str]] = [(name, text) for name, text in given if name]
    if stated is True and not formulas:
        return True
    names = components if stated is True else [*stated, *(text for name, text in given if not name)]
    if not formulas and not isinstance(stated, Mapping):
        return names
    own = dict.fromkeys(names, "1") | (dict(stated) if isinstance(stated, Mapping) else {})
    return _overridden(own, formulas, components, identical)


def read_model(arguments: Namespace, components: Iterable[str]) -> bm.Model:
    model = bm.Model.load(arguments.model) if arguments.model else bm.Model()
    stated = {name: getattr(arguments, name) for name in ("structure", "shapes", "defaults", "lag")}
    stated["delay"] = range_or_text(arguments.delay)
    names = [*components, *model.components]
    identical = {**model.identical, **dict(arguments.identical)}
    return model.replace(
        family=_overridden(model.family, arguments.family, names, identical),
        covariates=_overridden(model.covariates, arguments.covariates, names, identical),
        repair=_overridden(model.repair, arguments.repair, names, identical),
        clock=_overridden(model.clock, arguments.clock, names, identical),
        quantities={**model.quantities, **dict(arguments.quantity)},
        identical=identical,
        defective=_with_defective(model.defective, arguments.defective, names, identical),
        reference={**model.reference, **dict(arguments.reference)},
        **{name: value for name, value in stated.items() if value is not None},
    )


def add_prob(group: Any) -> None:
    group.add_argument("--prob", metavar="P", type=probability, default=0.95, help="the intervals' level (0.95)")


def add_seed(group: Any) -> None:
    help = f"the same seed gives the same output ({DEFAULT_SEED})"
    group.add_argument("--seed", metavar="N", type=whole_number(0), default=DEFAULT_SEED, help=help)


def add_resamples(group: Any) -> None:
    group.add_argument("--resamples", metavar="N", type=whole_number(20), help="the BCa bootstrap's resamples (1000)")


def add_formats(parser: ArgumentParser) -> Any:
    """Add --json and --csv, and return their group for a command's other outputs."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of text")
    group.add_argument(
        "--csv", metavar="FILE", type=path, nargs="?", const="-", help="write the table as CSV; with no FILE, print it"
    )
    return group


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of some options that were typed, so that the rest keep the defaults of the function that takes them."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
