import tracemalloc

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator
from sparse_models import FORMS, lasso_gap, losses, optimum, penalties, regression

import fastprox as fp

X, Y = np.array([[1.0, 1], [1, 0], [0, 1]]), np.array([5.0, 3, 2])


@pytest.mark.parametrize("penalty", penalties(24))
@pytest.mark.parametrize("loss", losses(np.zeros(1)))
def test_every_pair_agrees_with_an_interior_point_solver(loss, penalty):
    A, b = regression(60, 24, density=0.7)
    (make, terms), (g, reference) = losses(b)[loss], penalties(24)[penalty]
    for intercept in (False, True):
        weights = np.resize([1.0, 0, 2, 0.5, 1], 60) if intercept else None
        best = optimum(A, terms, reference, np.ones(60) if weights is None else weights, intercept)
        for form in FORMS.values():
            f = make(form(A), intercept=intercept, sample_weight=weights)
            result = fp.minimize(f, g)
            assert result.success and result.method == "working_set" and result.nit <= 25
            assert result.fun == pytest.approx(best, rel=3e-6, abs=1e-5) == f(result.x) + g(result.x)
            assert result.gap is None or result.fun - best <= result.gap + 1e-7 * max(abs(best), 1)
            if intercept:
                assert weights @ terms(A @ result.x + result.intercept).value == pytest.approx(f(result.x))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "m, n, density, fraction", [(30, 2000, 1, 0.01), (300, 900, 1, 0.01), (600, 100, 1, 1e-3), (900, 2500, 0.005, 0.02)]
)
def test_large_supports_take_few_rounds(m, n, density, fraction, form):
    A, b = regression(m, n, density=density)
    lam = fraction * np.abs(A.T @ b).max()
    result = fp.lasso(FORMS[form](A), b, lam, tol=1e-9)
    assert result.success and result.nit <= 16
    assert lasso_gap(A, b, lam, result.x) <= 1.1e-9


@pytest.mark.parametrize("form", FORMS)
def test_a_support_wider_than_the_matrix_is_tall_needs_no_gram_matrix(form):
    A, b = regression(20, 2500)
    weights = np.linspace(0.5, 2, 20)
    result = fp.minimize(
        fp.LeastSquares(FORMS[form](A + 1), b, intercept=True, sample_weight=weights), fp.SquaredNorm(500.0)
    )
    centred = A - np.average(A, 0, weights)
    exact = centred.T @ np.linalg.solve(centred @ centred.T + np.diag(500 / weights), b - np.average(b, 0, weights))
    assert result.success
    assert np.linalg.norm(result.x - exact) <= 2e-3 * np.linalg.norm(exact)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("l1", "bound"), [(0, np.inf), (0.01, np.inf), (0, 0.002)])
def test_a_wide_support_of_columns_that_share_a_factor_takes_few_rounds(form, l1, bound):
    """Coordinate descent alone crawls here."""
    A, b = regression(20, 2600)
    A += 5 * b[::-1, None]
    result = fp.minimize(fp.LeastSquares(FORMS[form](A), b), fp.ElasticNet(l1, 10.0) + fp.Box(-bound, bound), tol=1e-9)
    pull = A.T @ (b - A @ result.x)
    assert result.success and result.nit <= 20 and np.count_nonzero(result.x) > 400
    assert_allclose(result.x, np.clip((pull - np.clip(pull, -l1, l1)) / 10, -bound, bound), atol=1e-5)


