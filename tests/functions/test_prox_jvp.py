"""The derivative of the prox, for every row of the table, against differences and beside kinks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from table import ROWS, Data

import fastprox as fp
from fastprox._core.functions.base import traits

BUILDERS = {name: (row.build, row.shape) for name, row in ROWS.items()} | {
    name: (build, lambda n: (n, n + 1))
    for name, build in {
        "nuclear norm and a square": lambda d: fp.NuclearNorm(d.t) + fp.SquaredNorm(),
        "conjugate of a nuclear norm": lambda d: fp.NuclearNorm(d.t).conjugate(),
        "distance from a nuclear ball": lambda d: fp.Distance(fp.NuclearBall(d.r)),
        "variation in a box": lambda d: fp.TotalVariation2D(d.t / 4, tol=1e-13) + fp.Box(-0.5, 0.5),
        "rows in a polyhedron": lambda d: fp.Polyhedron(np.tri(3, d.n + 1), None, 0.1, tol=1e-13).along(1),
        "sparse and positive": lambda d: fp.L0Ball(3) + fp.NonNegative(),
        "columns of a loss with an intercept": lambda d: fp.HuberLoss(None, d.c, intercept=True).along(0),
    }.items()
}
WITH_PROX = [name for name, (build, _) in BUILDERS.items() if build(Data(4)).has_prox and "Custom" not in name]


def difference(f, x, v, step=1.0, h=1e-5):
    return (f.prox(x + h * v, step) - f.prox(x - h * v, step)) / (2 * h)


@pytest.mark.parametrize("name", WITH_PROX)
def test_it_agrees_with_differences_and_is_symmetric(name):
    build, shape = BUILDERS[name]
    for seed, size in enumerate([0.2, 1, 1, 4]):
        f = build(Data(4, seed, zero_weights=seed == 2))
        x, v, w = np.random.default_rng(seed).standard_normal((3, *shape(4)))
        found, iterates = f.prox_jvp(size * x, v, 0.8), traits(f)["is_iterative"]
        assert_allclose(found, difference(f, size * x, v, 0.8, 1e-4 if iterates else 1e-6), atol=1e-6 + 3e-3 * iterates)
        assert np.vdot(found, w) == pytest.approx(np.vdot(v, f.prox_jvp(size * x, w, 0.8)), abs=1e-10 + 1e-7 * iterates)


@pytest.mark.parametrize(
    ("f", "x", "v", "expected"),
    [
        (fp.L1Norm(), [1 + 1e-12, 1 - 1e-12], [3, 3], [3, 0]),
        (fp.MCP(1.0, 3.0), [3 + 1e-12, 3 - 1e-12], [2, 2], [2, 3]),
        (fp.SCAD(1.0, 3.0), [2 + 1e-12, 2 - 1e-12], [2, 2], [4, 2]),
        (fp.L0Norm(0.5), [-1 - 1e-12, -1 + 1e-12], [2, 2], [2, 0]),
        (fp.Simplex(), [1, 1e-12, -1e-12], [1, 0, 5], [0.5, -0.5, 0]),
        (fp.NuclearNorm(), np.diag([1 + 1e-12, 1 - 1e-12]), np.eye(2), np.diag([1, 0])),
        (fp.PSDCone(), np.diag([1e-12, -1e-12]), np.ones((2, 2)), [[1, 0.5], [0.5, 0]]),
        (fp.AffineSet(sparse.csr_array([[1.0, 1.0]]), [1e9]), [0, 0], [1, 0], [0.5, -0.5]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_it_is_exact_where_a_difference_would_not_be(f, x, v, expected):
    assert_allclose(f.prox_jvp(x, v), expected, atol=1e-11)


@pytest.mark.parametrize(
    "f",
    [fp.NuclearNorm(), fp.NuclearBall(4.0), fp.Stiefel(), fp.PSDCone(), fp.NegativeLogDet(), fp.RankBall(3)],
    ids=repr,
)
def test_repeated_singular_values_and_eigenvalues(rng, f):
    basis = np.linalg.qr(rng.standard_normal((5, 5)))[0]
    for x in (np.diag([2, 2, 2, -0.3, -0.3]), basis * [2, 2, 2, -0.3, -0.3] @ basis.T):
        v = rng.standard_normal((5, 5))
        assert_allclose(f.prox_jvp(x, v), difference(f, x, v), atol=1e-7)


@pytest.mark.parametrize("shape", [(3, 6), (6, 3)])
def test_a_matrix_of_low_rank(rng, shape):
    x, v = np.outer(*(1 + rng.random(side) for side in shape)), rng.standard_normal(shape)
    for f in (fp.NuclearNorm(), fp.NuclearNorm(0.0), fp.RankBall(1), fp.NuclearBall()):
        assert_allclose(f.prox_jvp(x, v), difference(f, x, v), atol=1e-7)


def test_the_exponential_cone_on_every_side(rng):
    for x, v in rng.standard_normal((200, 2, 3)):
        assert_allclose(fp.ExponentialCone().prox_jvp(x, v), difference(fp.ExponentialCone(), x, v, h=1e-7), atol=1e-6)


@pytest.mark.parametrize(
    "f",
    [
        fp.L1Norm(), fp.L1Ball(3.0), fp.LinfNorm(), fp.MCP(), fp.NuclearNorm(), fp.L2Norm().along(1),
        fp.L1Norm().precompose(1 + 1j, 2j), fp.TotalVariation(0.3), fp.TotalVariation2D(0.3, tol=1e-14),
        fp.LeastSquares(None, np.full((3, 4), 1j)),
    ],
    ids=lambda f: type(f).__name__,
)  # fmt: skip
def test_complex_data_is_pairs_of_reals(rng, f):
    x, v = rng.standard_normal((2, 3, 4, 2)) @ [1, 1j]
    assert_allclose(f.prox_jvp(x, v, 0.8), difference(f, x, v, 0.8, 1e-4), atol=2e-3 if "Var" in repr(f) else 1e-6)


def test_an_axis_takes_each_slice_and_float32_stays(rng):
    x, v = rng.standard_normal((2, 5, 4), np.float32)
    found = fp.L2Norm(0.5).prox_jvp(x, v, axis=0)
    assert_array_equal(found, np.array([fp.L2Norm(0.5).prox_jvp(*pair) for pair in zip(x.T, v.T, strict=True)]).T)
    assert found.dtype == np.float32


def test_a_users_prox_has_none_even_inside_the_calculus():
    f = fp.Custom(prox=lambda x, step: x.clip(0), is_convex=True)
    for each in (f, 2 * f.precompose(2.0), f.conjugate(), f + fp.SquaredNorm()):
        with pytest.raises(fp.UnsupportedError, match="derivative"):
            each.prox_jvp([1.0, -1.0], [1.0, 1.0])


@pytest.mark.parametrize(
    ("x", "v", "step", "match"),
    [([1.0], [1.0, 2.0], 1, "v must have the shape"), ([1.0], [np.nan], 1, "v must"), ([np.inf], [1.0], 1, "x must"),
     ([1.0], [1.0], 0, "step")],
)  # fmt: skip
def test_bad_input_is_named(x, v, step, match):
    with pytest.raises(ValueError, match=match):
        fp.L2Norm().prox_jvp(x, v, step)


@pytest.mark.parametrize(("unit", "level"), [(1, 0), (1e-6, 0), (1e3, 1e7)])
def test_isotropic_variation_averages_over_its_flat_regions(unit, level, rng):
    """The general method, which a box that never binds brings in, is the reference."""
    x = np.kron(rng.random((2, 2)), np.ones((6, 6))) + 0.1 * rng.standard_normal((12, 12))
    v, weights = rng.standard_normal(x.shape), 0.1 * rng.integers(0, 4, x.shape)
    expected = (fp.TotalVariation2D(weights) + fp.Box(-9, 9)).prox_jvp(x, v)
    assert_allclose(fp.TotalVariation2D(unit * weights).prox_jvp(unit * x + level, v), expected, atol=1e-4)
    assert_allclose(fp.TotalVariation2D(1e6 * unit).prox_jvp(unit * x + level, v), v.mean(), atol=1e-4)
