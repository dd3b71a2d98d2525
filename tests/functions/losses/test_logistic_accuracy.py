"""The logistic loss has its own exponential and logarithm, so it is checked against SciPy's over their whole range."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, xlog1py, xlogy

import fastprox as fp

MARGINS = np.r_[-1e300, -800, np.linspace(-700, 700, 301), np.linspace(-3, 3, 401), 1e-200]


def test_values_and_slopes_are_good_to_a_few_roundings():
    f = fp.LogisticLoss(None, [1])
    assert_allclose([f([z]) for z in MARGINS], np.logaddexp(0, -MARGINS), rtol=1e-15)
    assert_allclose(fp.LogisticLoss(None, np.ones_like(MARGINS)).gradient(MARGINS), -expit(-MARGINS), rtol=1e-15)
    assert f([800.0]) == f([1e300]) == 0


@pytest.mark.parametrize("n", [1, 2, 3, 7, 9, 20])
def test_the_gap_is_the_textbook_one(rng, n):
    """At the start of a lasso with A = I, the dual point is the slope scaled into the L1 norm's dual ball."""
    for lam in (1e-12, 1e-3, 0.3):
        x, w = 5 * rng.standard_normal(n), 1 + rng.random(n)
        f, g = fp.LogisticLoss(None, np.ones(n), sample_weight=w), fp.L1Norm(lam)
        p = expit(-x) / max(1, np.max(w * expit(-x)) / lam)
        expected = f(x) + g(x) + w @ (xlogy(p, p) + xlog1py(1 - p, -p))
        assert fp.proximal_gradient(f, g, x0=x, tol=0, max_iter=0).gap == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("step", [1e-9, 1.0, 49.0, 51.0, 1e6, 1e100])
def test_the_prox_solves_its_equation(step):
    x = np.r_[MARGINS[1:], step * np.linspace(-1.5, 0, 31)]
    p = fp.LogisticLoss(None, np.ones_like(x)).prox(x, step)
    assert np.all(np.abs(p - step * expit(-p) - x) <= 1e-13 * (np.abs(x) + np.abs(p) + step * expit(-p)))
