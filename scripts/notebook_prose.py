"""Keep a notebook's prose true to its results, by comments that a reader does not see.

A figure is followed by the expression that it quotes, and a claim by what must hold:

    The B10 life is 5.9<!-- lives.estimate[1] -->, and 82%<!-- chance --> sure to be the longer.
    Both parts wear out.<!-- assert (shapes.lower > 1).all() -->

Each is evaluated after the notebook's last cell. A figure is rewritten, with as many decimals as it had. One that has
moved far is left alone and reported, as is a claim that fails, since the words around it may no longer hold.
"""

import math
import re
from collections.abc import Mapping

COMMENT = re.compile(r"(?P<figure>\d(?:[\d,]*\d)?(?:\.(?P<decimals>\d+))?%?)?<!-- (?P<code>.+?) -->", re.DOTALL)
CLAIM = "assert "
# More than Monte Carlo error moves a figure, as a share of it.
FAR = 0.2


def expressions(prose: str) -> list[str]:
    """Return what a cell of prose needs evaluated."""
    return [_expression(comment) for comment in COMMENT.finditer(prose) if _is_check(comment)]


def updated(prose: str, values: Mapping[str, float]) -> tuple[str, list[str]]:
    """Return the prose with today's figures, and what is wrong with it. NaN is an expression that failed."""
    problems = []

    def update(comment: re.Match[str]) -> str:
        if not _is_check(comment):
            return comment[0]
        expression, figure = _expression(comment), comment["figure"]
        value = values[expression]
        if comment["code"].startswith(CLAIM):
            if value != 1:
                problems.append(f"This claim fails: {comment['code']}")
            return comment[0]
        sign, decimals = "%" * figure.endswith("%"), len(comment["decimals"] or "")
        old, new = float(figure.rstrip("%").replace(",", "")), value * (100 if sign else 1)
        if not math.isclose(old, new, rel_tol=FAR, abs_tol=2 * 10**-decimals):
            problems.append(f"The prose says {figure}, but {expression} is {value:g}.")
            return comment[0]
        return f"{new:,.{decimals}f}{sign}{comment[0].removeprefix(figure)}"

    return COMMENT.sub(update, prose), problems


def _is_check(comment: re.Match[str]) -> bool:
    return bool(comment["figure"]) or comment["code"].startswith(CLAIM)


def _expression(comment: re.Match[str]) -> str:
    code = " ".join(comment["code"].split())
    return f"bool({code.removeprefix(CLAIM)})" if code.startswith(CLAIM) else code
