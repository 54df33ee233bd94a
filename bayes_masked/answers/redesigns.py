"""A new design from fitted parts."""

import dataclasses
from typing import Any

import numpy as np

from .. import checks
from ..errors import ModelError
from ..fits.assembly import Assembly
from ..model.diagnoses import SYSTEM
from ..model.statements import WITHDRAWAL
from ..model.structure import Block, check_structure, parse_structure
from ..wording import setting
from . import questions


def redesigned(old: Assembly, quantities: Any, structure: Any, remove: Any, life_factor: Any, copies: Any) -> Assembly:
    parts, identical = dict(old.parts), old.fitted.identical
    for name, original in checks.by_name(copies, "copies", "{'spare_pump': 'pump'}").items():
        if name.casefold() in (SYSTEM, WITHDRAWAL, *map(str.casefold, [*parts, *identical.places_of])):
            raise ModelError(f"The name {name!r} is taken. Give the copy a new one, as in {{'spare_pump': 'pump'}}.")
        original = checks.name(original, "copies")
        checks.known([original], old.places_of, "component to copy")
        old.piece(original)  # refuses a part whose places no longer have one life
        parts[name] = old.parts[old.places_of[original][0]]
    if remove is not None and np.size(remove):
        removed = set(questions.names(remove, {**parts, **old.places_of}, "remove"))
        parts = {name: part for name, part in parts.items() if not {name, identical.part(name)} & removed}
    if not parts:
        raise ModelError("That removes every component. Keep at least one.")

    numbers = checks.by_name(quantities, "quantities", "{'capacitor': 8}")
    factors = checks.by_name(life_factor, "life_factor", "{'seal': 2}")
    places_of = identical.parts(parts)
    if twice := [name for name in factors if name != identical.part(name) and identical.part(name) in factors]:
        raise ModelError(f"life_factor has {twice[0]!r} and its part {identical.part(twice[0])!r}. Give each place.")
    factors = {place: factor for name, factor in factors.items() for place in places_of.get(name, [name])}
    checks.known([*numbers, *factors], parts, "component of the new design")
    for name, number in numbers.items():
        if number == 0:
            raise ModelError(f"To have no {name!r} at all, write {setting('answer', 'remove', name)}.")
        quantity = checks.whole_number(number, f"The quantity of {name!r}")
        parts[name] = dataclasses.replace(parts[name], quantity=quantity)
    for name, factor in factors.items():
        factor = checks.number(factor, f"The life factor of {name!r}", above=0)
        parts[name] = dataclasses.replace(parts[name], life_factor=parts[name].life_factor * factor)

    if structure is None:
        root = _keeping(old.root, set(parts))
    else:
        root = parse_structure(checks.text(structure, "structure"), tuple(parts))
    placed = list(root.names())
    copy, new_structure = setting("answer", "copies", command="--copy"), setting("answer", "structure")
    checks.known(placed, parts, "component in the structure", f"Another of the same part is declared in {copy}.")
    if missing := [name for name in parts if name not in placed]:
        raise ModelError(
            f"{root} has no place for {', '.join(map(repr, missing))}. Give each a place in {new_structure}, "
            f"or list it in {setting('answer', 'remove')}."
        )
    new = Assembly(old.fitted, root, parts)
    check_structure(root, new.resolved.quantities)
    return new


def _keeping(block: Block, kept: set[str]) -> Block:
    """Take the other components out. A redundant block still needs as many working members as before."""
    inner = (_keeping(member, kept) if isinstance(member, Block) else member for member in block.members)
    members = tuple(member for member in inner if (member.members if isinstance(member, Block) else member in kept))
    if block.is_series or not members:
        return Block(len(members), members)
    if block.needed > len(members):
        structure = setting("answer", "structure")
        raise ModelError(f"That leaves too few members for {block} ever to work. Give the new {structure}.")
    return Block(block.needed, members)