@pytest.mark.parametrize("prepared", [False, True])
def test_underdetermined_least_squares_does_not_lean_on_neighbouring_columns(prepared, rng):
    """As in spectra, the first columns alone span the rows, but only just."""
    A = np.exp(-((np.linspace(0, 1, 40)[:, None] - np.linspace(0, 1, 300)) ** 2) / 0.001)
    A += 1e-7 * rng.standard_normal(A.shape)
    b = rng.standard_normal(40)
    f = fp.LeastSquares(A, b)
    result = fp.Solver(f).solve() if prepared else fp.minimize(f)
    assert result.success and np.linalg.norm(result.x) < 100 * np.linalg.norm(np.linalg.lstsq(A, b)[0])
    assert_allclose(A @ result.x, b, atol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_nnls_matches_scipy_on_dependent_and_badly_scaled_columns(seed):
    rng = np.random.default_rng(seed)
    A = np.abs(np.cumsum(rng.standard_normal((25, 40)), axis=1))
    A[:, 5], A[:, 6], A[:, 7] = A[:, 4], 0, A[:, 1] + A[:, 2]
    b = rng.random(25) * 5
    result = fp.nnls(A * 10.0 ** rng.uniform(-8, 8, 40), b, tol=1e-12)
    assert result.success and result.x.min() >= 0
    assert result.fun == pytest.approx(scipy.optimize.nnls(A, b)[1] ** 2 / 2, rel=1e-10)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("g", [fp.Simplex(3.0), fp.GroupNorm(np.arange(60) // 3, 0.05)], ids=["simplex", "groups"])
def test_columns_of_very_different_lengths_converge(g, seed):
    A, b = regression(30, 60, seed)
    assert fp.minimize(fp.LeastSquares(A * 10.0 ** np.random.default_rng(seed).uniform(-6, 6, 60), b), g).success


def test_a_singular_support_is_reduced_to_an_independent_one():
    A, b = regression(10, 80)
    result = fp.lasso(A, b, 1e-3, x0=np.ones(80), tol=1e-9)
    assert np.count_nonzero(result.x) <= 10 and lasso_gap(A, b, 1e-3, result.x) < 1e-9


def test_float32_does_not_fit_its_own_rounding():
    A, b = regression(40, 10)
    A = (A @ np.random.default_rng(1).standard_normal((10, 30))).astype("f4")
    for g in (fp.NonNegative(), None):
        result = fp.minimize(fp.LeastSquares(A, b.astype("f4")), g)
        assert result.success and result.x.dtype == np.float32 and np.abs(result.x).max() < 100


@pytest.mark.parametrize("form", FORMS)
def test_a_float32_answer_is_certified_as_rounded(form):
    A, b = (part.astype("f4") for part in regression(50, 120))
    result = fp.lasso(FORMS[form](A), b, 2.0)
    exact = fp.lasso(A.astype(float), b.astype(float), 2.0, tol=1e-13)
    wide = result.x.astype(float)
    assert result.x.dtype == np.float32
    assert result.fun == pytest.approx(np.sum((A @ wide - b) ** 2) / 2 + 2 * np.abs(wide).sum(), rel=1e-13)
    assert result.fun - exact.fun <= result.gap <= 1e-4 * result.fun


@pytest.mark.parametrize("rounds", [0, 1, 2])
def test_an_early_stop_keeps_a_true_gap(rounds):
    A, b = regression(100, 1500)
    best = fp.lasso(A, b, 1.0, tol=1e-12).fun
    with pytest.warns(fp.ConvergenceWarning, match="max_iter"):
        result = fp.lasso(A, b, 1.0, max_iter=rounds)
    assert result.status == fp.Status.MAX_ITER and 0 < result.fun - best <= result.gap


@pytest.mark.parametrize("g", [fp.MCP(3.0, 0.2), fp.SCAD(3.0, 3.7), fp.MCP(2.0, 0.5) + fp.SquaredNorm(1.0)], ids=repr)
@pytest.mark.parametrize("loss", ["squares", "huber"])
def test_concave_penalties_descend_to_a_stationary_point(loss, g):
    A, b = regression(80, 200)
    f = losses(b)[loss][0](A)
    result = fp.minimize(f, g, tol=1e-9, history=True)
    assert result.success and result.method == "working_set" and result.gap is None and result.x.any()
    assert np.all(np.diff(result.history.fun) <= 1e-12)
    for j in range(200):  # no small move of one entry helps
        for move in (-1e-5, 1e-5):
            x = result.x + move * (np.arange(200) == j)
            assert f(x) + g(x) >= result.fun - 1e-11


def test_a_warm_start_at_the_answer_takes_no_round():
    A, b = regression(40, 90)
    assert fp.lasso(A, b, 1.0, x0=fp.lasso(A, b, 1.0, tol=1e-10)).nit == 0


def test_minimize_finds_the_structure_in_any_arrangement():
    A, b = regression(30, 12)
    f, expected = fp.LeastSquares(A, b), fp.lasso(A, b, 2.0, l2=1.0, tol=1e-12)
    for first, second, factor, constant in [
        (f + fp.SquaredNorm(), fp.L1Norm(2.0), 1, 0),
        (fp.ElasticNet(2.0, 1.0), f, 1, 0),
        (f + fp.L1Norm(2.0) + fp.SquaredNorm() + 1e12, None, 1, 1e12),
        (f / 4, fp.ElasticNet(0.5, 0.25) - 3, 0.25, -3),
    ]:
        result = fp.minimize(first, second, tol=1e-12)
        assert result.method == "working_set" and result.fun == pytest.approx(factor * expected.fun + constant)
        assert_allclose(result.x, expected.x, atol=1e-9)
    assert fp.minimize(f, fp.L2Ball(0.1)).method == "proximal_gradient"
    assert_allclose(fp.lasso(aslinearoperator(A), b, 2.0, l2=1.0, tol=1e-12).x, expected.x, atol=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_empty_and_constant_problems(form):
    matrix = FORMS[form]
    assert fp.lasso(matrix(np.zeros((2, 0))), [3, 4], 1).fun == 12.5
    assert_allclose(fp.lasso(matrix(np.zeros((0, 2))), [], 1, x0=[1, 1]).x, 0)
    assert_allclose(fp.lasso(matrix(0 * X), Y, 1, x0=[1, -1]).x, 0)
    assert_allclose(fp.lasso(matrix(X), 0 * Y, 1, x0=[1, -1]).x, 0)
    result = fp.lasso(matrix(np.c_[X, [0.1] * 3]), Y, 0, intercept=True, tol=1e-12)
    assert_allclose([*result.x, result.intercept], [3, 2, 0, 0], atol=1e-9)


def test_an_unbounded_problem_is_no_success():
    with pytest.warns(fp.ConvergenceWarning):
        result = fp.minimize(fp.LeastSquares(np.c_[X, 0 * Y], Y), fp.Linear([0, 0, -1]) + fp.NonNegative())
    assert not result.success


def test_errors_name_lam():
    for lam in (-1, np.nan, [1, -1]):
        with pytest.raises(ValueError, match="lam"):
            fp.lasso(X, Y, lam)
    with pytest.raises(TypeError, match="f must be a fastprox"):
        fp.minimize(lambda x: x)


@pytest.mark.parametrize("form", FORMS)
def test_the_matrix_is_not_copied(form):
    A, b = regression(300, 3000)
    A = FORMS[form](A)
    tracemalloc.start()
    fp.lasso(A, b, 30.0, intercept=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (0.1 * A.data.nbytes + A.indices.nbytes if sp.issparse(A) else 0.1 * A.nbytes)  # a pattern is copied


def test_the_published_prostate_table(data):
    """Table 3.3 of The Elements of Statistical Learning, whose penalty is 14.015 standard deviations."""
    rows = np.loadtxt(data / "published/prostate.data", skiprows=1, dtype=str)
    A, b, train = rows[:, 1:9].astype(float), rows[:, 9].astype(float), rows[:, 10] == "T"
    A = ((A - A.mean(0)) / A.std(0, ddof=1))[train]
    result = fp.lasso(A, b[train], 14.015 * A.std(0), intercept=True)
    assert_allclose([result.intercept, *result.x], [2.468, 0.533, 0.169, 0, 0.002, 0.094, 0, 0, 0], atol=6e-4)


def test_groups_take_a_squared_weight_for_each_entry(rng):
    A, b = rng.standard_normal((40, 12)) * np.geomspace(0.01, 100, 12), rng.standard_normal(40)
    l2 = 10 ** rng.uniform(-2, 2, 12)
    result = fp.minimize(fp.LeastSquares(A, b), fp.GroupNorm(np.arange(12) // 3) + fp.SquaredNorm(l2))
    assert (result.method, result.criterion) == ("working_set", "gap") and result.nit <= 3
    stacked = fp.LeastSquares(np.vstack([A, np.diag(np.sqrt(l2))]), np.r_[b, np.zeros(12)])
    assert result.fun == pytest.approx(fp.minimize(stacked, fp.GroupNorm(np.arange(12) // 3)).fun, rel=1e-6)
