"""The proximal point and fixed-point methods against closed forms and the bounds of their theorems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp
from fastprox import steps

K = np.arange(1, 61)
SCHEDULES = [
    (0.5, np.full(60, 0.5)),
    (steps.Diminishing(2.0), 2 / np.sqrt(K)),
    (steps.StronglyConvex(0.1), 20 / (K + 1)),
    (steps.FixedHorizon(3.0, 2.0), np.full(60, 1.5 / np.sqrt(60))),
    (lambda k: 0.01 * k, 0.01 * K),
]


@pytest.mark.parametrize("step, sizes", SCHEDULES)
def test_the_plain_method_descends_and_meets_half_its_bound(step, sizes):
    slope = 1 / (2 * sizes.sum())  # the worst case: from 1, it gets halfway to zero
    result = fp.proximal_point(fp.L1Norm(slope), x0=[1.0], step=step, tol=0, max_iter=60, history=True)
    assert_allclose(result.history.step[1:], sizes)
    assert np.all(np.diff(result.history.fun) < 0)
    assert np.all(result.history.fun[1:] <= 1 / (2 * np.cumsum(sizes)))
    assert result.fun == pytest.approx(1 / (4 * sizes.sum()))


@pytest.mark.parametrize("step, sizes", SCHEDULES)
def test_the_accelerated_method_follows_gulers_recurrence_and_bound(step, sizes):
    curvature = np.logspace(-4, 1, 12)
    x = before = np.ones(12)
    theta = 1.0
    for k, size in enumerate(sizes):
        old, ratio = theta, size / sizes[k - 1]
        theta = np.roots([1, ratio * old**2, -ratio * old**2]).max() if k else 1.0
        before, x = x, (x + theta * (1 / old - 1) * (x - before)) / (1 + size * curvature)
    options = {"step": step, "accelerate": True, "tol": 0, "max_iter": 60, "history": True}
    assert_allclose(fp.proximal_point(fp.SquaredNorm(curvature), x0=np.ones(12), **options).x, x, atol=1e-12)

    bounds = 2 / np.cumsum(np.sqrt(sizes)) ** 2
    errors = fp.proximal_point(fp.L1Norm(bounds[-1]), x0=[1.0], **options).history.fun[1:]
    assert np.all(errors <= bounds) and errors[-1] > 0.4 * bounds[-1]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("step, accelerate", [(1.0, False), (0.01, True), (None, False)])
def test_least_squares_is_solved_to_its_residual(scale, step, accelerate, dtype, rng):
    A, b = rng.standard_normal((20, 5)).astype(dtype), (scale * rng.standard_normal(20)).astype(dtype)
    result = fp.proximal_point(fp.LeastSquares(A, b), step=step, accelerate=accelerate)
    assert result.success and result.x.dtype == dtype and result.nit < 200
    assert_allclose(result.x, np.linalg.lstsq(A, b)[0], atol=scale * (1e-3 if dtype == np.float32 else 1e-5))
    assert fp.proximal_point(fp.LeastSquares(A, b), step=step, x0=result).nit == 0


def test_a_known_conjugate_gives_the_exact_gap():
    f = fp.L1Norm() + fp.SquaredNorm() + fp.Linear([-4.0, 0.5]) + 10  # least at (3, 0)
    result = fp.proximal_point(f, step=0.2, history=True)
    assert result.success
    assert_allclose(result.x, [3, 0], atol=1e-5)
    assert_allclose(result.history.gap, result.history.fun - 5.5, atol=1e-13)


@pytest.mark.parametrize("step", [1e-9, 1e-30])
def test_a_short_step_is_not_success(step):
    pull = fp.Custom(prox=lambda x, step: (x + 3 * step) / (1 + step))
    walled = fp.Custom(prox=lambda x, step: np.clip(x - step, 1, 2))  # its jump from zero to 1 is not a slope
    for f in (pull, walled) if step > 1e-15 else (pull,):
        with pytest.warns(fp.ConvergenceWarning, match="lengthen the step"):
            assert not fp.proximal_point(f, x0=[2.0], step=step, max_iter=50).success


def test_a_set_is_reached_in_one_step():
    for f in (fp.Simplex(), fp.Custom(prox=fp.Simplex().prox)):
        result = fp.proximal_point(f, x0=[[3.0, 0.0], [3.0, 1.0]])
        assert result.success and result.nit <= 2
        assert_array_equal(result.x, [[0.5, 0], [0.5, 0]])


def test_a_function_without_a_minimum_is_not_solved():
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.proximal_point(fp.Linear([1.0, 2.0]), max_iter=3000).success


def rotate(x):
    return np.array([2 - x[1], x[0]])


@pytest.mark.parametrize("relaxation", [0.2, 0.5, 1])
def test_each_point_is_averaged_with_its_image(relaxation):
    result = fp.fixed_point(rotate, relaxation=relaxation, x0=[5.0, 1.0], tol=0, max_iter=9, history=True)
    offsets = 4 * (1 - relaxation + 1j * relaxation) ** np.arange(10)
    assert_allclose(result.x, [1 + offsets[-1].real, 1 + offsets[-1].imag], atol=1e-13)
    assert_allclose(result.history.fun, np.sqrt(2) * np.abs(offsets))


@pytest.mark.parametrize("centre", [0, 1e-9, 1e9])
def test_a_fixed_point_is_found_at_any_scale(centre, dtype):
    turn = lambda x: centre + np.array([centre - x[1], x[0] - centre])  # noqa: E731
    result = fp.fixed_point(turn, x0=np.array([5, 0], dtype) * (centre or 1))
    assert result.success and result.x.dtype == dtype
    assert_allclose(result.x, centre, atol=2e-4 * centre or 1e-7)
    assert fp.fixed_point(turn, x0=result).nit == 0


@pytest.mark.parametrize(
    "operator, relaxation",
    [(rotate, 1), (lambda x: x + 1, 0.5), (lambda x: x - 1e-9 * (x - 9), 1), (lambda x: 9 * x, 1)],
)
def test_circling_drifting_creeping_and_growing_are_not_success(operator, relaxation):
    with pytest.warns(fp.ConvergenceWarning), np.errstate(over="ignore"):
        result = fp.fixed_point(operator, relaxation=relaxation, x0=[5.0, 1.0], max_iter=1500)
    assert not result.success and result.fun == pytest.approx(np.linalg.norm(result.x - operator(result.x)))


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: fp.proximal_point(fp.AbsoluteLoss(np.eye(2), [1, 2])), fp.UnsupportedError, "needs a prox"),
        (lambda: fp.proximal_point(fp.L1Norm()), ValueError, "x0 is needed"),
        (lambda: fp.proximal_point(fp.L1Norm(), step=steps.Polyak(0)), fp.UnsupportedError, "schedule of k alone"),
        (lambda: fp.proximal_point(fp.L1Norm(), x0=[9], step=lambda k: 2 - k), ValueError, "0 at k=2"),
        (lambda: fp.proximal_point(fp.L0Norm(), accelerate=True), fp.UnsupportedError, "convex"),
        (lambda: fp.fixed_point(rotate), ValueError, "x0 is needed"),
        (lambda: fp.fixed_point(rotate, relaxation=0), ValueError, "relaxation"),
        (lambda: fp.fixed_point(fp.L1Norm(), x0=[1]), TypeError, "pass its prox"),
        (lambda: fp.fixed_point(rotate, x0=[1, 2, 3]), ValueError, "operator returned an array of shape"),
        (lambda: fp.fixed_point(lambda x: x * np.nan, x0=[1]), ValueError, "NaN"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
