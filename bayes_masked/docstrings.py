"""What the arguments that many functions take mean, said once and added to each one's docstring."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping

_COMMON = {
    "data": "Records, or anything that `read` takes.",
    "model": "A `Model` or the path of a model file. By default, Weibull components in series.",
    "fit": "A posterior or an estimate.",
    "times": 'An age, or a list: numbers in the unit of the records, or words such as `"2 years"`.',
    "component": (
        'A name, a list of names, or None or `"system"` for the system. A component\'s answer is that of one piece of '
        "it on its own, whatever its quantity and its place in the structure."
    ),
    "prob": "The probability within each equal-tailed interval, or for an MLE its confidence level.",
    "at": (
        'Covariate values, such as `{"temp_c": 40}`. Those not given are at the model\'s reference. A list, such as '
        '`{"lot": ["A", "B"]}`, gives the rows for each value in that order, with a `lot` column.'
    ),
    "method": (
        'The kind of interval, for `find_mle` and `find_map` only: `"wald"`, the default and the quickest; '
        '`"profile"`, which has limits even where there is no estimate; or `"bca"`, the bootstrap.'
    ),
    "bound": (
        '`"lower"` or `"upper"` gives a one-sided bound that holds with probability `prob`. The other limit is then '
        "the end of the range."
    ),
    "draws": (
        "True gives the quantity's draws in place of a table: an xarray `DataArray` with the dimension `sample`, and "
        "one more for each list that was given or is implied, such as the causes. A fit's answers share their samples, "
        'so they can be combined. It cannot go with `bound` or `method="profile"`.'
    ),
    "compress": "Summarise large data by weighted ages, checked against all the rows.",
    "seed": "Makes the result repeatable.",
    "ax": "Where to draw: an Axes, one for each panel, or an empty Figure, which is resized to suit.",
}
# For the questions about the units in the records.
OWN_COVARIATES = {
    "at": (
        'Covariate values for every unit, such as `{"temp_c": 40}`. Each unit keeps its own value of those not given. '
        "A list gives the rows for each value in that order, with a column for it."
    )
}
# A heading, and the indented lines under it.
_ARGS = re.compile(r"^Args:\n((?: +.*(?:\n|\Z))*)", re.MULTILINE)
_LATER_SECTION = re.compile(r"^(?:Returns|Example|References):$|\Z", re.MULTILINE)
_ENTRY = re.compile(r"^    \**(\w[\w, ]*): .*(?:\n {8}.*)*", re.MULTILINE)


def described_arguments(docstring: str) -> dict[str, str]:
    """Return each argument's entry under `Args:`, in a docstring without a margin. Several may share one."""
    section = _ARGS.search(docstring)
    entries = _ENTRY.finditer(section[1]) if section else ()
    return {name: entry[0] for entry in entries for name in entry[1].split(", ")}


def documented[Function: Callable[..., object]](
    meanings: Mapping[str, str] | None = None,
) -> Callable[[Function], Function]:
    """Complete a function's `Args:` with the arguments that it leaves out, from `meanings` or else the common ones."""
    known = {**_COMMON, **(meanings or {})}

    def complete(function: Function) -> Function:
        if function.__doc__:  # python -OO drops them
            names = list(inspect.signature(function).parameters)
            function.__doc__ = _completed(inspect.cleandoc(function.__doc__), names, known)
        return function

    return complete


def _completed(docstring: str, names: list[str], known: Mapping[str, str]) -> str:
    entries = {name: _entry(name, known[name]) for name in names if name in known} | described_arguments(docstring)
    in_order = dict.fromkeys(entries[name] for name in names if name in entries)
    place = _ARGS.search(docstring) or _LATER_SECTION.search(docstring)
    assert place is not None
    before, after = docstring[: place.start()], _ARGS.sub("", docstring[place.start() :])
    return "\n\n".join(filter(None, [before.strip(), "\n".join(["Args:", *in_order]), after.strip()]))


def _entry(name: str, meaning: str) -> str:
    return textwrap.fill(f"{name}: {meaning}", 112, initial_indent=" " * 4, subsequent_indent=" " * 8)
