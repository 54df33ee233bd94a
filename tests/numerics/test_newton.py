import numpy as np

from bayes_masked.numerics.newton import solve_rising


def solve(function, slope, target, reach=1e6):
    target, calls = np.array(target, dtype=float), []

    def curves(_, x):
        calls.append(len(x))
        return function(x), 1 / slope(x)

    start = np.full(len(target), 3.0)
    with np.errstate(all="ignore"):
        return solve_rising(curves, target, start, start - reach, start + reach, 1e-13), len(calls)


def test_roots_where_newton_alone_diverges():
    target = np.linspace(-1.5, 1.5, 31)
    roots, _ = solve(np.arctan, lambda x: 1 / (1 + x**2), target)
    np.testing.assert_allclose(roots, np.tan(target), rtol=1e-11, atol=1e-13)


def test_a_target_out_of_reach_gives_the_nearer_end_without_using_every_step():
    roots, steps = solve(np.tanh, lambda x: 1 / np.cosh(x) ** 2, [-2, 2])
    np.testing.assert_allclose(roots, [3 - 1e6, 3 + 1e6], rtol=1e-14)
    assert steps < 70


def test_a_jump_is_found_by_bisection():
    roots, _ = solve(lambda x: np.sign(x - 700.25), np.zeros_like, [0.5])
    np.testing.assert_allclose(roots, 700.25, rtol=1e-14)


def test_nan_spoils_only_its_own_root():
    roots, _ = solve(np.sinh, np.cosh, [np.nan, 5])
    np.testing.assert_allclose(roots, [np.nan, np.arcsinh(5)], rtol=1e-13)
