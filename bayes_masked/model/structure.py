"""How components make up a system, and the parser for the text that says so."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..errors import ModelError, unknown

DEEPEST = 20
_KINDS = ("series", "parallel", "k_of_n")
_TOKEN = re.compile(r"""\s*(?:([(),])|"([^"]+)"|'([^']+)'|([^(),"'\s][^(),]*))\s*""")


@dataclass(frozen=True)
class Block:
    """Members of which at least `needed` must work: all of them in series, one in parallel."""

    needed: int
    members: tuple["Block | str", ...]

    @property
    def is_series(self) -> bool:
        return self.needed == len(self.members)

    @property
    def is_plain_series(self) -> bool:
        return self.is_series and all(isinstance(member, str) or member.is_plain_series for member in self.members)

    def vital(self) -> Iterator[str]:
        """Yield the components whose failure alone stops the block."""
        for member in self.members if self.is_series else ():
            yield from member.vital() if isinstance(member, Block) else [member]

    def blocks(self) -> Iterator["Block"]:
        yield self
        for member in self.members:
            if isinstance(member, Block):
                yield from member.blocks()

    def names(self) -> Iterator[str]:
        for member in self.members:
            yield from member.names() if isinstance(member, Block) else [member]

    def __str__(self) -> str:
        members = ", ".join(str(member) if isinstance(member, Block) else _quoted(member) for member in self.members)
        if self.is_series:
            return f"series({members})"
        return f"parallel({members})" if self.needed == 1 else f"k_of_n({self.needed}, {members})"


def _quoted(name: str) -> str:
    quote = "'" if '"' in name else '"'
    return f"{quote}{name}{quote}" if re.search(r"""[(),]|^["']""", name) else name


def parse_structure(text: str, components: tuple[str, ...] = ()) -> Block:
    """Read a structure. `series`, `parallel` and `k_of_n(2)` with no names take all of `components`."""
    if text.casefold() in ("series", "parallel"):
        return Block(len(components) if text.casefold() == "series" else 1, components)
    if short := re.fullmatch(r"k_of_n\(\s*([0-9]{1,6})\s*\)", text):
        return _k_of_n([short[1], *components]) if components else Block(1, ())
    tokens = _tokens(text)[::-1]
    if len(tokens) < 2 or tokens[-2] != ("mark", "("):
        raise ModelError(f"{unknown('structure', text, _KINDS)} Nest blocks like series(psu, parallel(fan_a, fan_b)).")
    root = _member(tokens, 1)
    if tokens or not isinstance(root, Block):
        raise ModelError(f"The structure {text!r} goes on after its last bracket. Put all of it in one block.")
    for name, times in Counter(root.names()).items():
        if times > 1:
            raise ModelError(
                f"The structure names {name!r} {times} times. A component has one place: name separate parts "
                "differently, or use quantities for identical pieces in series."
            )
    return root


def _tokens(text: str) -> list[tuple[str, str]]:
    tokens, position = [], 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if not match:
            raise ModelError(f"The structure has an empty name or an unclosed quote at {text[position:][:30]!r}.")
        tokens.append(("mark", match[1]) if match[1] else ("name", (match[2] or match[3] or match[4]).strip()))
        position = match.end()
    return tokens


def _member(tokens: list[tuple[str, str]], depth: int) -> Block | str:
    kind, word = tokens.pop() if tokens else ("mark", "the end")
    if kind != "name" or not word:
        raise ModelError(f"The structure lacks a component or a block before {word!r}.")
    if not tokens or tokens[-1] != ("mark", "("):
        return word
    if word.casefold() not in _KINDS:
        raise ModelError(f"{unknown('block', word, _KINDS)} Put a name that holds brackets in quotes.")
    if depth > DEEPEST:
        raise ModelError(f"The structure is nested more than {DEEPEST} deep. Merge blocks of the same kind.")
    members = []
    separator = tokens.pop()
    while separator != ("mark", ")"):
        members.append(_member(tokens, depth + 1))
        separator = tokens.pop() if tokens else ("mark", "the end")
        if separator not in (("mark", ","), ("mark", ")")):
            raise ModelError(f"The structure lacks a comma or a closing bracket before {separator[1]!r}.")
    if word.casefold() == "k_of_n":
        return _k_of_n(members)
    return Block(len(members) if word.casefold() == "series" else 1, tuple(members))


def _k_of_n(arguments: list[Block | str]) -> Block:
    first, *members = arguments
    if not (isinstance(first, str) and re.fullmatch("[0-9]{1,6}", first) and 1 <= int(first) <= len(members)):
        raise ModelError(
            f"k_of_n starts with how many of its {len(members)} members must work, not {str(first)!r}: "
            "for example k_of_n(2, a, b, c)."
        )
    return Block(int(first), tuple(members))


def check_structure(root: Block, quantities: Mapping[str, int]) -> None:
    """Refuse a structure that leaves a component out, or holds a quantity where it is ambiguous."""
    placed = set(root.names())
    if missing := [name for name in quantities if name not in placed]:
        raise ModelError(
            f"The structure leaves out {', '.join(map(repr, missing))}, which the data or the model names. "
            f"Add it, or correct its spelling. The structure is {root}."
        )
    for block in root.blocks():
        for member in block.members:
            if not block.is_series and isinstance(member, str) and quantities[member] > 1:
                raise ModelError(
                    f"{member!r} has a quantity inside a redundant block, which could mean pieces that back each "
                    f"other up or pieces in series. Name each piece, or write series({member}) in the structure."
                )
