"""The rows of docs/migrating.md that are not pairs of calls: how the estimators differ, and OSQP's statuses."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from manual import tables

import fastprox as fp

TABLES = tables("migrating.md")


def rounds(theirs, ours, X, y):
    model = ours.Lasso(0.01, tol=1e-8).fit(X, y)
    assert model.n_iter_ == fp.lasso(X, y, 0.01 * len(y), intercept=True, tol=1e-8).nit
    assert model.n_iter_ < theirs.Lasso(0.01, tol=1e-8, max_iter=100_000).fit(X, y).n_iter_ / 10


def stricter(theirs, ours, X, y):
    mine, peer = (library.Lasso(0.01, tol=1e-2).fit(X, y) for library in (ours, theirs))
    assert mine.dual_gap_ <= 1e-2 * objective(mine, X, y)
    assert peer.dual_gap_ > 1e-2 * objective(peer, X, y)


def no_effect(theirs, ours, X, y):
    options, given = {"precompute": True, "copy_X": False, "selection": "random", "random_state": 1}, X.copy("F")
    assert np.array_equal(ours.Lasso(0.1, **options).fit(given, y).coef_, ours.Lasso(0.1).fit(X.copy("F"), y).coef_)
    assert np.array_equal(given, X)
    theirs.Lasso(0.1, max_iter=100_000, **options).fit(given, y)
    assert not np.array_equal(given, X)


def quantile_options(theirs, ours, X, y):
    expected = theirs.QuantileRegressor(alpha=0.1).fit(X, y).coef_
    for solver in "highs-ds", "highs-ipm":
        assert ours.QuantileRegressor(alpha=0.1, solver=solver).fit(X, y).coef_ == pytest.approx(expected, abs=1e-5)
    with pytest.warns(fp.ConvergenceWarning):
        assert ours.QuantileRegressor(alpha=0.1, solver_options={"maxiter": 2}).fit(X, y).n_iter_ <= 2


def gap(theirs, ours, X, y):
    least = objective(theirs.Lasso(0.01, tol=1e-10, max_iter=100_000).fit(X, y), X, y)
    with warnings.catch_warnings(action="ignore"):
        early = ours.Lasso(0.01, max_iter=1).fit(X, y)
        result = fp.lasso(X, y, 0.01 * len(y), intercept=True, max_iter=1, tol=early.tol)
    assert 0 < objective(early, X, y) - least <= early.dual_gap_ == pytest.approx(result.gap / len(y))


def one_column(theirs, ours, X, y):
    options = {"alphas": [2.0, 1.0], "tol": 1e-10, "max_iter": 100_000}
    mine, peer = (library.Lasso.path(X, y[:, None], **options)[1] for library in (ours, theirs))
    assert mine.ndim == 2 and peer.ndim == 3 and mine == pytest.approx(peer[0], abs=1e-5)


def one_warning(theirs, ours, X, y):
    from sklearn.exceptions import ConvergenceWarning

    with pytest.warns(ConvergenceWarning) as peer:
        theirs.Lasso(0.01, max_iter=1, tol=1e-12).fit(X, np.column_stack([y, -y]))
    with pytest.warns(ConvergenceWarning) as mine:
        ours.Lasso(0.01, max_iter=1, tol=1e-12).fit(X, np.column_stack([y, -y]))
    assert (len(peer), len(mine)) == (2, 1) and issubclass(mine[0].category, fp.ConvergenceWarning)


def objective(model, X, y):
    return np.mean((y - model.predict(X)) ** 2) / 2 + model.alpha * np.abs(model.coef_).sum()


DIFFERENCES = {
    "`max_iter`, `n_iter_`": rounds,
    "`tol`": stricter,
    "`precompute`, `copy_X`, `selection`, `random_state`": no_effect,
    "`QuantileRegressor`'s `solver`": quantile_options,
    "`dual_gap_`": gap,
    "`path` of a `y` with one column": one_column,
    "the warning": one_warning,
}


@pytest.mark.parametrize("what", [what for what, _ in TABLES["what"]])
@pytest.mark.filterwarnings("ignore:A column-vector y")
def test_an_estimator_differs_from_scikit_learn_as_stated(what, rng):
    theirs = pytest.importorskip("sklearn.linear_model", reason="scikit-learn is not installed")
    X = rng.standard_normal((61, 200)) + rng.standard_normal((61, 1))  # wide, so that one round cannot solve it
    DIFFERENCES[what](theirs, fp.estimators, X, X[:, :30] @ rng.standard_normal(30) + rng.standard_normal(61))


# For each of OSQP's statuses: the bounds on x, x and y in a linear program that ends so, and each library's limit.
ENDINGS = {
    "solved": ([0, 0, 0], [1, 1, 1], {}, {}),
    "primal infeasible": ([0, 2, 0], [1, 3, 1], {}, {}),
    "dual infeasible": ([0, 0, -np.inf], [1, 1, 1], {}, {}),
    "maximum iterations reached": ([0, 0, 0], [1, 1, 1], {"max_iter": 1}, {"max_iter": 1}),
    "run time limit reached": ([0, 0, 0], [1, 1, 1], {"time_limit": 1e-12}, {"max_time": 1e-12}),
}


@pytest.mark.parametrize(("theirs", "ours"), [[cell.strip('`"') for cell in row] for row in TABLES["`r.info.status`"]])
@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
def test_a_program_ends_with_the_status_that_matches_osqp(theirs, ours):
    peer = pytest.importorskip("osqp", reason="OSQP is not installed").OSQP()
    lower, upper, their_limit, our_limit = ENDINGS[theirs]
    A = sp.csc_matrix([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    problem = sp.csc_matrix((2, 2)), np.ones(2), A, np.array(lower, float), np.array(upper, float)
    peer.setup(*problem, verbose=False, **their_limit)
    assert peer.solve(raise_error=False).info.status == theirs
    assert fp.solve_qp(*problem, **our_limit).status == eval(ours, vars(fp))
