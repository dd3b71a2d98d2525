"""What the table of properties does not reach: hard inputs, planted answers and errors."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

KINDS = [np.asarray, sparse.csr_array, sparse.csc_array, aslinearoperator]


@pytest.mark.parametrize("grain", [1e-9, 0.25, 10.0])
@pytest.mark.parametrize("share", [1e-3, 0.25, 0.999])
@pytest.mark.parametrize("n", [4, 5000])
def test_capped_simplex_clips_at_the_level_that_gives_the_sum(grain, share, n, rng):
    x = np.round(rng.standard_normal(n) / grain) * grain
    for upper in np.full(n, 0.25), rng.integers(0, 3, n) / 4:
        radius = share * upper.sum()
        level = brentq(lambda t, u=upper, r=radius: np.clip(x - t, 0, u).sum() - r, -20, 20, xtol=1e-15)
        f = fp.CappedSimplex(radius, upper)
        assert_allclose(f.prox(x), np.clip(x - level, 0, upper), atol=1e-12)
        assert f(f.prox(x)) == 0


def test_capped_simplex_keeps_its_caps_beside_huge_entries():
    assert_allclose(fp.CappedSimplex(2, 0.75).prox([1e300, 1e20, 1e20, 0.0, -1e300]), [0.75, 0.625, 0.625, 0, 0])
    assert_allclose(fp.CappedSimplex(1, 0.1).prox(np.arange(10)), 0.1)
    assert_allclose(fp.CappedSimplex(1, np.inf).prox([1.0, 0.5, -1]), [0.75, 0.25, 0])
    assert fp.CappedSimplex(2.5).conjugate()([1.0, 5, -3, 4]) == pytest.approx(9.5)


@pytest.mark.parametrize("kind", KINDS)
def test_affine_set_with_dependent_and_badly_scaled_rows(kind, rng):
    rows = rng.standard_normal((30, 80)) * (rng.random((30, 80)) < 0.2)
    units = np.geomspace(1e-8, 1e8, 41) if kind is not aslinearoperator else np.ones(41)
    A = units[:, None] * np.vstack([rows, rng.standard_normal((10, 30)) @ rows, np.zeros(80)])
    member, x = rng.standard_normal((2, 80))
    f = fp.AffineSet(kind(A), A @ member)
    assert_allclose(f.prox(x), x - np.linalg.pinv(rows) @ rows @ (x - member), atol=1e-11)
    assert (f(member), f(f.prox(x)), f(x)) == (0, 0, np.inf)
    with pytest.raises(ValueError, match="inconsistent"):
        fp.AffineSet(kind(A), A @ member + 1e-5 * units * (np.arange(41) == 35))


def test_a_long_ill_conditioned_sparse_set_is_shared_by_threads(rng):
    n = 3000
    f = fp.AffineSet(sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n)), np.zeros(n - 2))
    points, t = rng.standard_normal((4, n)), np.arange(n)
    with ThreadPoolExecutor(2) as pool:
        for x, got in zip(points, pool.map(f.prox, points), strict=True):
            assert_allclose(got, np.polyval(np.polyfit(t, x, 1), t), atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_affine_sets_that_are_a_point_or_everything(kind):
    assert_allclose(fp.AffineSet(kind(np.array([[1.0, 2], [3, 4], [4, 6]])), [1, 1, 2]).prox([7, 7]), [-1, 1])
    assert_array_equal(fp.AffineSet(kind(np.zeros((1, 2))), [0]).prox([7, 7]), 7)
    assert_allclose(fp.AffineSet(kind(np.array([[1.0, 2], [3, 4]])), [0, 0]).prox([7, 7]), 0, atol=1e-300)


def test_a_point_along_the_normal_lands_on_the_plane(dtype):
    a = np.array([0.1, 0.7, 0.0], dtype)
    for f in fp.Hyperplane(a, 0), fp.Halfspace(a, 1e-3):
        p = f.prox(1e20 * a + dtype([0, 0, 1]))
        assert (f(p), p[2]) == (0, 1)


def test_exponential_cone_recovers_planted_projections(rng):
    """A point of the boundary plus an outward normal there, in every proportion."""
    rho = np.r_[np.linspace(-60, 60, 2401), rng.standard_normal(3000) * 3]
    ray, normal = np.c_[rho, rho**0, np.exp(rho)], np.c_[rho**0, 1 - rho, -np.exp(-rho)]
    ray, normal = (v / norm(v, axis=1)[:, None] * 10 ** rng.uniform(-12, 0, (rho.size, 1)) for v in (ray, normal))
    f = fp.ExponentialCone()
    got = f.prox(ray + normal, axis=1)
    assert (norm(got - ray, axis=1) / norm(ray + normal, axis=1)).max() < 1e-14
    assert not any(map(f, got))
    assert_array_equal(f.prox([[-1.0, -1, 2], [-1, 0, -2], [0, 0, 0]], axis=1), [[-1, 0, 2], [-1, 0, 0], [0, 0, 0]])


@pytest.mark.parametrize("k", [0, 1, 37, 2500, 4999, 9000])
def test_l0_ball_keeps_the_first_of_equal_entries(k, rng):
    x = rng.integers(-99, 100, 5000).astype(float)
    expected = x.copy()
    expected[np.argsort(-np.abs(x), kind="stable")[k:]] = 0
    assert_array_equal(fp.L0Ball(k).prox(x), expected)


@pytest.mark.parametrize("shape", [(60, 7), (7, 60), (40, 40)])
def test_singular_values_are_mapped_and_the_result_is_held(shape, rng, dtype):
    x = rng.standard_normal(shape).astype(dtype)
    left, values, right = np.linalg.svd(x.astype(float), full_matrices=False)
    for f, mapped in [
        (fp.RankBall(3), values * (np.arange(values.size) < 3)),
        (fp.Stiefel(), values**0),
        (fp.NuclearBall(9), fp.project_l1_ball(values, 9)),
    ]:
        assert_allclose(f.prox(np.asfortranarray(x)), left * mapped @ right, atol=1e3 * np.finfo(dtype).eps)
        assert (f(f.prox(x)), f(x)) == (0, np.inf)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.CappedSimplex(3, 1).prox([0.0, 0.0]), "upper adds up to 2"),
        (lambda: fp.CappedSimplex(3, [1, 1]), "upper adds up to 2"),
        (lambda: fp.CappedSimplex(1, -1), "upper must not be negative"),
        (lambda: fp.Hyperplane([0, 0], 1), "a is zero"),
        (lambda: fp.Halfspace([0, 0], -1), "a is zero"),
        (lambda: fp.Halfspace([1, 0], [1, 2]), "b must be a single number"),
        (lambda: fp.Hyperplane([1, 0], 1).prox([1, 2, 3]), "shape"),
        (lambda: fp.AffineSet([[1, 0]], [1, 2]), "b must have shape"),
        (lambda: fp.ExponentialCone().prox([1, 2]), "shape"),
        (lambda: fp.L0Ball(1.5), "k must be a whole number"),
        (lambda: fp.RankBall(-1), "k must be at least 0"),
        (lambda: fp.PSDCone().prox(np.ones((2, 3))), "square"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_projection_that_cancels_to_zero_is_still_on_the_flat():
    assert_allclose(fp.Hyperplane([1.0, 0.0], 3.0).prox([1e100, 0.0]), [3, 0])
    assert_allclose(fp.AffineSet(np.eye(2), [1.0, 2.0]).prox([2e100, 2e100]), [1, 2])


def test_the_semidefinite_cone_symmetrises_its_input(rng):
    f, x = fp.PSDCone(), rng.standard_normal((30, 30))
    p = f.prox(x)
    assert_array_equal(p, p.T)
    assert_array_equal(p, f.prox((x + x.T) / 2))
    assert f(p + x - x.T) == pytest.approx(f(p))


@pytest.mark.parametrize("k", [0, 20, 900, 8900])
def test_long_vectors_with_ties_zeros_and_a_high_level(rng, k):
    """Both projections begin from a sample, which these may mislead."""
    spikes = np.r_[np.zeros(8990), rng.random(10)]
    for x in rng.standard_normal(9000), 1.0 * rng.integers(-3, 4, 9000), spikes, 1e9 + rng.random(9000), np.ones(9000):
        ranks = np.argsort(np.argsort(-abs(x), kind="stable"))
        assert_array_equal(fp.L0Ball(k).prox(x), np.where(ranks < k, x, 0))
        p = fp.CappedSimplex(k + 0.5).prox(x)
        assert p.sum() == pytest.approx(k + 0.5, abs=1e-8)
        assert (x - p)[p < 1].max() <= (x - p)[p > 0].min() + 1e-12 * (1 + x.max())
