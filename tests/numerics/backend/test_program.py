import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

from bayes_masked.numerics.backend.instructions import LOGSUMEXP, OPERATION
from bayes_masked.numerics.backend.program import Program, gamma_log_cumulative_arrays
from bayes_masked.numerics.evaluate import NumpyFunction
from bayes_masked.numerics.fixed_point import fixed_point, solve_increasing
from bayes_masked.numerics.gamma_op import gamma_log_cumulative
from bayes_masked.numerics.optimise import maximise

UNCOMPILED = pytensor.Mode("py", "fast_compile")
GRID = np.linspace(0.2, 1.9, 12).reshape(3, 4)
GRAPHS = {
    **{
        name: lambda x, name=name: getattr(pt, name)(x[:3, None] * GRID)
        for name in ("exp", "log", "log1p", "expm1", "sqrt", "sigmoid", "softplus", "gammaln", "erf", "erfc", "tanh")
    },
    "erfcx": lambda x: pt.erfcx(x[0] * np.array([-3, 0.1, 5, 24, 40, 1e4])),
    "log1mexp": lambda x: pt.log1mexp(-x[0] * np.array([1e-12, 0.05, 0.5, 3, 30])),
    "arithmetic": lambda x: (x[0] - GRID) / x[:4] ** x[1] + pt.sqr(-x[2]) * pt.reciprocal(x[3]) + abs(x[0] - GRID),
    "limits": lambda x: pt.clip(x[0] * GRID, 0.5, 1.2) + pt.maximum(x[:4], x[1] * GRID) + pt.minimum(GRID, x[2]),
    "conditions": lambda x: pt.switch(((x[0] > GRID) | (GRID >= 1.5)) & ~pt.eq(GRID, 0.2), x[1], x[:4] * GRID),
    "sums": lambda x: (x[:4] * GRID).sum(axis=0) * (x[:3, None] * GRID).sum(axis=1)[:, None] + x.max(),
    "logsumexp": lambda x: pt.logsumexp(pt.stack([x[:4] * GRID, x[1] + GRID, -np.inf * GRID]), axis=(0, 2)),
    "moves": lambda x: pt.concatenate([(x[:4] * GRID).T[::-1], x[np.array([[4, 0, 0]])]]).reshape((3, 5)) * x,
    "long arrays, used once and twice": lambda x: (
        lambda line: pt.logsumexp((pt.exp(line + 1) - line[::-1] + x[2] + 2).reshape((2, 3, 40)), axis=1) * line[:40]
    )(x[0] * np.linspace(0, 1, 240) - x[1]),
    "products": lambda x: pt.dot(x[:4] * GRID, (x[1] + GRID).T) + pt.dot(GRID, x[1:]) + pt.dot(x[:3], GRID)[:3],
    "the same work twice": lambda x: pt.exp(x[0] * GRID) / (1 + pt.exp(x[0] * GRID)) + x[1] * x[2] - x[1] * x[2] * x[3],
    "constants that do nothing": lambda x: (x[0] + np.zeros((3, 4))) * 1 - 0 + (x[:4] * np.ones((3, 1)) / 1) ** -2,
    "a sum of one": lambda x: (x[:1, None] * GRID[:1]).sum(axis=0) / GRID + x[2:3].sum(),
    "long runs joined": lambda x: (
        lambda line: pt.exp(pt.concatenate([line[50:], np.linspace(0, 1, 30), line**2, line[:50]]))
    )(x[0] * np.linspace(0, 1, 100) - x[1]),
    "look-up": lambda x: (x[:4] ** 2)[pt.searchsorted(np.array([0.3, 0.8, 1.1]), x[0] * GRID, side="right")] * GRID,
    "three axes": lambda x: pt.logaddexp(x[:2, None, None] * GRID, x[2:5, None]).sum(axis=1),
}


@pytest.mark.parametrize("name", GRAPHS)
@pytensor.config.change_flags(cxx="")  # or it spends minutes in the C compiler
def test_machine_agrees_with_pytensor(name):
    x, point = pt.dvector(), np.array([0.9, 1.3, 0.7, 1.6, 1.1])
    values = GRAPHS[name](x)
    total = pt.sqr(values).sum()
    reference = pytensor.function([x], [values, total, pt.grad(total, x)], mode=UNCOMPILED)(point)
    program = Program({x: 5}, [total], gradient=True)
    assert program.callbacks() is not None
    np.testing.assert_allclose(program(np.array([2 * point, point]))[1], [reference[1], *reference[2]], rtol=1e-8)
    np.testing.assert_allclose(Program({x: 5}, [values])(point[None])[0], reference[0].ravel(), rtol=1e-13)
    np.testing.assert_allclose(NumpyFunction([x], [values])(point)[0], reference[0], rtol=1e-13)


def test_exponential_is_right_to_the_last_digits_over_its_whole_range():
    x, points = pt.dvector(), np.concatenate([np.linspace(-707, 708, 20001), [-np.inf, -800, 800, np.inf, np.nan]])
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(Program({x: len(points)}, [pt.exp(x)])(points[None])[0], np.exp(points), rtol=5e-16)


def test_logsumexp_is_one_instruction_and_not_the_slower_graph_that_defines_it():
    x = pt.dvector()
    code = Program({x: 3}, [pt.logsumexp(x)])._machine._tape.code
    assert code[:, OPERATION].tolist() == [LOGSUMEXP]


