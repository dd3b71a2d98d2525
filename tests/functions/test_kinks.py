"""Losses and penalties with kinks, against their formulas and the conditions that define a prox and a subgradient."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp

C = np.array([0.3, -1.2, 0.0, 2.0, 0.7, -0.1])
Y = np.array([1.0, -1, -1, 1, 1, -1])
W = np.array([1.0, 0.5, 2, 0, 3, 1])
FORMULAS = [
    (fp.AbsoluteLoss(None, C), lambda x: np.abs(x - C).sum()),
    (fp.AbsoluteLoss(None, C, sample_weight=W), lambda x: W @ np.abs(x - C)),
    (fp.QuantileLoss(None, C, 0.8), lambda x: np.maximum(0.8 * (C - x), -0.2 * (C - x)).sum()),
    (fp.QuantileLoss(None, C, 0, sample_weight=W), lambda x: W @ np.maximum(0, x - C)),
    (fp.HingeLoss(None, Y), lambda x: np.maximum(0, 1 - Y * x).sum()),
    (fp.HingeLoss(None, 5 + Y, sample_weight=W), lambda x: W @ np.maximum(0, 1 - Y * x)),
    (fp.L2Norm(0.7), lambda x: 0.7 * np.linalg.norm(x)),
    (fp.LinfNorm(1.5), lambda x: 1.5 * np.abs(x).max()),
    (fp.Max(2), lambda x: 2 * x.max()),
    (fp.MaxAffine(None, C), lambda x: (x + C).max()),
    (fp.L2Norm(0), lambda x: 0),
    (fp.LinfNorm(0), lambda x: 0),
    (fp.Max(0), lambda x: 0),
]
each_formula = pytest.mark.parametrize("f, formula", FORMULAS, ids=[repr(f) for f, _ in FORMULAS])


def assert_supports(formula, x, slope, rng):
    for spread in (1e-4, 0.1, 10):
        for move in spread * rng.standard_normal((20, x.size)):
            assert formula(x + move) >= formula(x) + slope @ move - 1e-12


@each_formula
def test_values_and_subgradients_follow_the_formula(f, formula, rng):
    for x in [*rng.standard_normal((3, 6)), C, -C, Y, np.zeros(6)]:
        assert f(x) == pytest.approx(formula(x), abs=1e-14)
        assert_supports(formula, x, f.subgradient(x), rng)
        assert_supports(formula, x, f.subgradient(x, min_norm=True), rng)
    assert f.is_convex and f.has_prox and not f.is_smooth and f.lipschitz is None
    assert pickle.loads(pickle.dumps(f))(C / 2) == f(C / 2)


@each_formula
@pytest.mark.parametrize("step", [0.05, 1.0, 30.0])
def test_the_prox_leaves_a_subgradient(f, formula, step, rng):
    x = 2 * rng.standard_normal(6)
    p = f.prox(x, step)
    slope = (x - p) / step
    assert_supports(formula, p, slope, rng)
    assert_allclose((f + fp.Linear(-slope)).subgradient(p, min_norm=True), 0, atol=1e-12)
    assert_allclose(f.prox(x.astype(np.float32), step), p, atol=1e-6)
    assert_array_equal(f.prox(x, step, out=x), p)


@each_formula
def test_the_conjugate_closes_a_duality_gap(f, formula, rng):
    centre = 3 * rng.standard_normal(6)
    result = fp.proximal_gradient(fp.SquaredNorm().envelope(1.0), f + fp.SquaredNorm(0.5) + fp.Linear(-centre))
    best = f.prox(centre)
    optimum = formula(best) + best @ best / 2 - centre @ best
    assert result.success and -1e-12 <= result.fun - optimum <= result.gap + 1e-12


@pytest.mark.parametrize("g", [fp.L2Norm(2), fp.LinfNorm(3), fp.AbsoluteLoss(None, C), fp.QuantileLoss(None, C, 0.3)])
def test_the_gauge_keeps_an_early_gap_finite_and_true(g, rng):
    f = fp.LeastSquares(rng.standard_normal((12, 6)), 5 * rng.standard_normal(12))
    early, late = fp.proximal_gradient(f, g, tol=0, max_iter=2), fp.proximal_gradient(f, g, tol=1e-10)
    assert late.success and late.criterion == "gap"
    assert early.fun - late.fun <= early.gap < early.fun


def test_the_shortest_subgradient_shares_the_weight_among_ties():
    assert_allclose(fp.Max(3).subgradient([2, 2, 1, 2], min_norm=True), [1, 1, 0, 1])
    assert_allclose(fp.LinfNorm().subgradient([-2, 2, 1], min_norm=True), [-0.5, 0.5, 0])
    assert_allclose(fp.MaxAffine(None, [0.1, 0.3]).subgradient([0.2, 0], min_norm=True), [0.5, 0.5])
    assert_allclose((fp.L2Norm() + fp.Linear([3, 4])).subgradient([0, 0], min_norm=True), [2.4, 3.2])
    assert_allclose((fp.LinfNorm() + fp.Linear([3, 0.5])).subgradient([0, 0], min_norm=True), [2, 0.5])


def test_empty_points_and_nan():
    assert fp.LinfNorm()([]) == fp.L2Norm()([]) == 0 and fp.LinfNorm().prox([]).size == 0
    assert_array_equal(fp.AbsoluteLoss(None, [0, 0]).prox([np.nan, 3]), [np.nan, 2])
    assert_array_equal(fp.AbsoluteLoss(None, [0, 0]).prox([np.inf, -np.inf]), [np.inf, -np.inf])
    assert_array_equal(fp.AbsoluteLoss(None, [0, 0]).subgradient([np.nan, 3]), [np.nan, 1])


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fp.QuantileLoss(None, C, 1.5), "quantile must lie between 0 and 1"),
        (lambda: fp.HingeLoss(None, C), "two distinct labels"),
        (lambda: fp.L2Norm(-1), "weight must not be negative"),
        (lambda: fp.Max([1, 2]), "weight must be a single number"),
        (lambda: fp.Max()([]), "empty"),
        (lambda: fp.MaxAffine(np.ones((0, 2)), []), "empty"),
        (lambda: fp.MaxAffine(np.eye(2), C), r"b must have shape \(2,\)"),
        (lambda: fp.MaxAffine(None, C)([1.0]), "agree in shape"),
        (lambda: fp.LinfNorm().prox([np.nan, 1]), "NaN"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
