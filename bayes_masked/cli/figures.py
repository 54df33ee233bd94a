"""The --plot option."""

import os
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..answers.catalogue import COMPONENT, QUESTIONS, Option, Question
from .files import writing
from .parsing import UsageError, path
from .questions import flag_of

_ENDINGS = (".png", ".svg", ".pdf")


def add_plot(group: Any, what: str) -> None:
    group.add_argument("--plot", metavar="FILE", type=_picture_path, help=f"draw {what}: {', '.join(_ENDINGS)}")


def question_to_draw(asked: Iterable[Question], narrowing: Mapping[Option, Any]) -> Question:
    plots = {question: question.plot for question in asked if question.plot}
    if len(plots) != 1:
        *others, last = (flag_of(question) for question in QUESTIONS.values() if question.plot)
        raise UsageError(f"--plot draws one of {', '.join(others)} and {last}. Ask exactly one of them.")
    question, plot = plots.popitem()
    if plot.of_one_component and len(narrowing.get(COMPONENT, ())) > 1:
        raise UsageError(f"--plot draws {plot.of_one_component} of one --component. Name only one.")
    return question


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
