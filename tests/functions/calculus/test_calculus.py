"""Precomposition, conjugates, and the rules by which a sum keeps its prox."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

X, B, W = np.array([[1.5, -2.0, 0.1, 0.7], [0.3, -0.4, 0.9, 0.0], [2.0, 0.5, 0.0, 1.0]])
M = np.random.default_rng(1).standard_normal((4, 3))
LABELS = np.array([1.0, -1, -1, 1])


def searched(term, x, step, lower=-20.0, upper=20.0):
    """The prox of sum(term(u, i)) on a box, by a search on each entry."""
    return [
        minimize_scalar(
            lambda u, i=i: step * term(u, i) + (u - x[i]) ** 2 / 2, bounds=(lower, upper), options={"xatol": 1e-10}
        ).x
        for i in range(len(x))
    ]


@pytest.mark.parametrize("a", [-3.0, 0.0, [2.0, -2, 2, -2], [1.0, -3, 0, 0.5]])
def test_an_entrywise_function_keeps_its_prox_under_any_diagonal(a):
    f, slopes = fp.L1Norm(W).precompose(a, B), np.broadcast_to(a, 4)
    assert f(X) == pytest.approx(W @ np.abs(slopes * X + B))
    assert_allclose(f.prox(X, 0.4), searched(lambda u, i: W[i] * abs(slopes[i] * u + B[i]), X, 0.4), atol=1e-6)


def test_a_coupled_function_keeps_its_prox_only_under_signs():
    assert_allclose(fp.Simplex().precompose([2, -2]).prox([1.0, -1.0]), [0.25, -0.25])
    with pytest.raises(fp.UnsupportedError, match="prox"):
        fp.Simplex().precompose([1, 2]).prox([1.0, 1.0])


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, aslinearoperator])
def test_a_matrix_gives_the_chain_rule(kind):
    A, x = np.vander(X, 4), X[:3]
    f = fp.LeastSquares(A, W).precompose(kind(M), B)
    residual = A @ (M @ x + B) - W
    assert f(x) == pytest.approx(residual @ residual / 2)
    assert_allclose(f.gradient(x), M.T @ A.T @ residual)
    assert f.lipschitz == pytest.approx(np.linalg.norm(A @ M, 2) ** 2, rel=1e-6)
    assert not f.has_prox


@pytest.mark.parametrize("a", [-2.0, np.array([1.0, -3, 0.5]), np.triu(np.ones((3, 3)))])
def test_a_precomposed_loss_solves_like_the_loss_of_the_product(a):
    matrix = a if np.ndim(a) == 2 else a * np.eye(3)
    got = fp.proximal_gradient(fp.LeastSquares(M, X).precompose(a, B[:3]), fp.L1Norm(0.1), tol=1e-12)
    expected = fp.proximal_gradient(fp.LeastSquares(M @ matrix, X - M @ B[:3]), fp.L1Norm(0.1), tol=1e-12)
    assert got.criterion == "gap"
    assert_allclose(got.x, expected.x, atol=1e-5)


def test_an_intercept_survives_precomposition():
    got = fp.proximal_gradient(fp.LeastSquares(M[:, :2] + 100, X, intercept=True).precompose(2.0, 1.0), tol=1e-10)
    fit = np.linalg.lstsq(np.c_[M[:, :2] + 100, np.ones(4)], X)[0]
    assert_allclose([*(2 * got.x + 1), got.intercept], fit, rtol=1e-6)


def test_a_callable_behind_a_matrix_sees_the_shape_of_its_own_point():
    shapes = set()
    inner = fp.Custom(lambda z: shapes.add(z.shape) or np.sum(z**2) / 2, gradient=lambda z: z)
    result = fp.proximal_gradient(inner.precompose(M, X.reshape(2, 2)), tol=1e-9)
    assert shapes == {(2, 2)}
    assert_allclose(result.x, np.linalg.lstsq(M, -X)[0], atol=1e-6)


def test_a_shifted_kink_is_found_despite_rounding(rng):
    b = rng.standard_normal(200)
    f = fp.L1Norm().precompose(3.0, b)
    assert_array_equal(f.subgradient(f.prox(np.zeros(200), 100.0), min_norm=True), 0)


@pytest.mark.parametrize("inner", [fp.NonNegative(), fp.L2Ball(1e-3), fp.Simplex()], ids=repr)
def test_a_shifted_set_holds_its_projections(inner, rng, dtype):
    f = inner.precompose(-3.0, 1e3 * rng.standard_normal(50).astype(dtype))
    x = 1e3 * rng.standard_normal(50).astype(dtype)
    assert (f(f.prox(x)), f(x)) == (0, np.inf)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((np.nan,), "a must not"), ((1.0, np.inf), "b must be"), ((M, np.ones(3)), "rows of a"), ((X, X[:2]), "a and b")],
)
def test_precompose_names_a_bad_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        fp.L1Norm().precompose(*arguments)


def test_the_conjugate_of_a_strongly_convex_function_is_smooth():
    f = fp.ElasticNet(0.5, 4.0).conjugate()
    excess = np.sign(X) * np.maximum(np.abs(X) - 0.5, 0)
    assert (f.is_smooth, f.lipschitz) == (True, 0.25)
    assert f(X) == pytest.approx(excess @ excess / 8)
    assert_allclose(f.gradient(X), excess / 4)


def test_the_conjugate_of_a_bounded_set_is_its_support_function():
    f = fp.Box(-1.0, W).conjugate()
    assert f(X) == pytest.approx(np.maximum(-X, W * X).sum())
    assert_allclose(f.subgradient(X), np.where(X > 0, W, -1))


def test_the_moreau_identity_loses_no_digits_far_from_the_domain():
    assert_array_equal((3 * fp.L1Norm()).conjugate().prox([1e30, -1e10, 0.5]), [3, -3, 0.5])


def test_conjugating_twice_gives_the_function_back():
    for f in fp.L1Norm(), fp.ElasticNet(1, 1):
        assert f.conjugate().conjugate() is f


def test_what_a_conjugate_lacks_is_named():
    with pytest.raises(fp.UnsupportedError, match="not convex"):
        fp.Custom(prox=lambda x, step: np.sign(x), is_convex=False).conjugate()
    with pytest.raises(fp.UnsupportedError, match="no prox"):
        fp.LogisticLoss(M, LABELS).conjugate()
    f = fp.Custom(prox=lambda x, step: np.maximum(x, 0)).conjugate()
    assert_allclose(f.prox(X), np.minimum(X, 0))
    with pytest.raises(fp.UnsupportedError, match="no value"):
        f(X)


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_an_entrywise_sum_keeps_its_prox_in_any_order_and_bracketing(order):
    terms = [fp.LogisticLoss(None, LABELS).precompose(2.0, B), fp.SquaredNorm(W), fp.Box(-0.5, 9), fp.Linear(B)]
    p, q, r, s = (terms[i] for i in order)
    expected = searched(
        lambda u, i: np.logaddexp(0, -LABELS[i] * (2 * u + B[i])) + W[i] * u * u / 2 + B[i] * u, X, 0.8, -0.5, 0.6
    )
    for f in sum([p, q, r, s, fp.Box(-9, 0.6)]), 0.5 * (2 * (p + q) + fp.Box(-9, 0.6) + (1 + 2 * (r + s))):
        assert_allclose(f.prox(X, 0.8), expected, atol=1e-6)


def test_weighted_squares_give_an_entrywise_function_a_conjugate():
    f = fp.L1Norm().precompose(1.0, B) + fp.SquaredNorm(W + 1)
    u = np.linspace(-3, 3, 60001)[:, None]
    assert f.conjugate()(X) == pytest.approx((X * u - np.abs(u + B) - (W + 1) * u**2 / 2).max(axis=0).sum())


def test_terms_that_come_to_linear_or_squared_ones_keep_a_prox():
    f = fp.L2Ball() + (fp.Linear(B) + fp.SquaredNorm()).precompose(2.0) + fp.Point(B).conjugate()
    assert_allclose(f.prox(9 * X), fp.project_l2_ball((9 * X - 3 * B) / 5))


@pytest.mark.parametrize(
    ("f", "text"),
    [
        (fp.L1Norm().precompose(2.0, [1, 2]), "L1Norm(weight=1.0).precompose(2.0, [1.0, 2.0])"),
        ((2 * fp.L2Ball()).precompose(M), "(2 * L2Ball(radius=1.0)).precompose(<4x3 array>)"),
        (fp.L1Norm().conjugate(), "L1Norm(weight=1.0).conjugate()"),
        ((fp.Zero() + 1).conjugate(), "(Zero() + 1).conjugate()"),
        (fp.Distance(fp.NonNegative()), "Distance(set=NonNegative())"),
        (fp.Intersection(fp.NonNegative(), fp.L2Ball()), "Intersection(NonNegative(), L2Ball(radius=1.0))"),
        (fp.SeparableSum([(fp.Zero(), [0, 2])]), "SeparableSum([(Zero(), [0, 2])])"),
    ],
)
def test_a_result_reads_and_pickles_as_its_expression(f, text):
    stored = pickle.dumps(f)
    assert repr(f) == repr(pickle.loads(stored)) == text
    assert b"calculus" not in stored


def test_deep_nesting_is_refused():
    f = fp.L1Norm()
    with pytest.raises(ValueError, match="100"):
        for _ in range(101):
            f = f.precompose(1.0)


NESTINGS = {
    "precompose": lambda f: f.precompose(1.0, 1.0),
    "matrix": lambda f: f.precompose(np.eye(2)),
    "envelope": lambda f: f.envelope(1.0),
    "smooth": lambda f: f.smooth(1.0),
    "conjugate": lambda f: (f + fp.Linear(1.0)).conjugate(),
    "SeparableSum": lambda f: fp.SeparableSum([(f, slice(None))]),
    "Intersection": fp.Intersection,
}


@pytest.mark.parametrize("wrap", NESTINGS.values(), ids=NESTINGS)
def test_nesting_has_a_limit(wrap):
    f = fp.L2Ball()
    with pytest.raises(ValueError, match="limit is 100"):
        for _ in range(101):
            f = wrap(f)
    assert repr(pickle.loads(pickle.dumps(f))) == repr(f)


def test_sums_and_multiples_do_not_nest():
    f = fp.Zero()
    for _ in range(300):
        f = 1.0 * (f + fp.L1Norm())
    assert f([1.0, -1.0]) == 600
