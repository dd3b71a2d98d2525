import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator
from textbook import KINDS

import fastprox as fp

A, B = textbook.regression(40, 15)
F, G = fp.LeastSquares(A, B), fp.L1Norm(3.0)
RULES = {
    "default": {},
    "backtracking": {"step": fp.steps.Backtracking(), "accelerate": False},
    "no restart": {"restart": False},
    "adaptive": {"step": fp.steps.Adaptive()},
}
rules = pytest.mark.parametrize("options", RULES.values(), ids=RULES)


@pytest.mark.parametrize("schedule", [lambda k: 0.004 / (1 + k % 3), fp.steps.Diminishing(0.004, 0.7)])
@pytest.mark.parametrize("kind", ["C", "Fortran"])
def test_a_schedule_is_followed_exactly(kind, schedule):
    x, steps = np.zeros(15), [schedule(k) for k in range(1, 1101)]
    for step in steps:
        x = textbook.soft(x - step * A.T @ (A @ x - B), 3 * step)
    f = fp.LeastSquares(KINDS[kind](A), B)
    result = fp.proximal_gradient(f, G, step=schedule, tol=0, max_iter=1100, history=True)
    assert_allclose(result.x, x, atol=1e-12)
    assert_array_equal(result.history.step, [np.nan, *steps])


def test_a_schedule_need_not_go_past_the_last_step_taken():
    assert fp.proximal_gradient(fp.LeastSquares(None, [1.0]), step=lambda k: [1.0][k - 1]).success


def test_a_constant_rule_is_its_number():
    first, second = (fp.proximal_gradient(F, G, step=step) for step in (0.003, fp.steps.Constant(0.003)))
    assert_array_equal(first.x, second.x)


@rules
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("a", "s"), [(1, 1), (1e-60, 1e-60), (1e60, 1e60), (1e-40, 1e40), (1e40, 1e-40)])
def test_every_rule_takes_the_same_path_in_any_units(kind, options, a, s):
    reference = fp.proximal_gradient(F, G, **options)
    result = fp.proximal_gradient(fp.LeastSquares(KINDS[kind](a * A), s * B), fp.L1Norm(3 * a * s), **options)
    assert_allclose(result.x * a / s, reference.x, atol=1e-4)
    assert result.nit <= min(1.3 * reference.nit, 400)


@rules
def test_the_step_grows_where_the_curvature_is_low(options):
    f = fp.LogisticLoss(A, B > 0)
    result = fp.proximal_gradient(f, fp.L1Norm(0.05), history=True, max_iter=20_000, **options)
    assert np.median(result.history.step[1:]) > 10 / f.lipschitz


@pytest.mark.parametrize("curvatures", [np.array([1.0, 1e2, 1e5]), np.logspace(0, 5, 50)])
def test_backtracking_keeps_up_with_the_best_fixed_step_when_ill_conditioned(curvatures):
    f = fp.Quadratic(np.diag(curvatures), -curvatures)
    fixed, automatic = (fp.proximal_gradient(f, step=step, tol=1e-10) for step in (1e-5, None))
    assert automatic.nit <= 1.5 * fixed.nit


@rules
@pytest.mark.parametrize("lipschitz", [1e-30, 1e30])
def test_a_wrong_lipschitz_constant_only_delays(options, lipschitz):
    f = fp.Custom(F, gradient=F.gradient, lipschitz=lipschitz)
    result = fp.proximal_gradient(f, G, x0=np.zeros(15), max_iter=500, **options)
    assert result.fun == pytest.approx(fp.proximal_gradient(F, G).fun, rel=2e-6)


def test_the_adaptive_rule_is_the_published_one():
    seen = [np.zeros(15)]
    step = fp.proximal_gradient(
        F, G, step=fp.steps.Adaptive(), tol=0, max_iter=20, history=True, callback=lambda state: seen.append(state.x)
    ).history.step
    for k in range(2, 20):
        move = seen[k] - seen[k - 1]
        change = A.T @ (A @ move)
        strain = step[k] * (step[k] * change @ change - change @ move) / (move @ move)
        growth = min(np.sqrt(1 + step[k] / step[k - 1]), 0.5 / np.sqrt(max(strain, 1e-300)))
        assert step[k + 1] == pytest.approx(growth * step[k], rel=1e-8)


@pytest.mark.parametrize("quadratic", [False, True])
def test_an_iteration_applies_the_matrix_once_each_way(quadratic):
    matrix, calls = A.T @ A if quadratic else A, []

    def counted(M):
        return lambda v: calls.append(None) or M @ v

    operator = LinearOperator(matrix.shape, counted(matrix), counted(matrix.T), dtype=float)
    f = fp.Quadratic(operator, -A.T @ B) if quadratic else fp.LeastSquares(operator, B)
    counts = []
    fp.proximal_gradient(f, G, step=0.003, tol=0, max_iter=101, callback=lambda state: counts.append(len(calls)))
    assert counts[-1] - counts[0] == (1 if quadratic else 2) * 100


def test_an_unchecked_step_is_not_carried_into_a_warm_start():
    f = fp.LogisticLoss(A, B > 0)
    earlier = fp.proximal_gradient(f, fp.L1Norm(1e6), tol=0, max_iter=400)
    assert fp.proximal_gradient(f, fp.L2Ball(), x0=earlier, max_iter=100).success


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"step": 0}, ValueError, "step must be positive"),
        ({"step": np.inf}, ValueError, "step must be finite"),
        ({"step": "auto"}, TypeError, "step is text"),
        ({"step": lambda k: 0.003 - 0.001 * k}, ValueError, "schedule gave 0 at k=3"),
        ({"step": lambda k: None}, TypeError, "schedule's step"),
        ({"step": fp.steps.Adaptive}, TypeError, r"Adaptive\(\)"),
        ({"step": fp.steps.Adaptive(), "accelerate": True}, ValueError, "accelerate"),
        ({"step": fp.steps.Diminishing(1), "accelerate": True}, ValueError, "accelerate"),
    ],
)
def test_bad_steps_are_named(options, error, message):
    with pytest.raises(error, match=message):
        fp.proximal_gradient(F, G, **options)
