import numpy as np
import pytest
from numpy.testing import assert_allclose
from sparse_models import FORMS, lasso_gap, losses, penalties, regression

import fastprox as fp

A, b = regression(40, 24)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("m, n", [(60, 20), (40, 500)])
def test_every_point_of_a_lasso_path_has_a_small_gap(m, n, form):
    A, b = regression(m, n)
    path = fp.solve_path(fp.LeastSquares(FORMS[form](A), b), fp.L1Norm(), n_lams=40, tol=1e-9)
    assert_allclose(path.lams, np.abs(A.T @ b).max() * np.geomspace(1, 1e-3, 40))
    assert path.success.all() and path.nit.mean() < 3
    assert max(lasso_gap(A, b, lam, x) for lam, x in zip(path.lams, path.x, strict=True)) < 1.1e-9


@pytest.mark.parametrize("loss", ["squares", "logistic"])
@pytest.mark.parametrize("penalty", ["l1", "weighted", "net", "positive", "groups", "sparse groups", "tv", "norm"])
def test_the_default_grid_starts_where_the_penalty_first_gives_way(penalty, loss):
    g = {"tv": fp.TotalVariation(), "norm": fp.L2Norm()}.get(penalty) or penalties(24)[penalty][0]
    f = losses(b)[loss][0](A, intercept=True)
    path = fp.solve_path(f, g, n_lams=3, min_ratio=0.98, tol=1e-11)
    assert g(path.x[0]) < 1e-6 < g(path.x[1])
    assert path.fun[2] == pytest.approx(fp.minimize(f, path.lams[2] * g, tol=1e-11).fun, rel=1e-8)


def test_a_concave_path_starts_where_the_lasso_does():
    f = fp.LeastSquares(A, b)
    path = fp.solve_path(f, fp.MCP(2.0, 0.5), n_lams=10, min_ratio=0.1)
    assert path.lams[0] == pytest.approx(np.abs(A.T @ b).max() / 2) and np.isnan(path.gap).all()
    assert path.fun[-1] == pytest.approx(f(path.x[-1]) + fp.MCP(2 * path.lams[-1], 0.5)(path.x[-1]))


def test_given_lams_keep_their_order():
    lams = [1.0, 30.0, 0.0, 5.0]
    path = fp.solve_path(fp.LeastSquares(A, b), fp.SquaredNorm(), lams, tol=1e-12)
    assert path.lams.tolist() == lams and path.criterion.tolist() == ["gap"] * 4
    assert_allclose(path.x, [np.linalg.solve(A.T @ A + lam * np.eye(24), A.T @ b) for lam in lams], atol=1e-9)


def test_a_float32_path_does_not_accumulate_rounding():
    path = fp.solve_path(fp.LeastSquares(A.astype("f4"), b.astype("f4")), fp.L1Norm())
    assert path.x.dtype == np.float32
    assert_allclose(path.x, fp.solve_path(fp.LeastSquares(A, b), fp.L1Norm()).x, atol=1e-4)


def test_a_target_of_zero_gives_a_path_of_zeros():
    assert not fp.solve_path(fp.LeastSquares(A, 0 * b), fp.L1Norm(), n_lams=3).x.any()


def test_progress_and_history_do_not_change_the_path(capsys):
    f = fp.LeastSquares(A, b)
    plain = fp.solve_path(f, fp.L1Norm(), n_lams=7)
    assert_allclose(fp.solve_path(f, fp.L1Norm(), n_lams=7, progress=True).x, plain.x, atol=0)
    assert "7/7" in capsys.readouterr().err
    assert_allclose(fp.solve_path(f, fp.L1Norm(), n_lams=7, history=True).x, plain.x, atol=1e-9)


@pytest.mark.parametrize(
    "g, options, words",
    [
        (fp.SquaredNorm(), {}, "pass lams"),
        (fp.NonNegative(), {}, "pass lams"),
        (fp.L1Norm(), {"lams": [1, -1]}, "lams"),
        (fp.L1Norm(), {"lams": 1.0}, "one axis"),
        (fp.L1Norm(), {"n_lams": 0}, "n_lams"),
        (fp.L1Norm(), {"min_ratio": 2}, "min_ratio"),
    ],
)
def test_a_path_that_cannot_be_laid_out_is_refused(g, options, words):
    with pytest.raises(ValueError, match=words):
        fp.solve_path(fp.LeastSquares(A, b), g, **options)


def test_the_published_diabetes_path(data):
    """The knots of Efron, Hastie, Johnstone and Tibshirani (2004)."""
    stored = np.load(data / "published/diabetes.npz")
    A, b = stored["X"], stored["y"] - stored["y"].mean()
    knots = np.loadtxt(data / "published/diabetes_lasso_path.csv", delimiter=",", skiprows=1)[:-1]
    path = fp.solve_path(fp.LeastSquares(A, b), fp.L1Norm(), np.abs((b - knots @ A.T) @ A).max(1))
    assert_allclose(path.x, knots, atol=2e-2)


def test_x0_gives_the_default_grid_its_shape(rng):
    A, b = rng.standard_normal((20, 6)), rng.standard_normal(20)
    path = fp.solve_path(fp.LeastSquares(A, b), fp.NuclearNorm(), n_lams=2, min_ratio=0.5, x0=np.zeros((2, 3)))
    assert path.x.shape == (2, 2, 3) and path.lams[0] == pytest.approx(np.linalg.norm((A.T @ b).reshape(2, 3), 2))


@pytest.mark.parametrize("g", [fp.L1Norm().precompose(1, -3), fp.L1Norm() + fp.Box(0.1, 1)], ids=repr)
def test_a_penalty_that_is_not_least_at_zero_needs_lams(rng, g):
    with pytest.raises(ValueError, match="pass lams"):
        fp.solve_path(fp.LeastSquares(rng.standard_normal((20, 6)), rng.standard_normal(20)), g)


def test_a_loss_that_is_infinite_at_zero_needs_lams(rng):
    with pytest.raises(ValueError, match=r"infinite at zero.*pass lams"):
        fp.solve_path(fp.KLDivergence(rng.random((20, 6)), np.ones(20)), fp.L1Norm() + fp.NonNegative())


def test_a_kinked_loss_starts_its_path_at_zero(rng):
    f = fp.QuantileLoss(rng.standard_normal((20, 6)), rng.standard_normal(20), 0.5)
    assert not fp.solve_path(f, fp.L1Norm(), n_lams=2).x[0].any()


@pytest.mark.parametrize("shape", [(60, 150), (150, 60)])
def test_an_elastic_nets_path_takes_one_round_a_solve_on_an_earlier_factor(shape, rng):
    A, g = rng.standard_normal(shape), fp.ElasticNet(0.5, 0.5)
    f = fp.LeastSquares(A, A[:, :20].sum(axis=1) + rng.standard_normal(len(A)), intercept=True)
    loose = fp.solve_path(f, g, min_ratio=0.01, tol=1e-4)
    exact = fp.solve_path(f, g, loose.lams)
    assert loose.nit.sum() <= 105 and np.all(loose.fun - loose.gap <= exact.fun * (1 + 1e-13))
    assert np.all(loose.fun <= exact.fun * (1 + 1e-4))
