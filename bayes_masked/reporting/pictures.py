"""Plots as images that a page can hold."""

import base64
import io
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import matplotlib.style
from matplotlib.figure import Figure

# Text stays text, so that the reader's fonts supply any script. The salt makes the same fit give the same bytes.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "bayes-masked"}
# All threads share Matplotlib's settings.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    address: str
    inches: float


def picture(name: str, caption: str, draw: Callable[[Figure], object]) -> Picture:
    """Draw without pyplot, which leaves the user's figures, backend and style alone."""
    image = io.BytesIO()
    # Matplotlib blames its caller, so this filter hides nothing of the user's own figures, and can stay.
    warnings.filterwarnings("ignore", "Glyph .* missing from font", module=__name__)
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", _STYLE]):
        figure = Figure()
        draw(figure)
        figure.savefig(image, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    address = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return Picture(name, caption, address, figure.get_figwidth())
