"""How messages spell the options of a model that the command takes only from its model file."""

from ..wording import Advice, Wording


def in_model_file(option: str, key: str | None = None) -> Wording:
    """Name an option, or one of its keys, whose value the user must choose."""
    python = f"{option}=" if key is None else f"{option}={{{key!r}: ...}}"
    entry = f'"{option}"' if key is None else f'"{key}" under "{option}"'
    return Wording(python, f"{entry} in the --model file", [Advice("model", option)])
