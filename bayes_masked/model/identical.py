"""Identical parts: components that are one part in several places, and so have one life."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ..errors import ModelError
from ..text import listed
from ..wording import setting
from .diagnoses import SYSTEM
from .model import Model, part_of
from .statements import WITHDRAWAL


@dataclass(frozen=True)
class Identical:
    """The places of each named part, in the components' order. Any other component is a part of its own."""

    places_of: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, components: Sequence[str]) -> "Identical":
        taken = {name.casefold() for name in (*components, SYSTEM, WITHDRAWAL)}
        for part, places in model.identical.items():
            if part.casefold() in taken:
                table = f"--modules FILE, a table that gives {part!r} its places"
                modules = setting("read", "modules", {part: list(places)}, command=table)
                raise ModelError(
                    f"In identical, the name {part!r} is taken, so give the part another. If the records say {part!r} "
                    f"where the place is unknown, read them with {modules}."
                )
        if model.identical and model.propensities:
            raise ModelError(
                "Identical parts have one life, and propensities would give each place its own. Keep one, or state "
                "priors on the lives in place of the propensities."
            )
        return cls({part: tuple(n for n in components if n in places) for part, places in model.identical.items()})

    def part(self, name: str) -> str:
        """Return the name of the part that a component is."""
        return part_of(self.places_of, name)

    def places(self, name: str) -> tuple[str, ...]:
        """Return all the places of a part, given its name or one of them."""
        return self.places_of.get(self.part(name), (name,))

    def first(self, name: str) -> str:
        """Return the place that stands for all of a part's."""
        return self.places(name)[0]

    def parts(self, components: Iterable[str]) -> dict[str, list[str]]:
        """Group some components by the part that each is."""
        grouped: dict[str, list[str]] = {}
        for name in components:
            grouped.setdefault(self.part(name), []).append(name)
        return grouped

    def in_places(self, model: Model, components: Sequence[str]) -> Model:
        """Restate a model, so that what it says of the life of a part, or of one place, it says of every place."""
        if not self.places_of:
            return model
        names = sorted([*components, *self.places_of], key=len, reverse=True)

        def everywhere[T](stated: Mapping[str, T], what: str) -> dict[str, T]:
            spread: dict[str, T] = {}
            for key, value in stated.items():
                owner = next((name for name in names if key == name or key.startswith(f"{name}.")), key)
                for place in self.places(owner):
                    if spread.setdefault(place + key.removeprefix(owner), value) != value:
                        raise ModelError(
                            f"{listed(self.places(owner))} are identical, but differ in {what}. State it once, as "
                            f"{self.part(owner) + key.removeprefix(owner)!r}."
                        )
            return spread

        by_part = "family", "covariates", "defective", "repair", "clock", "priors", "fixed"
        stated = {what: getattr(model, what) for what in by_part}
        changes: dict[str, object] = {
            what: everywhere(own, what) for what, own in stated.items() if isinstance(own, Mapping)
        }
        if isinstance(model.shapes, Mapping):
            changes["shapes"] = {group: self._all_places(own) for group, own in model.shapes.items()}
        if isinstance(model.defective, tuple):
            changes["defective"] = self._all_places(model.defective)
        return model.replace(**changes)

    def _all_places(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(place for name in names for place in self.places(name)))
