import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import textbook
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit
from textbook import KINDS, STORED

import fastprox as fp

# A term, its slope, and its largest second derivative
TERMS = {
    fp.LeastSquares: (lambda z, y: (z - y) ** 2 / 2, lambda z, y: z - y, 1),
    fp.LogisticLoss: (lambda z, y: np.logaddexp(0, -y * z), lambda z, y: -y * expit(-y * z), 0.25),
}
losses = pytest.mark.parametrize("loss", TERMS)
intercepts = pytest.mark.parametrize("intercept", [False, True])


def sample(rng, m=25, n=6):
    A, b = textbook.regression(m, n)
    return A + 2, np.sign(b + 1), rng.random(m) * (np.arange(m) % 5 > 0)


@losses
@intercepts
@pytest.mark.parametrize("size", [0, 1, 30])
@pytest.mark.parametrize("weighted", [False, True])
def test_value_and_gradient_follow_the_formula(rng, loss, intercept, weighted, size):
    A, y, w = sample(rng)
    (term, slope, _), x = TERMS[loss], size * rng.standard_normal(6)
    f = loss(A, y, intercept=intercept, sample_weight=w if weighted else None)
    w, z = w if weighted else np.ones(25), A @ x
    c = brentq(lambda c: w @ slope(z + c, y), -1e4, 1e4, xtol=1e-14) if intercept else 0
    assert f(x) == pytest.approx(w @ term(z + c, y), rel=1e-12)
    assert_allclose(f.gradient(x), A.T @ (w * slope(z + c, y)), rtol=1e-9, atol=1e-11)
    reported = fp.proximal_gradient(3 * f + 1, x0=x, tol=0, max_iter=0).intercept
    assert reported == (pytest.approx(c, rel=1e-9) if intercept else None)


@losses
@intercepts
def test_whole_weights_repeat_rows(rng, loss, intercept):
    (A, y, _), counts = sample(rng), rng.integers(0, 3, 25)
    weighted = loss(A, y, sample_weight=counts, intercept=intercept)
    repeated = loss(A.repeat(counts, axis=0), y.repeat(counts), intercept=intercept)
    first, second = (fp.proximal_gradient(f, fp.L1Norm(0.5), tol=1e-13) for f in (weighted, repeated))
    assert_allclose(first.x, second.x, atol=1e-5)


@losses
@intercepts
@pytest.mark.parametrize("step", [1e-3, 1, 1e3])
def test_without_a_matrix_the_prox_is_stationary(rng, loss, intercept, step):
    _, y, w = sample(rng)
    f = loss(None, y.reshape(5, 5), intercept=intercept, sample_weight=w.reshape(5, 5))
    x = 3 * rng.standard_normal((5, 5))
    p = f.prox(x, step)
    assert_allclose(p + step * f.gradient(p), x, atol=1e-9)


@losses
@intercepts
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(25, 1), (25, 6), (20, 90)])
def test_lipschitz_is_a_tight_upper_bound(rng, loss, intercept, kind, shape):
    A, y, w = sample(rng, *shape)
    centred = np.sqrt(w)[:, None] * (A - intercept * np.average(A, axis=0, weights=w))
    exact = TERMS[loss][2] * np.linalg.norm(centred, 2) ** 2
    bound = loss(KINDS[kind](A), y, intercept=intercept, sample_weight=w).lipschitz
    assert exact * (1 - 2e-15) <= bound <= exact * (1 + 1e-8)  # the oracle's last bits vary with LAPACK


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_lipschitz_bounds_a_crowded_spectrum(unit):
    differences = unit * sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(2999, 3000))
    exact = (2 * unit * np.cos(np.pi / 6000)) ** 2
    assert exact <= fp.LeastSquares(differences, np.zeros(2999)).lipschitz <= 1.001 * exact


@pytest.mark.parametrize("kind", STORED)
def test_the_modulus_allows_for_an_intercept_and_for_rank(rng, kind):
    A, y, w = sample(rng)
    exact = np.linalg.svd(np.sqrt(w)[:, None] * (A - np.average(A, axis=0, weights=w)))[1][-1] ** 2
    modulus = fp.LeastSquares(KINDS[kind](A), y, intercept=True, sample_weight=w).strong_convexity
    assert exact * (1 - 1e-9) <= modulus <= exact
    assert fp.LeastSquares(KINDS[kind](np.c_[A, A[:, 0] / 3]), y).strong_convexity == 0
    assert fp.LeastSquares(KINDS[kind](np.c_[A, np.full(25, 0.7)]), y, intercept=True).strong_convexity == 0
    assert fp.LogisticLoss(KINDS[kind](A), y).strong_convexity == 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mean", [1e6, 1e12])