def test_an_operation_the_machine_lacks_goes_to_pytensor():
    x = pt.dvector()
    program = Program({x: 1}, [pt.arctan(x[0])], gradient=True)
    assert program.callbacks() is None
    np.testing.assert_allclose(program(np.array([[2.0]])), [[np.arctan(2), 0.2]])


def test_a_solved_equation_has_its_implicit_derivative():
    x = pt.dvector()
    root = solve_increasing(lambda y, k: (k * y + y**3, pt.log(k + 3 * y**2)), x[0], x[1])
    np.testing.assert_allclose(Program({x: 2}, [root], gradient=True)(np.array([[10.0, 1.0]])), [[2, 1 / 13, -2 / 13]])


def test_work_after_a_loop_is_not_taken_from_its_last_step():
    x = pt.dvector()
    halved = fixed_point(lambda state: state * 0.5, x, tolerance=1.0)
    assert Program({x: 1}, [halved * 0.5])([[8.0]]).item() == NumpyFunction([x], [halved * 0.5])([8.0])[0] == 0.5


@pytest.mark.parametrize("shape", [0.05, 0.7, 1.0, 3.0, 50.0, 4000.0])
def test_gamma_cumulative_hazard_and_its_derivatives(shape):
    life = stats.gamma(shape)
    x = np.concatenate([life.ppf([1e-12, 1e-4, 0.3]), life.isf([0.4, 1e-3, 1e-200])])

    def exact(shape, x):
        lower, upper = special.gammainc(shape, x), special.gammaincc(shape, x)
        return np.log(-np.where(lower < 0.5, np.log1p(-np.minimum(lower, 0.5)), np.log(upper)))

    value, by_shape, by_log_x = gamma_log_cumulative_arrays(shape, np.log(x))
    step = 1e-6
    np.testing.assert_allclose(value, exact(shape, x), atol=1e-10)
    np.testing.assert_allclose(
        by_shape * shape, (exact(shape * (1 + step), x) - exact(shape * (1 - step), x)) / 2 / step, rtol=1e-6
    )
    np.testing.assert_allclose(
        by_log_x, (exact(shape, x * (1 + step)) - exact(shape, x * (1 - step))) / 2 / step, rtol=1e-6
    )


def test_gamma_keeps_the_tail_that_underflows():
    rest = integrate.quad(lambda u: (1 + u / 5000) ** 1.5 * np.exp(-u), 0, np.inf)[0]
    log_survival = 1.5 * np.log(5000) - 5000 + np.log(rest) - special.gammaln(2.5)
    assert -np.exp(gamma_log_cumulative_arrays(2.5, np.log(5000))[0]) == pytest.approx(log_survival, rel=1e-13)


def test_climbs_many_curved_valleys_at_once():
    x, goal = pt.dvector(), pt.dvector()
    program = Program({x: 2, goal: 1}, [-100 * (x[1] - x[0] ** 2) ** 2 - (goal[0] - x[0]) ** 2], gradient=True)
    goals = np.linspace(-2, 2, 9)[:, None]
    climbs = maximise(program, np.tile([-1.2, 1.0], (9, 1)), goals)
    assert climbs.converged.all()
    np.testing.assert_allclose(climbs.points, np.hstack([goals, goals**2]), atol=1e-5)


WIDE = np.concatenate([np.geomspace(1e-320, 1e308, 2001), np.linspace(0, 40, 2001), [np.inf, np.nan]])


@pytest.mark.parametrize(
    ("ours", "theirs", "points"),
    [
        (pt.log, np.log, [*WIDE, -1.0, *(1 + np.geomspace(1e-16, 0.5, 200))]),
        (pt.log1p, np.log1p, [*WIDE, *-WIDE]),
        (pt.expm1, np.expm1, [*WIDE, *-WIDE]),
        (pt.softplus, lambda x: np.logaddexp(0, x), [*WIDE, *-WIDE]),
        (pt.log1mexp, lambda x: np.where(x < -1, np.log1p(-np.exp(x)), np.log(-np.expm1(x))), -WIDE),
        (pt.erfcx, special.erfcx, WIDE[WIDE < 1e300]),
    ],
    ids=["log", "log1p", "expm1", "softplus", "log1mexp", "erfcx"],
)
def test_vectorised_functions_keep_their_digits_everywhere(ours, theirs, points):
    x = pt.dvector()
    with np.errstate(all="ignore"):
        expected = theirs(np.array(points))
    np.testing.assert_allclose(Program({x: len(points)}, [ours(x)])([points])[0], expected, rtol=2e-14, atol=1e-300)


@pytest.mark.parametrize("shape", [1e-4, 0.051, 0.3, 2.5, 99.0, 400.0])
def test_a_run_of_gamma_ages_matches_each_alone(shape):
    borders = shape + np.array([[1], [3 + 3 * shape**0.5]]) + np.array([-0.001, 0, 0.001])  # between its two methods
    x, log_ages = pt.dvector(), np.concatenate([np.linspace(-50, 9, 300), np.log(borders.ravel())])
    values = gamma_log_cumulative(x[0], x[1] + log_ages)
    alone = gamma_log_cumulative_arrays(shape, log_ages)
    np.testing.assert_allclose(Program({x: 2}, [values])([[shape, 0]])[0], alone[0], rtol=1e-10)
    np.testing.assert_allclose(Program({x: 2}, [values.sum()], gradient=True)([[shape, 0]])[0], alone.sum(axis=1))
