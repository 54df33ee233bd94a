"""What an engineer came for, in words and tables. The report opens with it, and the command's `fit` ends with it."""

from ..section import Section
from .levels import level_sections
from .lives import lives_section
from .repairs import good_parts_sections
from .stresses import stress_sections
from .subject import Subject
from .weakest import ranking_rows, weakest_section

__all__ = [
    "Subject",
    "findings",
    "good_parts_sections",
    "level_sections",
    "lives_section",
    "ranking_rows",
    "stress_sections",
    "weakest_section",
]


def findings(subject: Subject) -> list[Section]:
    """Return them with the ranking last."""
    if not subject.has_answers:
        return [weakest_section(subject)]
    comparisons = [*stress_sections(subject).values(), *level_sections(subject).values()]
    return [lives_section(subject), *comparisons, *good_parts_sections(subject), weakest_section(subject)]
