"""The working set claims no success on a descent that has no end, however flat or far it has become."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastprox as fp


def status_of(f, g=None, **keywords):
    with pytest.warns(fp.ConvergenceWarning):
        return fp.minimize(f, g, **keywords).status


@pytest.mark.parametrize("depth", [0, 30, 300, 1000])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("intercept", [False, True])
def test_zero_counts_run_away_while_the_rest_are_fitted_exactly(rng, depth, unit, intercept):
    A = rng.standard_normal((6, 6))
    ray = np.linalg.solve(A, [0, -1, -0.3, 0, 0, -0.2])
    loss = fp.PoissonLoss(A, unit * np.array([1, 0, 0, 1, 2, 0]), intercept=intercept)
    assert status_of(loss, x0=depth * ray) == fp.Status.UNBOUNDED


@pytest.mark.parametrize("far", [-20, -60, -900])
def test_a_far_zero_count_leaves_an_exact_fit_its_minimiser(far):
    result = fp.minimize(fp.PoissonLoss(np.array([[1.0, 0], [1, 1], [1, far]]), [1, np.e, 0]))
    assert (result.success, result.method) == (True, "working_set")
    assert_allclose(result.x, [0, 1], atol=1e-6)


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("seed", range(12))
def test_a_tilted_column_that_only_weightless_rows_touch_is_unbounded(kind, seed):
    rng = np.random.default_rng(seed)
    n = 40
    weights, tilt, l1 = 100 * rng.random(n - 2) * (rng.random(n - 2) < 0.8), rng.standard_normal(n), np.full(n, 3.0)
    weights[-1], tilt[-1], l1[rng.random(n) < 0.15] = 0, 3.5, 0
    loss = fp.LeastSquares(kind(np.diff(np.eye(n), 2, axis=0)), rng.standard_normal(n - 2), sample_weight=weights)
    assert status_of(loss, fp.L1Norm(l1) + fp.Linear(tilt)) == fp.Status.UNBOUNDED


@pytest.mark.parametrize("margin", [18, 22, 25])
def test_a_minimiser_between_two_faint_rows_is_found(margin):
    """The second coefficient touches only two rows, which the first puts far on the right side."""
    slope = np.log(3)
    A = np.array([[1, 0], [1, 0], [1, 0], [1, 0], [(margin - 15) / slope, 1], [(margin + 15) / slope, -1]])
    result = fp.minimize(fp.LogisticLoss(A, [1, 1, 1, -1, 1, 1]))
    assert (result.success, result.method) == (True, "working_set")
    assert result.fun == pytest.approx(3 * np.log(4 / 3) + np.log(4), rel=1e-7)
