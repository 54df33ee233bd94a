"""Failure modes that only their ages tell apart: a defective one, which comes early, and the rest."""

from collections.abc import Iterable

import numpy as np

from .resolved import ResolvedModel


def suspected_alike(resolved: ResolvedModel, sets: Iterable[list[str]]) -> list[list[str]]:
    """Join the sets of components that are suspected in just the same failures. One that never is stays alone."""
    suspicion = dict(zip(resolved.components, resolved.diagnoses.possible().T, strict=True))
    groups: dict[bytes | str, list[str]] = {}
    for names in sets:
        weights = np.sum([suspicion[name] for name in names], axis=0)
        pattern = (weights / weights.max()).round(9).tobytes() if weights.any() else names[0]
        groups.setdefault(pattern, []).extend(names)
    return list(groups.values())


def inseparable_groups(resolved: ResolvedModel) -> list[list[str]]:
    """Return the groups of components, of more than one part, that no diagnosis tells apart."""
    groups = suspected_alike(resolved, ([name] for name in resolved.components))
    return [group for group in groups if len(resolved.identical.parts(group)) > 1]


def bathtubs(resolved: ResolvedModel) -> list[tuple[list[str], list[str]]]:
    """Split each inseparable group that has defective members into those, the earliest first, and the others.

    Identical parts are named by their first place.
    """
    found = []
    for group in inseparable_groups(resolved):
        parts = [name for name in group if name in resolved.first_places]
        if early := [name for name in parts if name in resolved.defective]:
            found.append((early, [name for name in parts if name not in early]))
    return found
