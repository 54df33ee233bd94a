"""Several returns triangles, one for each cause, made into one with a column of causes."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...errors import DataError
from ...warning import WarningKind
from ..columns.periods import read_periods
from ..formats.table import Column, Table, first_few, shown

TITLES_AS_CAUSES_WARNING = WarningKind(
    "titles_as_causes", "caution", "The titles of stacked triangles are taken as causes."
)


def with_sections_as_causes(table: Table) -> Table:
    """Triangles one below another, each under a line that names its cause, as one with a column of causes."""
    first, *rest = table.columns
    alone = ~first.blank() & np.logical_and.reduce([column.blank() for column in rest])
    # A date is slow to read, so only the texts that stand alone are tried.
    texts = zip(first.distinct, first.found_in(alone), strict=True)
    is_title = [is_alone and (read_periods([text]) is None or "mode" in text.lower()) for text, is_alone in texts]
    titles = alone & first.spread(is_title, bool)
    if not titles.any():
        return table
    names = pd.Series(first.text.to_pandas()).where(titles).ffill().fillna(table.title)
    names = names.str.replace(r"(?i)^(?:[^:]*:\s*|(?:returns|failures) (?:for|of|from|due to) )", "", regex=True)
    has_sections = names[~titles].nunique() > 1
    if has_sections:
        table.refuse((names == "").to_numpy(), first, "other triangles are under the name of a cause. Name this one's.")
        table.columns = [*table.columns, Column("cause", names)]
        table.warn(
            TITLES_AS_CAUSES_WARNING,
            f"The titles {first_few(names[~titles].unique())} are taken as causes. If they are something else, such as "
            "products, read each triangle alone; a column headed cause, in place of the titles, leaves no doubt.",
            [first.header],
        )
    table.skip(titles, "a title" if has_sections else "a remark")
    return table


def stacked(tables: Mapping[str, Table]) -> Table:
    """Triangles that are each named for a cause, as one with a column of causes."""
    first = next(iter(tables.values()))
    headers = [column.header for column in first.columns]
    for name, table in tables.items():
        if [column.header for column in table.columns] != headers:
            raise DataError(f"The triangle of {shown(name)} has other columns than the first. Give all the same ones.")

    def joined(columns: Sequence[Column]) -> Column:
        return Column(columns[0].header, pd.concat([each.cells.astype(object) for each in columns], ignore_index=True))

    whole = first.copy()
    whole.columns = [joined(columns) for columns in zip(*(table.columns for table in tables.values()), strict=True)]
    whole.columns.append(
        Column("cause", pd.Series([name for name, table in tables.items() for _ in range(len(table))]))
    )
    whole.lines = np.concatenate([table.lines for table in tables.values()])
    labels = [table.row_labels for table in tables.values() if table.row_labels]
    whole.row_labels = joined(labels) if len(labels) == len(tables) else None
    whole.notes.append(f"There is a triangle for each of the causes {first_few(tables)}.")
    return whole
