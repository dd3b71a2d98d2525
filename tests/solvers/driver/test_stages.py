"""Newton steps take over where gradient steps crawl, and the caller sees one run."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastprox as fp

RNG = np.random.default_rng(3)
A, b = RNG.standard_normal((30, 9)), RNG.standard_normal(30)
MIXING = np.logspace(-4, 4, 9)[:, None] * np.linalg.qr(RNG.standard_normal((9, 9)))[0]
SLOW = fp.LeastSquares(A @ MIXING, b), fp.L2Norm(0.5)  # nearly dependent columns, which no scaling mends


def test_gradient_and_newton_steps_count_as_one_run():
    seen = []
    result = fp.minimize(*SLOW, history=True, callback=lambda state: seen.append(state.nit))
    assert result.success and result.method == "method_of_multipliers" and 1000 < result.nit < 1050
    assert seen == list(range(1, result.nit + 1)) and len(result.history.fun) == result.nit + 1
    assert fp.minimize(*SLOW, callback=lambda state: state.nit == 1001).status == fp.Status.STOPPED
    with pytest.warns(fp.ConvergenceWarning, match="max_iter after 1001 iterations") as caught:
        cut = fp.minimize(*SLOW, max_iter=1001)
    assert len(caught) == 1 and cut.status == fp.Status.MAX_ITER and cut.nit == 1001
    assert cut.fun <= result.history.fun[:1001].min() and cut.gap >= cut.fun - result.fun


def test_prepared_solvers_and_paths_take_newton_steps_too():
    solver, best = fp.Solver(*SLOW), fp.minimize(*SLOW).fun
    one, many, path = solver.solve(), solver.solve_many([-b, b], workers=2), fp.solve_path(*SLOW, [3.0, 1.0])
    assert one.success and many.success.all() and path.success.all()
    assert [one.fun, *many.fun, path.fun[1]] == pytest.approx([best] * 4, rel=2e-6)
    assert_array_equal(many.x[1], one.x)
    assert many.method == one.method == "method_of_multipliers"
    assert fp.solve_path(*SLOW, [1e9, 1.0]).method == "proximal_gradient, method_of_multipliers"


def test_one_iteration_is_counted_in_the_singular():
    with pytest.warns(fp.ConvergenceWarning, match="after 1 iteration,"):
        fp.minimize(*SLOW, max_iter=1)
