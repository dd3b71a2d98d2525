"""The working set for the sorted L1 norm."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sparse_models import FORMS, losses, optimum, regression

import fastprox as fp

METHOD = "cluster_working_set"
A, B = regression(30, 60)
WEIGHTS = np.resize([1.0, 0, 2, 0.5], 30)
SLOPE = fp.SortedL1Norm(0.5 + 2.0 * (np.arange(60) < 3) + (np.arange(60) < 12))


def sorted_norm(x):
    return cp.norm1(x) / 2 + 2 * cp.sum_largest(cp.abs(x), 3) + cp.sum_largest(cp.abs(x), 12)


def check(result, best):
    assert result.success and result.method == METHOD and result.nit <= 15
    assert result.fun == pytest.approx(best, rel=2e-6) and result.fun - result.gap <= best + 1e-7 * abs(best)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", losses(B))
def test_smooth_losses_agree_with_an_interior_point_solver(loss, intercept):
    build, terms = losses(B)[loss]
    best = optimum(A, terms, lambda x: (sorted_norm(x), []), WEIGHTS, intercept)
    for form in FORMS.values():
        check(fp.minimize(build(form(A), sample_weight=WEIGHTS, intercept=intercept), SLOPE), best)


@pytest.mark.parametrize(
    ("extra", "model"),
    [
        (fp.ElasticNet(0.5, 4.0), lambda x: (sorted_norm(x) + cp.norm1(x) + 4 * cp.sum_squares(x), [])),
        (fp.NonNegative(), lambda x: (sorted_norm(x), [x >= 0])),
    ],
)
def test_terms_that_treat_all_entries_alike_may_be_added(extra, model):
    best = optimum(A, losses(B)["squares"][1], model, np.ones(30), False) / 2
    check(fp.minimize(0.5 * SLOPE + extra, 0.5 * fp.LeastSquares(A, B), x0=-np.ones(60)), best)


@pytest.mark.parametrize("data", [A * np.geomspace(1e-2, 1e3, 60), A + 1e3, np.c_[A[:, :30], A[:, :30]]])
def test_raw_and_repeated_columns(data):
    best = optimum(data, losses(B)["squares"][1], lambda x: (sorted_norm(x), []), np.ones(30), False)
    check(fp.minimize(fp.LeastSquares(data, B), SLOPE), best)


def test_single_precision():
    f, g = fp.LeastSquares(np.float32(A), np.float32(B)), fp.SortedL1Norm(np.float32(SLOPE.weights))
    result = fp.minimize(f, g)
    assert result.success and result.method == METHOD and result.x.dtype == np.float32
    assert_allclose(result.x, fp.minimize(fp.LeastSquares(A, B), SLOPE).x, atol=1e-3)


def test_a_large_path_or_batch_takes_it_and_a_small_one_keeps_compiled_workers():
    wide, b = regression(60, 600)
    f, g = fp.LeastSquares(wide, b), fp.SortedL1Norm(np.linspace(8, 4, 600))
    path, batch = fp.solve_path(f, g, [2.0, 1.0]), fp.Solver(f, g).solve_many([b, -b])
    assert path.method == batch.method == METHOD and path.nit.max() <= 8
    assert_allclose([path.fun[1], *batch.fun], fp.proximal_gradient(f, g).fun, rtol=2e-6)
    assert fp.Solver(fp.LeastSquares(A, B), SLOPE).solve().method == "proximal_gradient"
