"""A command's result, and its way out as text, JSON or CSV."""

from __future__ import annotations

import json
import math
import sys
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .. import progress
from ..warning import as_warning
from ..wording import Wording, spoken
from .files import writing
from .text import printable

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_STEP = ExitStack()


@dataclass
class Result:
    """The paragraphs that a person reads, the table that CSV holds, and the fields of the JSON beside its warnings."""

    paragraphs: list[str]
    table: pd.DataFrame
    fields: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def emit(result: Result, *, as_json: bool, csv: str | None) -> None:
    if csv not in (None, "-"):
        text = _csv_text(result.table)
        # Excel assumes a local code page unless the file starts with a byte-order mark.
        with writing(csv), open(csv, "w", encoding="utf-8" if text.isascii() else "utf-8-sig", newline="") as file:
            file.write(text)
    with writing("to standard output"):
        if csv == "-":
            for warning in result.warnings:
                tell(f"Warning: {warning}")
            _print_utf8(_csv_text(result.table))
        elif as_json:
            details = [
                {"code": warning.code, "severity": warning.severity, "about": warning.about}
                for warning in map(as_warning, result.warnings)
            ]
            fields = {**result.fields, "warnings": result.warnings, "warning_details": details}
            print(json.dumps(_plain(fields), indent=2, allow_nan=False))
        else:
            print(printable("\n\n".join(map(spoken, filter(None, result.paragraphs))), sys.stdout))
        sys.stdout.flush()


def prints_text(arguments: Namespace) -> bool:
    return not arguments.json and arguments.csv != "-"


def tell(message: str) -> None:
    print(printable(message, sys.stderr), file=sys.stderr, flush=True)


def announce(step: str, *, has_own_bar: bool = False) -> None:
    """Say what the wait is for, if someone is watching, and show its progress until the next step or `end_steps`."""
    end_steps()
    if sys.stderr.isatty():
        if has_own_bar:
            tell(f"{step}...")
        else:
            _STEP.enter_context(progress.shown())
            _STEP.enter_context(progress.stage(printable(step, sys.stderr)))


def end_steps() -> None:
    _STEP.close()


def _print_utf8(text: str) -> None:
    """CSV is for programs, so its names must arrive whole whatever the terminal can show."""
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(text.encode())
    else:
        sys.stdout.write(text)


def _csv_text(table: pd.DataFrame) -> str:
    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell

    texts = {name: column.map(inert) for name, column in table.items() if column.dtype.kind == "O"}
    return table.assign(**texts).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def _plain(value: Any) -> Any:
    """Turn tables into lists of rows, and what JSON has no number for into null."""
    if isinstance(value, Wording):
        return value.command
    if hasattr(value, "columns"):
        return _plain(value.astype(object).where(value.notna(), None).to_dict("records"))
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
