"""What one reading of a table is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ..data.candidates import name_key
from ..data.records import CandidateSet
from .formats.table import Column, Table
from .options import Options

# Each module's parts, under the `name_key` of its name.
type Modules = Mapping[str, CandidateSet]


@dataclass(frozen=True)
class Request:
    """The options, with the tables that two of them give.

    Attributes:
        options: Those given as text. "shipments" is among them, with no text, where there are shipments.
        model_columns: The covariates of the model that the records are read for.
        covariates: The columns that `Data.to_frame` wrote as covariates.
        components: The components of the records that it wrote, whose names mean nothing else.
        never_suspected: Those of them that no row names.
    """

    options: Options
    modules: Modules | None = None
    shipments: Table | None = None
    model_columns: tuple[str, ...] = ()
    covariates: list[str] = field(default_factory=list)
    components: list[str] = field(default_factory=list)
    never_suspected: list[str] = field(default_factory=list)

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

    def free(self, table: Table) -> list[Column]:
        """The columns that neither an option nor the model has a use for."""
        named = [text for option, text in self.options.items() if option.endswith("_column")]
        taken = self.ignored(table) + [column for text in named for column in table.named(text)]
        return [column for column in table.columns if column not in taken and column.header not in self.model_columns]
