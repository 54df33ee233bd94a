"""How messages spell the options of a model for which the command has no flag of the same name."""

import shlex

from ..wording import Advice, Wording


def in_model_file(option: str, key: str | None = None) -> Wording:
    """Name an option, or one of its keys, whose value the user must choose."""
    python = f"{option}=" if key is None else f"{option}={{{key!r}: ...}}"
    entry = f'"{option}"' if key is None else f'"{key}" under "{option}"'
    return Wording(python, f"{entry} in the --model file", [Advice("model", option)])


def quantity_of(name: str | None = None) -> Wording:
    """Name the option for the number of pieces of a component, or of any."""
    python = "quantities=" if name is None else f"quantities={{{name!r}: ...}}"
    return Wording(python, f"--quantity {shlex.quote((name or 'NAME') + '=N')}", [Advice("model", "quantities")])
