"""Failure modes that only their ages tell apart: a defective one, which comes early, and the rest."""

from .families.defective import Defective
from .resolved import ResolvedModel


def inseparable_groups(resolved: ResolvedModel) -> list[list[str]]:
    """Return the groups of components that are suspected in just the same failures."""
    groups: dict[bytes, list[str]] = {}
    for name, weights in zip(resolved.components, resolved.diagnoses.possible().T, strict=True):
        if weights.any():
            groups.setdefault((weights / weights.max()).round(9).tobytes(), []).append(name)
    return [group for group in groups.values() if len(resolved.identical.parts(group)) > 1]


def bathtubs(resolved: ResolvedModel) -> list[tuple[list[str], list[str]]]:
    """Split each inseparable group that has defective members into those, the earliest first, and the others.

    Identical parts are named by their first place.
    """
    found = []
    for group in inseparable_groups(resolved):
        parts = [name for name in group if name in resolved.first_places]
        if early := [name for name in parts if isinstance(resolved.families[name], Defective)]:
            found.append((early, [name for name in parts if name not in early]))
    return found
