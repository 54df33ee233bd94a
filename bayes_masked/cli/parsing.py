"""An argument parser whose mistakes are one message, and the kinds of value that options take."""

import argparse
import difflib
import math
import os
from collections.abc import Callable
from typing import Any, NoReturn

_ALSO_CALLED = {
    "--prob": [
        "--confidence",
        "--confidence-level",
        "--conf",
        "--ci",
        "--level",
        "--alpha",
        "--credible",
        "--probability",
    ],
    "--family": ["--distribution", "--dist"],
    "--draws": ["--samples", "--iterations"],
    "--reference": ["--at", "--use", "--use-condition", "--baseline"],
    "--covariates": ["--formula", "--stress", "--group"],
    "--bound": ["--one-sided", "--lower-bound", "--upper-bound"],
    "--life": ["--b10", "--quantile", "--percentile", "--median"],
    "--mean-life": ["--mttf", "--mtbf"],
    "--life-ratio": ["--acceleration-factor", "--compare"],
}


class UsageError(Exception):
    """The command cannot be carried out as typed. The message says what to change."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working as soon as a later option shared its first letters.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message[:1].upper()}{message[1:].rstrip('.')}{'.' * (message[-1] != '?')} {self._hint}")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, extras = super().parse_known_args(args, namespace)
        if options := [extra.partition("=")[0] for extra in extras if extra.startswith("--")]:
            nearest = self._nearest(options[0])
            self.error(f"unknown option {options[0]}" + (f". Did you mean {nearest[0]}?" if nearest else ""))
        if extras:
            self.error(f"unexpected argument {extras[0]!r}. A value with spaces in it needs quotes")
        return arguments, extras

    def _nearest(self, given: str) -> list[str]:
        """Find the option that is spelled most alike, or that other programs have under such a name."""
        own = self._option_string_actions
        meanings = {word: option for option, words in _ALSO_CALLED.items() if option in own for word in words}
        meanings |= {option: option for option in own}
        return [meanings[word] for word in difflib.get_close_matches(given, meanings, n=1)]

    @property
    def _hint(self) -> str:
        return f"See `{self.prog} --help`."


class ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(parser.prog, version("bayes-masked"))
        parser.exit()


def path(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return os.path.expanduser(text)


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    hint = ". Write decimals with a point, and a list with spaces" if "," in text else ""
    raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}")


def span(text: str) -> float | str:
    """An age or a length of time: a number, or words such as `24 months`, which are read once the unit is known."""
    try:
        return number(text)
    except argparse.ArgumentTypeError as error:
        if not any(map(str.isalpha, text)):
            raise
        if text.strip().isalpha():
            raise argparse.ArgumentTypeError(f"{error}. A number with its unit needs quotes: '24 months'") from None
        return text


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        value = int(text) if text.isdecimal() else number(text)
        if value < least or value != int(value):
            raise argparse.ArgumentTypeError(f"{text} is not a whole number of at least {least}")
        return int(value)

    return parse


def probability(text: str) -> float:
    value = number(text.removesuffix("%"))
    if text.endswith("%") or 1 < value < 100:
        raise argparse.ArgumentTypeError(f"this is a fraction, not a percentage: write {value / 100:g} for {value:g}%")
    if not 0 < value < 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return value


def covariate_value(text: str) -> float | str:
    """A number, or else the name of a level. A level such as 007 is not the number 7."""
    if text.isdecimal():
        return int(text) if str(int(text)) == text else text
    try:
        return number(text)
    except argparse.ArgumentTypeError:
        return text


def named[T](parse: Callable[[str], T]) -> Callable[[str], tuple[str, T]]:
    """The parser of NAME=VALUE. It splits at the last sign, since a name may hold any character."""

    def parse_pair(text: str) -> tuple[str, T]:
        name, _, value = text.rpartition("=")
        if not name.strip() or not value.strip():
            raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
        return name.strip(), parse(value.strip())

    return parse_pair


def add_pairs(group: Any, flag: str, metavar: str, parse: Callable[[str], Any], help: str) -> None:
    """Add an option that takes NAME=VALUE, and may be repeated."""
    group.add_argument(flag, metavar=metavar, type=named(parse), action="append", default=[], help=help)
