"""How far long work has got.

Any layer can open a stage, which costs next to nothing. Stages are drawn on standard error only within `shown`.
"""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.table import Table

# A stage within another is drawn once it is this many seconds old, so that brief ones do not flicker.
_WORTH_SHOWING = 0.7


@dataclass(eq=False)
class Stage:
    """Some work, of which `done` steps out of `total` are over. With no total, only its time is shown."""

    name: str
    total: int | None = None
    done: int = 0
    started: float = field(default_factory=time.monotonic)


_OPEN: ContextVar[list[Stage] | None] = ContextVar("open stages", default=None)


@contextmanager
def stage(name: str, total: int | None = None) -> Iterator[Stage]:
    own, stages = Stage(name, total), _OPEN.get()
    stages = [] if stages is None else stages
    stages.append(own)
    try:
        yield own
    finally:
        stages.remove(own)


def counting[T](name: str, items: Collection[T]) -> Iterator[T]:
    """Yield some items as the steps of a stage."""
    with stage(name, len(items)) as own:
        for item in items:
            yield item
            own.done += 1


def is_shown() -> bool:
    return _OPEN.get() is not None


@contextmanager
def shown(wanted: bool = True) -> Iterator[None]:
    """Draw the stages that are opened within, unless they are being drawn already, and then erase them."""
    if not wanted or is_shown():
        yield
        return
    from rich.console import Console
    from rich.live import Live

    stages: list[Stage] = []
    token = _OPEN.set(stages)
    try:
        console = Console(stderr=True)
        with Live(get_renderable=lambda: _drawn(stages), console=console, transient=True, redirect_stdout=False):
            yield
    finally:
        _OPEN.reset(token)


def _drawn(stages: list[Stage]) -> "Table":
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    grid, now = Table.grid(padding=(0, 2)), time.monotonic()
    for depth, own in enumerate(list(stages)):
        if depth == 0 or now - own.started > _WORTH_SHOWING:
            count = f"{own.done:,} of {own.total:,}" if own.total else ""
            bar = ProgressBar(own.total, own.done, width=20) if own.total else ""
            grid.add_row(Text(" " * depth + own.name), bar, count, f"{now - own.started:.0f} s")
    return grid
