"""Plain text for a terminal. There is no markup, so no name can be mistaken for it."""

from __future__ import annotations

import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..model.family_names import DEFAULT_FAMILY
from ..text import four_digits, listed
from ..wording import spoken

if TYPE_CHECKING:
    import pandas as pd

    import bayes_masked as bm

    from ..reporting.section import Section
    from ..reporting.tables import Table

# Control characters, which a terminal would obey, and the marks that reorder a line.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# What stands for the marks of footnotes on a terminal that lacks them.
_MARKS, _PLAIN_MARKS = "\N{DAGGER}\N{DOUBLE DAGGER}", "*#"
_GAP = "  "
# These repeat what was asked, so they are not rounded as estimates are.
_ASKED = ("time", "start", "end", "fraction", "cost", "truth")


def printable(text: str, stream: Any) -> str:
    """Spell out control characters, and whatever the stream's encoding lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if not _MARKS.encode(encoding, "ignore"):
        text = text.translate(str.maketrans(_MARKS, _PLAIN_MARKS))
    visible = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
    return visible.encode(encoding, "backslashreplace").decode(encoding)


def folded(line: str, bullet: str = "") -> str:
    """Fold a line only for a terminal, so that a log can be searched."""
    width = min(shutil.get_terminal_size().columns, 120) if sys.__stdout__ and sys.__stdout__.isatty() else sys.maxsize
    return textwrap.TextWrapper(width, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False).fill(
        spoken(line)
    )


def listing(title: str, lines: Iterable[str]) -> str:
    """A titled list, or nothing if it is empty."""
    items = [folded(line, "- ") for line in lines]
    return "\n".join([title, *items]) if items else ""


def preamble(data: bm.Data, model: bm.Model, warnings: Iterable[str]) -> list[str]:
    """What was read, what was assumed, and what is doubtful: the paragraphs that come before any estimate."""
    from ..model.model import fraction_formulas, part_of  # slow to import, and help does not need it

    family, formulas = model.family, model.covariates
    if isinstance(family, Mapping):
        each: dict[str, object] = {part_of(model.identical, name): DEFAULT_FAMILY for name in data.components}
        each |= {part_of(model.identical, name): life for name, life in family.items()}
        lives = ", ".join(f"{name} {getattr(life, 'name', life)}" for name, life in each.items())
    else:
        lives = getattr(family, "name", str(family))
    facts = {
        "lives": lives,
        "only a fraction can ever fail": "each component"
        if model.defective is True
        else ", ".join(model.defective or ()),
        "log odds of that": "; ".join(f"{name}: {text}" for name, text in fraction_formulas(model).items()),
        "structure": model.structure,
        "quantities": ", ".join(f"{name} {pieces}" for name, pieces in model.quantities.items()),
        "shapes": model.shapes != "separate" and model.shapes,
        "identical": "; ".join(f"{part} is {listed(places)}" for part, places in model.identical.items()),
        "covariates": "; ".join(f"{name}: {text}" for name, text in formulas.items())
        if isinstance(formulas, Mapping)
        else formulas,
        "masking": model.masking or "does not depend on the cause",
        "misdiagnosis": model.misdiagnosis,
    }
    return [
        str(data),
        listing("Model", (f"{name}: {fact}" for name, fact in facts.items() if fact)),
        listing("Warnings", (warning for warning in warnings if warning not in data.warnings)),
    ]


def table(title: str, frame: pd.DataFrame, headers: Iterable[str] | None = None, infinite: str = "inf") -> str:
    """Line up a table under its title, with text to the left and numbers to the right."""
    columns = []
    for header, (name, values) in zip(headers or frame.columns, frame.items(), strict=True):
        cells = [infinite if value == math.inf and name not in _ASKED else _cell(value, name) for value in values]
        columns.append(_aligned([header, *cells], right=values.dtype.kind in "iuf"))
    return "\n".join([folded(title), *_rows(columns)])


def section(part: Section) -> str:
    """Write a section of the report as text, without its pictures."""
    lines = [
        part.heading,
        "-" * len(part.heading),
        *map(folded, filter(None, [part.lead, " ".join(map(spoken, part.sentences))])),
    ]
    return "\n\n".join(["\n".join(lines), *map(_report_table, part.tables)])


def _report_table(shown: Table) -> str:
    columns = []
    for place, (header, *cells) in enumerate(zip(shown.headers, *shown.rows, strict=True)):
        texts = _aligned([_breakable(cell.text) for cell in cells], right=False)
        details = [f" ({_breakable(cell.detail)})" if cell.detail else "" for cell in cells]
        lines = [text + detail for text, detail in zip(texts, details, strict=True)]
        columns.append(_aligned([" " * bool(place) + line for line in [header, *lines]], right=False))
    return "\n".join([folded(shown.caption), *_rows(columns), *map(folded, shown.notes)])


def _breakable(text: str) -> str:
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _aligned(cells: list[str], right: bool) -> list[str]:
    from rich.cells import cell_len

    # Spelled out before they are measured, so that the columns still line up.
    cells = [printable(cell, sys.__stdout__) for cell in cells]
    width = max(map(cell_len, cells))
    padded = ((cell, " " * (width - cell_len(cell))) for cell in cells)
    return [pad + cell if right else cell + pad for cell, pad in padded]


def _rows(columns: list[list[str]]) -> list[str]:
    return [_GAP.join(row).rstrip() for row in zip(*columns, strict=True)]


def _cell(value: Any, column: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if column in _ASKED:
        return f"{value:.10g}"
    if 0.9995 <= value < 1 and column != "r_hat":  # a reliability is told by its nines
        return f"{value:.{min(2 - math.floor(math.log10(1 - value)), 15)}f}"
    return four_digits(value)
