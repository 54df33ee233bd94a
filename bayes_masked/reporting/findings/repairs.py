"""What only a maintenance log shows: the good parts that were thrown away."""

from ...data.records import observation_of
from ...data.repair_log import NOT_SAID
from ...fits.state import state_of
from ...model.diagnoses import SYSTEM
from ..section import Section
from ..tables import by_column, count, interval_cells, plain_cells, share
from .subject import Subject


def good_parts_sections(subject: Subject) -> list[Section]:
    """Return a section on them, if there were any."""
    state, log = state_of(subject.fit), observation_of(subject.resolved.data).log
    if log is None or state.redesign or state.metadata.method == "prior":
        return []
    table = subject.fit.good_parts_replaced(prob=subject.prob)
    whole, parts = table.iloc[-1], table[table["component"] != SYSTEM]
    if not whole["estimate"] >= 0.5 or parts.empty:
        return []
    parts = parts.sort_values("estimate", ascending=False, kind="stable")
    about = "" if whole["lower"] == whole["upper"] else "About "
    lead = f"{about}{whole['estimate']:,.0f} of the {whole['replaced']:,} parts replaced at failures had not failed."
    sentences = ["Each masked failure is shared among its suspects by their own ages. A good part may have been worn."]
    if (log.replaced[subject.resolved.diagnoses.of_row >= 0] == NOT_SAID).any():
        sentences.append("Where the log does not say what was replaced, all the suspects are taken to have been.")
    columns = {
        "Part": plain_cells(parts["component"]),
        "Replaced at failures": plain_cells(map(count, parts["replaced"])),
        "Probably good": interval_cells(parts, lambda pieces: f"{pieces:,.0f}"),
        "Share": plain_cells(map(share, parts["share"])),
    }
    caption = f"Good parts among those replaced at failures, with {subject.level} intervals"
    return [Section("Good parts replaced", lead, sentences, [by_column(caption, columns)])]
