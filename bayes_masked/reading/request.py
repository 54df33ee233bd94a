"""What one reading of a table is asked to do."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..data.candidates import name_key
from ..data.records import CandidateSet
from .formats.table import Column, Table
from .options import Options, given_roles

# Each module's parts, under the `name_key` of its name.
type Modules = Mapping[str, CandidateSet]


@dataclass(frozen=True)
class Request:
    """The options, with the tables that some of them give.

    Attributes:
        options: All those given, as text.
        sources: What was given for each option that takes a table.
        model_columns: The covariates of the model that the records are read for.
        covariates: The columns that `Data.to_frame` wrote as covariates.
        components: The components of the records that it wrote, whose names mean nothing else.
        never_suspected: Those of them that no row names.
        frame_attributes: All that it wrote beside the columns.
    """

    options: Options
    sources: Mapping[str, Any] = field(default_factory=dict)
    model_columns: tuple[str, ...] = ()
    modules: Modules | None = None
    shipments: Table | None = None
    covariates: list[str] = field(default_factory=list)
    components: list[str] = field(default_factory=list)
    never_suspected: list[str] = field(default_factory=list)
    frame_attributes: Mapping[str, Any] = field(default_factory=dict)
    # Shared with the copies that try other readings, since an open file can be read only once.
    _loaded: dict[str, Any] = field(default_factory=dict)

    def table[Loaded](self, option: str, load: Callable[[Any], Loaded]) -> Loaded | None:
        """What `load` makes of the table that an option gives, if it was given."""
        if option in self.sources and option not in self._loaded:
            self._loaded[option] = load(self.sources[option])
        return self._loaded.get(option)

    def defines(self, name: str) -> bool:
        """Whether a name is known to be a component's or a module's, whatever else it seems to say."""
        return name_key(name) in self._defined

    @cached_property
    def _defined(self) -> set[str]:
        modules = self.modules or {}
        parts = [name for members in modules.values() for name, _ in members]
        return {*modules, *map(name_key, [*parts, *self.components])}

    def ignored(self, table: Table) -> list[Column]:
        """The columns that are known to be nothing but covariates."""
        named = table.named(self.options["ignore"]) if "ignore" in self.options else []
        return named + [column for column in table.columns if column.header in self.covariates]

    def free_with_headers(self, table: Table, headers: Collection[str]) -> dict[str, Column]:
        """The free columns that have exactly these headers, by header."""
        stated = [column for column in table.columns if column.header in headers]
        return {column.header: column for column in stated if column in self.free(table)}

    def free(self, table: Table) -> list[Column]:
        """The columns that neither an option nor the model has a use for."""
        named = given_roles(self.options).values()
        taken = self.ignored(table) + [column for text in named for column in table.named(text)]
        return [column for column in table.columns if column not in taken and column.header not in self.model_columns]
