"""The format of a tape: what `tape` writes, `bounds` checks and `interpreter` runs.

A tape is a matrix of 64-bit integers, an instruction to a row. It works on one block of doubles, whose places are
called slots. An instruction's words are an operation, the rows and columns of a grid, four views (`out`, `a`, `b` and
`c`) and an argument. A view gives each cell of the grid a slot: offset + row * row step + column * column step. The
offset and the row step may be negative, and the column step is 0 or 1.

    ACCUMULATE         out += a * b, where a zero in `a` wins over an infinity in `b`
    ASSIGN             out = a * b, likewise
    ADD, SUBTRACT,
    MULTIPLY           out = a + b, a - b or a * b
    EXP                out = exp(a)
    AT_MOST, AT_LEAST  out = a, held to the limit b; c = 0 where the limit holds it and 1 elsewhere
    SELECT             out = a where c is not 0, and b elsewhere
    LOGSUMEXP          out = log(sum(exp(a))) down the rows; b = each cell's share of its column; c is scratch
    ZERO               out = 0
    GATHER             out[i] = a[indices[argument + i]]
    SCATTER            out[indices[argument + i]] += a[i]
    INVERT             out = the inverse of the matrix a, of side `columns`, which is overwritten
    REPEAT             out = a and c += 1, then jump back to instruction `argument` if any value moved by more than b
    LOCATE             out[i] = how many of the table b, which rises and has `argument` entries, are at most a[i]
    LOOK_UP            out[i] = b[a[i]], where b is a table of `argument` entries and a[i] is held within it
    DEPOSIT            out[b[i]] += a[i], where out is such a table and b[i] is held within it
    a scalar function  out = f(a, b); c = the derivatives by a, and a whole grid further on those by b

For speed, most operations take some of their views to have a certain layout. `REACHES` says which. A new operation
needs a code and an entry there, and a branch in the interpreter.
"""

from enum import IntEnum, auto
from typing import NamedTuple

WORDS = 16
OPERATION, ROWS, COLUMNS = 0, 1, 2
OUT_OFFSET, OUT_ROW_STEP, OUT_COLUMN_STEP = 3, 4, 5
A_OFFSET, A_ROW_STEP, A_COLUMN_STEP = 6, 7, 8
B_OFFSET, B_ROW_STEP, B_COLUMN_STEP = 9, 10, 11
C_OFFSET, C_ROW_STEP, C_COLUMN_STEP = 12, 13, 14
ARGUMENT = 15

# The interpreter tells the first four operations, and the scalar functions, from the rest by the size of their codes.
ACCUMULATE, ADD, SUBTRACT, MULTIPLY = range(4)
EXP, AT_MOST, AT_LEAST, SELECT, LOGSUMEXP, ZERO, GATHER, SCATTER, INVERT, REPEAT = range(4, 14)
ASSIGN, LOCATE, LOOK_UP, DEPOSIT = range(14, 18)
FIRST_SCALAR = 18


class Scalar(IntEnum):
    """The codes of the scalar functions, under the names of PyTensor's scalar operations."""

    TrueDiv = FIRST_SCALAR
    Log = auto()
    Log1p = auto()
    Expm1 = auto()
    Sqrt = auto()
    Pow = auto()
    Abs = auto()
    Sigmoid = auto()
    Softplus = auto()
    Log1mexp = auto()
    GammaLn = auto()
    Erf = auto()
    Erfc = auto()
    Erfcx = auto()
    Tanh = auto()
    # From here on they have a second operand, or no derivative.
    Maximum = auto()
    GammaLogCumulative = auto()
    LT = auto()
    LE = auto()
    EQ = auto()
    Sign = auto()


class Reach(IntEnum):
    """Which slots an operation touches through a view, counted from the start of each of the view's rows."""

    NONE = auto()
    ONE = auto()
    STEPPED = auto()  # a slot for each column, by the column step
    RUN = auto()  # a slot for each column, side by side whatever the column step
    TWO_RUNS = auto()  # a run, and another a whole grid further on
    GRID = auto()  # rows * columns slots side by side, from the first row's start only
    SQUARE = auto()  # columns * columns slots side by side
    INDEXED = auto()  # wherever the tape's indices point
    TABLE = auto()  # `argument` slots side by side, of which there must be at least one


# For each operation, the reach of out, a, b and c.
REACHES: dict[int, tuple[Reach, Reach, Reach, Reach]] = {
    ACCUMULATE: (Reach.STEPPED, Reach.STEPPED, Reach.STEPPED, Reach.NONE),
    **dict.fromkeys((ADD, SUBTRACT, MULTIPLY, ASSIGN), (Reach.RUN, Reach.STEPPED, Reach.STEPPED, Reach.NONE)),
    EXP: (Reach.RUN, Reach.RUN, Reach.NONE, Reach.NONE),
    **dict.fromkeys((AT_MOST, AT_LEAST), (Reach.RUN, Reach.RUN, Reach.ONE, Reach.RUN)),
    SELECT: (Reach.RUN, Reach.STEPPED, Reach.STEPPED, Reach.STEPPED),
    LOGSUMEXP: (Reach.RUN, Reach.RUN, Reach.GRID, Reach.RUN),
    ZERO: (Reach.RUN, Reach.NONE, Reach.NONE, Reach.NONE),
    GATHER: (Reach.RUN, Reach.INDEXED, Reach.NONE, Reach.NONE),
    SCATTER: (Reach.INDEXED, Reach.RUN, Reach.NONE, Reach.NONE),
    INVERT: (Reach.SQUARE, Reach.SQUARE, Reach.NONE, Reach.NONE),
    REPEAT: (Reach.RUN, Reach.RUN, Reach.ONE, Reach.ONE),
    **dict.fromkeys((LOCATE, LOOK_UP), (Reach.RUN, Reach.RUN, Reach.TABLE, Reach.NONE)),
    DEPOSIT: (Reach.TABLE, Reach.RUN, Reach.RUN, Reach.NONE),
    **dict.fromkeys(Scalar, (Reach.RUN, Reach.STEPPED, Reach.STEPPED, Reach.TWO_RUNS)),
}


class Grid(NamedTuple):
    rows: int
    columns: int


class View(NamedTuple):
    """By default, one run of slots that every row shares."""

    offset: int
    row_step: int = 0
    column_step: int = 1


UNUSED = View(0, 0, 0)

type Instruction = tuple[int, ...]


def instruction(
    operation: int, grid: Grid, out: View, a: View = UNUSED, b: View = UNUSED, c: View = UNUSED, *, argument: int = 0
) -> Instruction:
    return (operation, *grid, *out, *a, *b, *c, argument)
