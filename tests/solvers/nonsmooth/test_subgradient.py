"""The subgradient method against a NumPy iteration, the bounds of its theorems, and planted optima."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from planted import absolute_deviations
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp
from fastprox import steps

A, B, X_STAR, BEST = absolute_deviations(40, 6)
F, BOX = fp.AbsoluteLoss(A, B), fp.Box(-2, 2)
D, G, T = np.linalg.norm(X_STAR), np.linalg.norm(A, 2) * np.sqrt(40), 41
K = np.arange(1, T + 1)


def by_hand(A, b, formula, bound=2, count=T):
    """The points, steps and subgradients of a run on the absolute deviations in a box."""
    points, sizes, slopes = [np.zeros(A.shape[1])], [], []
    for k in range(1, count + 1):
        residual = A @ points[-1] - b
        slopes.append(A.T @ np.sign(residual))
        sizes.append(formula(k, np.abs(residual).sum(), np.linalg.norm(slopes[-1])))
        points.append(np.clip(points[-1] - sizes[-1] * slopes[-1], -bound, bound))
    return np.array(points), np.array(sizes), np.array(slopes)


@pytest.mark.parametrize(
    "step, formula, weights",
    [
        (0.01, lambda k, f, g: 0.01, None),
        (steps.Constant(0.01), lambda k, f, g: 0.01, None),
        (steps.ConstantLength(0.1), lambda k, f, g: 0.1 / g, None),
        (steps.Diminishing(0.02), lambda k, f, g: 0.02 / k**0.5, None),
        (steps.Diminishing(0.02, 0.7), lambda k, f, g: 0.02 / k**0.7, None),
        (steps.FixedHorizon(D, G, 3), lambda k, f, g: 3 * D / G / T**0.5, None),
        (steps.FixedHorizon(D), lambda k, f, g: D / g / T**0.5, None),
        (steps.Polyak(BEST + 7), lambda k, f, g: (f - BEST) / g**2, None),
        (steps.StronglyConvex(30), lambda k, f, g: 2 / 30 / (k + 1), K),
        (steps.StronglyConvex(30, "uniform"), lambda k, f, g: 1 / 30 / k, K**0),
        (lambda k: 0.01 * (k % 3), lambda k, f, g: 0.01 * (k % 3), None),
    ],
)
def test_each_rule_takes_its_steps_and_its_theorems_weights(step, formula, weights):
    points, sizes, _ = by_hand(A, B, formula)
    result = fp.subgradient_method(F + 7, BOX, step=step, tol=0, max_iter=T, history=True)
    average = np.average(points[:-1], axis=0, weights=sizes if weights is None else weights)
    assert_allclose(result.history.step[1:], sizes, rtol=1e-9)
    assert_allclose(result.history.fun, [F(x) + 7 for x in points])
    assert_allclose(result.x_last, points[-1], atol=1e-10)
    assert_allclose(result.x_average, average, atol=1e-10)
    assert_allclose(result.x, min([*points, average], key=F), atol=1e-10)
    assert result.status == fp.Status.MAX_ITER and result.nit == T


@pytest.mark.parametrize("averaging", ["step", "uniform", "linear", "tail"])
@pytest.mark.parametrize("count", [1, 2, 40, 41])
def test_each_averaging_weighs_the_points_and_their_tangent_planes(averaging, count):
    points, sizes, slopes = by_hand(A, B, lambda k, f, g: 0.05 / k**0.5, 0.3, count)
    k = K[:count]
    weights = {"step": sizes, "uniform": k**0, "linear": k, "tail": sizes * (k > count / 2)}[averaging]
    result = fp.subgradient_method(
        F, fp.LinfBall(0.3), step=steps.Diminishing(0.05), averaging=averaging, tol=0, max_iter=count
    )
    assert_allclose(result.x_average, np.average(points[:-1], axis=0, weights=weights), atol=1e-12)
    heights = [F(x) - g @ x for x, g in zip(points, slopes, strict=False)]
    lowest = np.average(heights, weights=weights) - 0.3 * np.abs(np.average(slopes, axis=0, weights=weights)).sum()
    assert result.gap == pytest.approx(result.fun - max(lowest, 0), abs=1e-10)


def test_a_tail_that_is_cut_short_covers_the_later_steps():
    points, _, _ = by_hand(A, B, lambda k, f, g: 0.01)
    stop = lambda state: state.nit == 33  # noqa: E731
    result = fp.subgradient_method(F, BOX, step=0.01, averaging="tail", tol=0, max_iter=1024, callback=stop)
    assert result.status == fp.Status.STOPPED
    assert_allclose(result.x_average, points[16:33].mean(axis=0))


def test_dowg_follows_its_formula():
    points = [np.zeros(6)]
    result = fp.subgradient_method(F, BOX, tol=0, max_iter=80, history=True, callback=lambda s: points.append(s.x))
    lengths = np.array([np.linalg.norm(F.subgradient(x)) for x in points[:-1]])
    first = result.history.step[1] * lengths[0]
    radii = np.maximum.accumulate(np.maximum(first, np.linalg.norm(points[:-1], axis=1)))
    assert first < 1e-4 * D < 0.5 * D < radii[-1]
    assert_allclose(result.history.step[1:], radii**2 / np.sqrt(np.cumsum(radii**2 * lengths**2)))
    assert_allclose(result.x_average, np.average(points[:-1], axis=0, weights=radii**2))


@pytest.mark.parametrize(
    "step, bound",
    [
        (steps.Constant(0.05), 1 / (2 * 0.05 * 100) + 0.05 * 4 / 2),
        (steps.ConstantLength(0.1), 2 * (1 + 100 * 0.1**2) / (2 * 0.1 * 100)),
        (steps.FixedHorizon(1, 2), 2 / 10),
        (steps.FixedHorizon(1, theta=1.5), (1.5 + 1 / 1.5) / 2 * 2 / 10),
        (
            steps.Diminishing(0.2),
            (1 + 4 * 0.04 * np.sum(1 / np.arange(1, 101))) / np.sum(0.4 / np.arange(1, 101) ** 0.5),
        ),
        (steps.Polyak(-2 / 101**0.5), 2 / 10),
    ],
)
def test_the_bounds_hold_on_the_function_that_meets_them(step, bound):
    """Each step on max(x) reaches one more entry, so 100 steps in 101 entries leave an error of DG / sqrt(101)."""
    ball, optimum = fp.L2Ball(), -2 / 101**0.5
    result = fp.subgradient_method(fp.Max(2), ball, x0=np.zeros(101), step=step, tol=0, max_iter=100)
    assert 0.7 * bound <= result.fun - optimum <= bound
    assert result.x_average.max() * 2 - optimum <= bound
    assert result.fun - optimum <= result.gap + 1e-15


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("step", [0.002, steps.ConstantLength(0.05), steps.Diminishing(0.05, 0.75), steps.DoWG()])
def test_the_general_bound_holds_at_every_step(step, seed):
    A, b, x_star, best = absolute_deviations(30, 5, seed)
    f, points = fp.AbsoluteLoss(A, b), [np.zeros(5)]
    result = fp.subgradient_method(
        f, step=step, averaging="step", max_iter=200, history=True, callback=lambda s: points.append(s.x)
    )
    sizes, squares = result.history.step[1:], [np.sum(f.subgradient(x) ** 2) for x in points[:-1]]
    bounds = (x_star @ x_star + np.cumsum(sizes**2 * squares)) / (2 * np.cumsum(sizes))
    assert np.all(np.minimum.accumulate(result.history.fun[:-1]) - best <= bounds)
    assert f(result.x_average) - best <= bounds[-1]


def test_polyak_steps_never_move_away_and_stop_on_the_known_optimum():
    distances = [D]
    watch = lambda state: distances.append(np.linalg.norm(state.x - X_STAR))  # noqa: E731
    result = fp.subgradient_method(F, step=steps.Polyak(BEST), tol=1e-6, callback=watch)
    assert np.all(np.diff(distances) <= 0)
    assert result.success and result.gap == pytest.approx(result.fun - BEST, abs=1e-12) and result.gap <= 1e-6 * BEST


@pytest.mark.parametrize("averaging, share", [("uniform", (1 + np.log(50)) / 100), ("linear", 2 / 51)])
def test_the_strongly_convex_bounds_hold_on_the_function_that_nearly_meets_them(averaging, share):
    f, optimum, points = fp.Max() + fp.SquaredNorm(3), -1 / (2 * 3 * 51), [np.zeros(51)]
    step = steps.StronglyConvex(3, averaging)
    result = fp.subgradient_method(f, x0=points[0], step=step, max_iter=50, callback=lambda s: points.append(s.x))
    bound = share * max(np.sum(f.subgradient(x) ** 2) for x in points) / 3
    assert bound / 10 <= f(result.x_average) - optimum <= bound


def test_a_support_vector_machine_follows_the_textbook_iteration():
    y, x = np.sign(B), np.zeros(6)
    for k in K:
        x = x - 2 / (5 * (k + 1)) * (5 * x - A.T @ (y * (y * (A @ x) < 1)))
    result = fp.subgradient_method(fp.SquaredNorm(5) + fp.HingeLoss(A, y), step=steps.StronglyConvex(5), max_iter=T)
    assert_allclose(result.x_last, x)
    assert result.gap is None and not result.success and "no certificate" in result.message


@pytest.mark.parametrize("wrap", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array, aslinearoperator])
@pytest.mark.parametrize("normalised", [False, True])
def test_every_kind_of_matrix_gives_the_same_run(wrap, normalised, rng):
    A, b, _, _ = absolute_deviations(151, 53)
    bound = rng.uniform(0.1, 1, 53)
    points, sizes, _ = by_hand(A, b, lambda k, f, g: 0.1 / g if normalised else 0.002, bound)
    step = steps.ConstantLength(0.1) if normalised else 0.002
    result = fp.subgradient_method(fp.AbsoluteLoss(wrap(A), b), fp.Box(-bound, bound), step=step, tol=0, max_iter=T)
    dense = fp.subgradient_method(fp.AbsoluteLoss(A, b), fp.Box(-bound, bound), step=step, tol=0, max_iter=T)
    assert_allclose(result.x_last, points[-1], atol=1e-12)
    assert_allclose(result.x_average, np.average(points[:-1], axis=0, weights=sizes), atol=1e-12)
    assert result.gap == pytest.approx(dense.gap)


@pytest.mark.parametrize("a_scale, b_scale", [(1, 1), (1e-6, 1e6), (1e6, 1e-6), (1e-9, 1e-9)])
def test_the_default_step_needs_no_tuning(a_scale, b_scale, dtype):
    f = fp.AbsoluteLoss((a_scale * A).astype(dtype), (b_scale * B).astype(dtype))
    free = fp.subgradient_method(f, max_iter=3000)
    assert free.fun <= 1.01 * b_scale * BEST and free.x.dtype == free.x_last.dtype == free.x_average.dtype == dtype
    bounded = fp.subgradient_method(f, fp.L2Ball(2 * D * b_scale / a_scale))
    assert bounded.success and bounded.nit < 10_000 and bounded.fun == f(bounded.x)
    assert bounded.fun - b_scale * BEST <= bounded.gap <= 0.01 * bounded.fun


def test_a_matrix_game_is_certified_on_the_simplex():
    payoff = np.array([[0.0, 1, -2], [-1, 0, 3], [2, -3, 0]]) + 5  # skew-symmetric plus 5, so its value is 5
    plain, watched = (
        fp.subgradient_method(fp.MaxAffine(payoff, np.zeros(3)), fp.Simplex(), tol=1e-3, history=history)
        for history in (False, True)
    )
    assert plain.success and 0 <= plain.fun - 5 <= plain.gap <= 5.01e-3
    assert plain.x.min() >= 0 and plain.x.sum() == pytest.approx(1)
    assert_array_equal(plain.x, watched.x)
    assert np.all(watched.history.gap >= watched.history.fun - 5)


def test_the_shortest_subgradient_goes_downhill_and_ends_at_zero():
    f = fp.MaxAffine([[1, 2], [1, -2], [-1, 2], [-1, -2]], np.zeros(4))  # abs(x1) + 2 abs(x2)
    assert fp.subgradient_method(f, x0=[1, 0], step=0.25, max_iter=1, history=True).history.fun[1] > 1
    result = fp.subgradient_method(f, x0=[1, 0], step=0.25, min_norm=True, max_iter=4, history=True)
    assert_allclose(result.history.fun, [1, 0.75, 0.5, 0.25, 0], atol=1e-14)
    assert fp.subgradient_method(f, x0=[0, 0], min_norm=True).success
    lasso = fp.subgradient_method(fp.LeastSquares(A, B) + fp.L1Norm(1e4), min_norm=True)
    assert lasso.success and lasso.nit == 0 and lasso.gap < 1e-12 * lasso.fun


def test_the_start_is_projected_and_keeps_its_shape():
    target = np.arange(6.0).reshape(2, 3)
    result = fp.subgradient_method(fp.AbsoluteLoss(None, target), BOX, x0=np.full((2, 3), 9), tol=0, max_iter=0)
    for x in (result.x, result.x_last, result.x_average):
        assert_array_equal(x, np.full((2, 3), 2))


def test_python_callables_serve_as_the_function_and_the_projection():
    slope, clip = lambda x: A.T @ np.sign(A @ x - B), fp.Custom(prox=lambda x, step: x.clip(-2, 2))
    points, _, _ = by_hand(A, B, lambda k, f, g: 0.01)
    result = fp.subgradient_method(fp.Custom(subgradient=slope), clip, x0=np.zeros(6), step=0.01, max_iter=T)
    assert np.isnan(result.fun)
    assert_allclose(result.x, points[:-1].mean(axis=0))


def test_an_intercept_is_reported():
    result = fp.subgradient_method(fp.LeastSquares(A, A @ X_STAR + 3, intercept=True), step=0.01)
    assert result.intercept == pytest.approx(3)


def test_a_missed_or_untestable_tolerance_warns():
    with pytest.warns(fp.ConvergenceWarning, match="relative duality gap"):
        assert fp.subgradient_method(F, BOX, tol=1e-9, max_iter=50).gap > 0
    with pytest.warns(fp.ConvergenceWarning, match="no certificate"):
        assert not fp.subgradient_method(F, tol=0.5).success
    with pytest.warns(fp.ConvergenceWarning, match="shorten the step"):
        result = fp.subgradient_method(fp.LeastSquares(A, B), step=1e3)
    assert result.status == fp.Status.DIVERGED and np.isfinite(result.fun)


def test_a_callable_is_asked_once_for_each_step_and_nothing_is_kept():
    asked = []
    fp.subgradient_method(F, step=lambda k: asked.append(k) or 0.01, max_iter=2000)
    assert asked == list(range(1, 2001))
    tracemalloc.start()
    fp.subgradient_method(F, step=lambda k: 0.01 / k, max_iter=20_000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20_000


@pytest.mark.parametrize(
    "rule",
    [steps.ConstantLength(1), steps.FixedHorizon(1, 2, 3), steps.Polyak(-1), steps.StronglyConvex(2), steps.DoWG()],
)
def test_rules_are_frozen_and_pickle(rule):
    assert pickle.loads(pickle.dumps(rule)) == rule
    with pytest.raises(AttributeError):
        rule.a = 2


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: fp.subgradient_method(F, step=lambda k: 0.1 * (3 - k)), ValueError, "-0.1 at k=4"),
        (lambda: fp.subgradient_method(F, step=lambda k: np.nan), ValueError, "nan at k=1"),
        (lambda: fp.subgradient_method(F, step=-1), ValueError, "step must be positive"),
        (lambda: fp.subgradient_method(F, step=steps.DoWG), TypeError, "call it"),
        (lambda: fp.subgradient_method(F, step=steps.Adaptive()), fp.UnsupportedError, "proximal_gradient"),
        (lambda: fp.subgradient_method(F, averaging="mean"), ValueError, "averaging must be"),
        (lambda: fp.subgradient_method(fp.L2Norm()), ValueError, "x0 is needed"),
        (lambda: fp.subgradient_method(F, fp.L1Norm()), fp.UnsupportedError, "must be a set"),
        (lambda: fp.subgradient_method(F, fp.Simplex() + fp.L2Ball()), fp.UnsupportedError, "Intersection"),
        (lambda: fp.subgradient_method(F + fp.Box(1, 2)), ValueError, "as the constraint"),
        (lambda: fp.subgradient_method(F, min_norm=True), fp.UnsupportedError, "shortest subgradient"),
        (lambda: fp.subgradient_method(fp.Custom(np.sum)), fp.UnsupportedError, "needs a subgradient"),
        (lambda: fp.subgradient_method(fp.Custom(gradient=np.cos, is_convex=False)), fp.UnsupportedError, "convex"),
        (lambda: fp.subgradient_method(fp.Custom(gradient=abs), step=steps.Polyak(0)), fp.UnsupportedError, "value"),
        (lambda: steps.Polyak(np.inf), ValueError, "f_star must be finite"),
        (lambda: steps.FixedHorizon(1, 0), ValueError, "subgradient_bound must be positive"),
        (lambda: steps.StronglyConvex(1, "tail"), ValueError, "'linear' or 'uniform'"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
