"""PyMC's names for a sampler's options, which its users type from habit."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..errors import ModelError

_OUR_NAMES = {"random_seed": "seed", "progressbar": "progress"}


def with_pymc_aliases[Function: Callable[..., Any]](function: Function) -> Function:
    """Let a function take `random_seed` for its `seed`, and `progressbar` for its `progress`."""
    signature = inspect.signature(function)
    aliases = {alias: name for alias, name in _OUR_NAMES.items() if name in signature.parameters}

    @functools.wraps(function)
    def aliased(*arguments: Any, **options: Any) -> Any:
        given = {alias: options.pop(alias) for alias in aliases if alias in options}
        if not given:
            return function(*arguments, **options)
        call = signature.bind_partial(*arguments, **options)
        for alias, value in given.items():
            name = aliases[alias]
            own = call.arguments.get(name)
            if value is None:
                continue
            if own is not None and own != value:
                raise ModelError(f"{alias}= is another name for {name}=, and they differ. Give only one of them.")
            call.arguments[name] = _as_seed(value) if name == "seed" else value
        return function(*call.args, **call.kwargs)

    return cast("Function", aliased)


def _as_seed(value: object) -> object:
    """Draw a seed from a generator, so that the fit has a number to record."""
    if isinstance(value, np.random.RandomState):
        return int(value.randint(2**30))
    return int(value.integers(2**30)) if isinstance(value, np.random.Generator) else value
