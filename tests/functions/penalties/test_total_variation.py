"""Total variation, along a vector and over an image."""

import numpy as np
import pytest
from denoising import denoised
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp


def assert_optimal(x, u, weights, tolerance):
    """The partial sums of u - x lie within the weights, and on them wherever u jumps."""
    pull, jumps = np.cumsum(u - x), np.diff(u)
    assert abs(pull[-1]) <= tolerance
    assert np.all(abs(pull[:-1]) <= weights + tolerance)
    assert np.all(abs(pull[:-1] - np.sign(jumps) * weights)[abs(jumps) > tolerance] <= tolerance)


@pytest.mark.parametrize("n", [1, 2, 3, 8, 9, 10, 50, 3000])
@pytest.mark.parametrize("size", [0.01, 1.0, 40.0])
def test_prox_meets_the_optimality_conditions(n, size, rng):
    noise, t = rng.standard_normal(n), np.linspace(0, 1, n)
    smooth = [t**2, np.sqrt(t), np.sin(9 * t), np.sin(9 * t) + 1e-3 * noise]  # these defeat rescanning
    late_noise = np.where(t < 0.6, t, noise)
    for x in [noise, noise.round(), noise.cumsum(), (-1.0) ** np.arange(n), late_noise, *smooth]:
        spread = size * rng.exponential(size=n - 1)
        for weight in (size, spread, spread.round(), np.where(t[1:] < 0.6, size, spread.round())):
            assert_optimal(x, fp.TotalVariation(weight).prox(x), weight, 1e-9)


def test_huge_weights_tie_entries_and_cost_no_digits():
    x, weight = np.linspace(0, 1, 4000) ** 2, np.full(3999, 20.0)
    weight[::2] = 1e200
    expected = fp.TotalVariation(10.0).prox(x.reshape(-1, 2).mean(axis=1)).repeat(2)
    assert_allclose(fp.TotalVariation(weight).prox(x), expected, atol=1e-13)
    assert_allclose(fp.TotalVariation(1e300).prox(x, 1e300), x.mean(), rtol=1e-14)


def test_an_offset_costs_no_digits(rng):
    x, g = rng.integers(-9, 9, 500) / 4, fp.TotalVariation(3.0)
    assert_allclose(g.prox(x + 1e12) - 1e12, g.prox(x), atol=np.spacing(1e12))


def test_zero_weight_changes_nothing(rng):
    x = rng.standard_normal((5, 7))
    assert_array_equal(fp.TotalVariation(0.0).prox(x), x)
    assert_array_equal(fp.TotalVariation2D(0.0).prox(x), x)


def test_fused_lasso_has_a_true_gap(rng):
    cp = pytest.importorskip("cvxpy")
    A, b, x = rng.standard_normal((15, 8)), rng.standard_normal(15), cp.Variable(8)
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + cp.tv(x) + 0.5 * cp.norm1(x))).solve("CLARABEL")
    f, g = fp.LeastSquares(A, b), fp.TotalVariation() + fp.L1Norm(0.5)
    result, early = fp.proximal_gradient(f, g, tol=1e-10), fp.proximal_gradient(f, g, tol=0, max_iter=2)
    assert (result.criterion, result.fun) == ("gap", pytest.approx(optimum, rel=1e-6))
    assert 0 < early.fun - optimum <= early.gap


@pytest.mark.parametrize("shape", [(1, 6), (6, 1), (2, 2), (3, 8), (4, 9), (3, 17), (19, 3)])
@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("per_pixel", [False, True])
def test_image_prox_reaches_its_tolerance(shape, isotropic, per_pixel, rng):
    image, weight = rng.standard_normal(shape), rng.random(shape).round(1) if per_pixel else 0.4
    g = fp.TotalVariation2D(weight, isotropic=isotropic)
    optimum, expected = denoised(image, weight, isotropic)
    got = g.prox(image)
    assert g(got) + np.sum((got - image) ** 2) / 2 == pytest.approx(optimum, rel=3e-8)
    assert_allclose(got, expected, atol=1e-3)
    assert np.vdot(g.subgradient(image), image) == pytest.approx(g(image))


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_image_prox_does_not_depend_on_units(unit, rng):
    image, g = rng.standard_normal((6, 7)), fp.TotalVariation2D(0.3)
    assert_allclose(g.prox(unit * image, unit) / unit, g.prox(image), atol=1e-6)
    assert g(unit * image) / unit == pytest.approx(g(image))


def test_extreme_weights_leave_the_image_or_its_mean(rng):
    image = rng.standard_normal((6, 7))
    assert_allclose(fp.TotalVariation2D(1e-200).prox(image), image, atol=1e-15)
    assert_allclose(fp.TotalVariation2D(1e200).prox(image), image.mean(), atol=1e-15)


def test_anisotropic_variation_pairs_with_a_box(rng):
    image, g = rng.standard_normal((5, 6)), fp.TotalVariation2D(0.2, isotropic=False) + fp.Box(-0.3, 0.4)
    assert_allclose(g.prox(image), denoised(image, 0.2, False, bounds=(-0.3, 0.4))[1], atol=1e-3)


def test_image_prox_warns_when_it_falls_short(rng):
    with pytest.warns(fp.ConvergenceWarning, match="max_iter"):
        fp.TotalVariation2D(max_iter=3).prox(rng.standard_normal((9, 9)))


def test_prox_is_warm_started_within_a_solve(rng):
    """Eight steps from a cold start are far too few, so only a warm start can reach the optimum."""
    image, g = rng.standard_normal((8, 8)), fp.TotalVariation2D(0.4, tol=0, max_iter=8)
    result = fp.proximal_gradient(fp.LeastSquares(None, image), g, step=1.0, accelerate=False, tol=0, max_iter=200)
    assert result.fun == pytest.approx(denoised(image, 0.4, True)[0], rel=1e-6)


def test_repr_shows_the_kind():
    assert "isotropic=False" in repr(fp.TotalVariation2D(isotropic=False))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.TotalVariation(np.ones(3)).prox(np.ones(3)), "one value per difference"),
        (lambda: fp.TotalVariation(np.ones((2, 2))), "one value per difference"),
        (lambda: fp.TotalVariation2D().prox(np.ones(4)), "2-D"),
        (lambda: fp.TotalVariation2D(np.ones(4)), "image's shape"),
        (lambda: fp.TotalVariation2D(np.ones((2, 3)))(np.ones((3, 2))), "shape"),
        (lambda: fp.TotalVariation2D(max_iter=0), "max_iter"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_prox_that_falls_short_earns_no_success(rng):
    image = rng.standard_normal((6, 5))
    f, g = fp.LeastSquares(None, image), fp.TotalVariation2D(0.3, max_iter=1)
    with pytest.warns(fp.ConvergenceWarning, match="TotalVariation2D fell short"):
        assert not fp.proximal_gradient(f, g, tol=0.1, max_iter=20).success
    result = fp.proximal_gradient(f, g)
    assert result.success and result.fun == pytest.approx(denoised(image, 0.3, True)[0], rel=1e-6)


def test_sums_of_the_largest_doubles_do_not_overflow():
    assert_allclose(fp.TotalVariation(1e308).prox([1e308, -1e308, 1e308, 1e308]), np.full(4, 5e307))


def test_equal_entries_with_no_weight_between_them_move_apart():
    assert_allclose(fp.TotalVariation([0.0, 1.0]).prox_jvp(np.ones(3), [1.0, 0.0, 4.0]), [1.0, 2.0, 2.0])
