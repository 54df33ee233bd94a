"""The check of a tape's bounds, held against what the interpreter really touches."""

import numpy as np
import pytensor.tensor as pt
import pytest

from bayes_masked.numerics.backend import instructions as ins
from bayes_masked.numerics.backend import interpreter, program
from bayes_masked.numerics.backend.bounds import UnsafeTape
from bayes_masked.numerics.backend.instructions import Grid, Scalar, View, instruction
from bayes_masked.numerics.backend.tape import CheckedTape, Slots, Tape

GRID, ROW = Grid(2, 3), Grid(1, 3)
INDICES = [4, -2, 1]
BLOCK, RUN, NUMBER = View(0, 3), View(0), View(0, 0, 0)
# An operation, its grid, and for each view in use: the view, and the lowest and highest slots that it touches.
CASES = {
    "accumulate": (ins.ACCUMULATE, GRID, {"out": (View(0, 1, 0), 0, 1), "a": (BLOCK, 0, 5), "b": (NUMBER, 0, 0)}),
    "rows backwards": (ins.ADD, GRID, {"out": (BLOCK, 0, 5), "a": (View(0, -4), -4, 2), "b": (RUN, 0, 2)}),
    "exp, which ignores column steps": (ins.EXP, ROW, {"out": (NUMBER, 0, 2), "a": (NUMBER, 0, 2)}),
    "limit": (ins.AT_MOST, GRID, {"out": (BLOCK, 0, 5), "a": (BLOCK, 0, 5), "b": (RUN, 0, 0), "c": (BLOCK, 0, 5)}),
    "select": (ins.SELECT, GRID, {"out": (BLOCK, 0, 5), "a": (RUN, 0, 2), "b": (NUMBER, 0, 0), "c": (BLOCK, 0, 5)}),
    "logsumexp": (ins.LOGSUMEXP, GRID, {"out": (RUN, 0, 2), "a": (BLOCK, 0, 5), "b": (RUN, 0, 5), "c": (RUN, 0, 2)}),
    "zero": (ins.ZERO, ROW, {"out": (RUN, 0, 2)}),
    "gather": (ins.GATHER, ROW, {"out": (RUN, 0, 2), "a": (RUN, -2, 4)}),
    "scatter": (ins.SCATTER, ROW, {"out": (RUN, -2, 4), "a": (RUN, 0, 2)}),
    "invert": (ins.INVERT, ROW, {"out": (RUN, 0, 8), "a": (RUN, 0, 8)}),
    "repeat": (ins.REPEAT, ROW, {"out": (RUN, 0, 2), "a": (RUN, 0, 2), "b": (RUN, 0, 0), "c": (RUN, 0, 0)}),
    "scalar": (Scalar.Pow, GRID, {"out": (BLOCK, 0, 5), "a": (BLOCK, 0, 5), "b": (RUN, 0, 2), "c": (BLOCK, 0, 11)}),
}
MEMORY = range(-50, 50)


def checked(words, indices=INDICES, outputs=(0,), constants=()):
    return CheckedTape(np.array([words]), np.array(indices), np.array(outputs), MEMORY, constants)


@pytest.mark.parametrize("case", CASES)
def test_a_view_may_touch_each_end_of_the_memory_and_not_one_slot_more(case):
    operation, grid, uses = CASES[case]
    views = {name: view for name, (view, _, _) in uses.items()}
    for name, (view, lowest, highest) in uses.items():
        for offset, outwards in ((MEMORY[0] - lowest, -1), (MEMORY[-1] - highest, 1)):
            checked(instruction(operation, grid, **views | {name: view._replace(offset=offset)}))
            with pytest.raises(UnsafeTape, match=f"outside slots -50 to 49 through its view {name},"):
                checked(instruction(operation, grid, **views | {name: view._replace(offset=offset + outwards)}))


@pytest.mark.parametrize("case", CASES)
def test_the_interpreter_touches_no_more_than_the_check_allows_for(case):
    operation, grid, uses = CASES[case]
    views, allowed = {}, np.zeros(len(MEMORY), bool)
    for offset, (name, (view, lowest, highest)) in zip((-40, -20, 10, 30), uses.items(), strict=False):
        views[name] = view._replace(offset=offset)
        allowed[MEMORY.index(offset + lowest) : MEMORY.index(offset + highest) + 1] = True
    values = np.random.default_rng(1).uniform(1, 2, len(MEMORY))

    def memory_after(elsewhere):
        constants = [(MEMORY.start, np.where(allowed, values, elsewhere))]
        tape = checked(instruction(operation, grid, **views), outputs=MEMORY, constants=constants)
        return program._Machine(tape, 1).run(np.array([[elsewhere]]))[0]

    after = memory_after(0.0)
    assert (after[allowed] != values[allowed]).any()
    assert not after[~allowed].any()
    np.testing.assert_array_equal(memory_after(np.nan), np.where(allowed, after, np.nan))


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (instruction(-1, ROW, RUN), "unknown operation"),
        (instruction(max(Scalar) + 1, ROW, RUN), "unknown operation"),
        (instruction(ins.ADD, Grid(-1, -1), RUN), "impossible grid"),
        (instruction(ins.ADD, ROW, RUN, View(0, 0, 2)), "column step"),
        (instruction(ins.GATHER, ROW, RUN, argument=1), "beyond the indices"),
        (instruction(ins.SCATTER, ROW, RUN, argument=-1), "beyond the indices"),
        (instruction(ins.REPEAT, ROW, RUN, argument=-1), "jump back"),
        (instruction(ins.REPEAT, ROW, RUN, argument=1), "jump back"),
    ],
)
def test_a_malformed_instruction_is_refused(words, fault):
    with pytest.raises(UnsafeTape, match=fault):
        checked(words)


@pytest.mark.parametrize("slot", [-51, 50])
def test_a_stray_index_or_output_is_refused(slot):
    with pytest.raises(UnsafeTape, match="view a"):
        checked(instruction(ins.GATHER, ROW, RUN), indices=[0, slot, 1])
    with pytest.raises(UnsafeTape, match="An output"):
        checked(instruction(ins.ZERO, ROW, RUN), outputs=[0, slot])


def test_a_stray_adjoint_is_refused():
    tape = Tape()
    x = tape.reserve((2,), active=True)
    # This runs one slot past the last value: still inside the memory, though its adjoint is not.
    total = tape.total(Slots(x.index + 2, active=True), [0])
    with pytest.raises(UnsafeTape, match="view out"):
        tape.finish([total], gradient_by=x)


def test_a_fault_in_lowering_stops_a_program_before_anything_runs(monkeypatch):
    monkeypatch.setattr(Tape, "_scratch", lambda tape, grid: View(tape.low - 1, grid.columns))
    monkeypatch.setattr(interpreter, "runner", lambda: pytest.fail("the interpreter was reached"))
    x = pt.dvector()
    with pytest.raises(UnsafeTape, match="view c"):
        program.Program({x: 3}, [pt.log(x)])
