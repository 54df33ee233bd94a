"""The --plot option."""

import os
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from .files import writing
from .parsing import path

_ENDINGS = (".png", ".svg", ".pdf")


def add_plot(group: Any, what: str) -> None:
    group.add_argument("--plot", metavar="FILE", type=_picture_path, help=f"draw {what}: {', '.join(_ENDINGS)}")


def save_plot(draw: Callable[[], Any], target: str) -> None:
    """Save the figure of the axes that `draw` returns, with no need of a display."""
    import matplotlib.pyplot as plt
    import numpy as np

    plt.switch_backend("agg")
    figure = np.ravel(draw())[0].figure
    with writing(target):
        figure.savefig(target, dpi=150, bbox_inches="tight")
    plt.close(figure)


def _picture_path(text: str) -> str:
    if os.path.splitext(text)[1].lower() not in _ENDINGS:
        raise ArgumentTypeError(f"{text!r} must end in one of {', '.join(_ENDINGS)}")
    return path(text)
