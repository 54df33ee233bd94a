"""One part of a report, which a page or a terminal can show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from .tables import Table

if TYPE_CHECKING:
    from .pictures import Picture


@dataclass
class Section:
    """A heading over sentences, tables with their notes, pictures and lists, in that order."""

    heading: str
    lead: str = ""
    sentences: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)
    lists: dict[str, list[str]] = field(default_factory=dict)

    def draw(self, name: str, caption: str, plot: Callable[..., object], *given: Any, **options: Any) -> None:
        """Add a plot, or the reason why this fit has none."""
        from .pictures import picture  # Matplotlib is slow to import, and a terminal has no use for it

        try:
            self.pictures.append(picture(name, caption, lambda figure: plot(*given, ax=figure, **options)))
        except ModelError as error:
            self.sentences.append(f"{name} is not shown. {error}")