def test_a_target_with_a_large_mean_is_still_certified(kind, mean):
    A, b = textbook.regression(50, 6)
    b = (b + mean) - mean
    near, far = (
        fp.proximal_gradient(fp.LeastSquares(KINDS[kind](A), b + c, intercept=True), fp.L1Norm(3.0), tol=1e-12)
        for c in (0, mean)
    )
    assert_allclose(far.x, near.x, atol=1e-6)
    assert far.intercept == pytest.approx(near.intercept + mean, rel=1e-12)


@pytest.mark.parametrize("labels", [[False, True, True], [1, 2, 2], [-7.5, -1, -1]])
def test_the_larger_label_is_positive(labels):
    assert_allclose(fp.LogisticLoss(None, labels).gradient(np.zeros(3)), [0.5, -0.5, -0.5])


@pytest.mark.parametrize("label", [-1, 1])
def test_labels_that_are_all_one_sign_stand(label):
    assert_allclose(fp.LogisticLoss(None, [label, label]).gradient([0, 0]), -label / 2)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0, 1, 2], {}, "y must hold at most two"),
        ([0, 0, 0], {}, "y has a single value"),
        ([1, 1, 1], {"intercept": True}, "y has only one class"),
        ([0, 1, 1], {"intercept": True, "sample_weight": [0, 1, 1]}, "y has only one class"),
        ([0, 1, 1], {"intercept": True, "sample_weight": 0}, "positive weight"),
        ([0, 1, 1], {"sample_weight": [1, -1, 1]}, "sample_weight must not be negative"),
        ([0, 1, 1], {"sample_weight": [1, np.inf, 1]}, "sample_weight must be finite"),
        ([0, 1, 1], {"sample_weight": [1, 1]}, "sample_weight .*shape"),
    ],
)
@pytest.mark.parametrize("A", [None, np.eye(3)])
def test_bad_labels_and_weights_are_named(A, y, options, message):
    with pytest.raises(ValueError, match=message):
        fp.LogisticLoss(A, y, **options)


@losses
@pytest.mark.parametrize("kind", KINDS)
def test_a_loss_pickles_and_owns_its_vectors(rng, loss, kind):
    A, y, w = sample(rng)
    f, x = loss(KINDS[kind](A), y, intercept=True, sample_weight=w), rng.standard_normal(6)
    value = f(x)
    y[:], w[:] = 0, 0
    assert f(x) == pickle.loads(pickle.dumps(f))(x) == value


@pytest.mark.parametrize("kind", KINDS)
def test_quadratic_follows_its_formula(rng, kind):
    A, _ = textbook.regression(25, 6)
    P, (q, x) = A.T @ A, rng.standard_normal((2, 6))
    f, eigenvalues = fp.Quadratic(KINDS[kind](P), q), np.linalg.eigvalsh(P)
    assert f(x) == pytest.approx(x @ P @ x / 2 + q @ x)
    assert_allclose(f.gradient(x), P @ x + q)
    assert eigenvalues[-1] <= f.lipschitz <= eigenvalues[-1] * (1 + 1e-8)
    assert (kind != "operator") * eigenvalues[0] * (1 - 1e-9) <= f.strong_convexity <= eigenvalues[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_quadratic_needs_a_symmetric_semidefinite_matrix(rng, kind, unit):
    basis = np.linalg.qr(rng.standard_normal((5, 5)))[0]

    def build(least, skew=0):
        return fp.Quadratic(KINDS[kind](unit * (basis * [least, 0, 0.1, 0.5, 1] @ basis.T + skew)), np.ones(5))

    assert build(-0.9e-5, 0.9e-6 * np.eye(5, k=4)).strong_convexity == 0
    with pytest.raises(ValueError, match=r"P must be positive semidefinite, but has an eigenvalue of -1\.2"):
        build(-1.2e-5)
    with pytest.raises(ValueError, match="P must be symmetric"):
        build(1, 1e-4 * np.eye(5, k=1))
