"""The Huber, squared hinge, Poisson and logistic losses, whose loops are vectorised curves."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastprox as fp

STEPS = [1e-200, 1e-12, 1e-3, 0.7, 30.0, 1e9, 1e200]
POINTS = np.concatenate([np.linspace(-8, 8, 161), np.logspace(-20, 90, 45), -np.logspace(-20, 90, 45)])


def newton_move(equation, *arguments):
    """How far a root is from exact, by one Newton step in 60 digits."""
    with localcontext(prec=60):
        excess, slope = equation(*map(Decimal, arguments))
        return float(abs(excess / slope))


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("count", [0.0, 3.0, 1e8])
def test_poisson_prox_solves_its_equation(step, count):
    def equation(u, x, t, c):
        rate = t * max(u, -(10**5) * Decimal(1)).exp()
        return u - x + rate - t * c, 1 + rate

    got = fp.PoissonLoss(None, np.full(POINTS.size, count)).prox(POINTS, step)
    for u, x in zip(got, POINTS, strict=True):
        product = 2**-53 * step * count * np.exp(-np.logaddexp(0, u + np.log(step)))  # rounded where there is no FMA
        assert newton_move(equation, u, x, step, count) <= 2e-15 * (1 + abs(u) + abs(np.log(step))) + product


@pytest.mark.parametrize("step", STEPS)
def test_logistic_prox_solves_its_equation(step):
    def equation(u, x, t):
        share = 1 / (1 + min(u, 10**5 * Decimal(1)).exp())
        return u - x - t * share, 1 + t * share * (1 - share)

    got = fp.LogisticLoss(None, np.ones(POINTS.size)).prox(POINTS, step)
    for u, x in zip(got, POINTS, strict=True):
        assert newton_move(equation, u, x, step) <= 2e-15 * (1 + abs(u))


def test_values_follow_the_formulas(rng):
    z, b, w, counts = rng.standard_normal(19), rng.standard_normal(19), rng.random(19), rng.poisson(2, 19)
    r, y = abs(z - b), np.sign(b)
    pairs = [
        (fp.HuberLoss(None, b, 0.8, sample_weight=w)(z), np.where(r < 0.8, r**2 / 2, 0.8 * (r - 0.4))),
        (fp.SquaredHingeLoss(None, y, sample_weight=w)(z), np.maximum(1 - y * z, 0) ** 2),
        (fp.PoissonLoss(None, counts, sample_weight=w)(z), np.exp(z) - counts * z),
    ]
    for value, terms in pairs:
        assert value == pytest.approx(w @ terms, rel=1e-14)


def test_a_row_of_zero_weight_may_overflow():
    f = fp.PoissonLoss(None, [1, 1], sample_weight=[0, 1])
    assert f([1e4, 0]) == 1
    assert_array_equal(f.gradient([1e4, 0]), [0, 0])
    assert f([0, 1e4]) == np.inf


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("name", ["HuberLoss", "SquaredHingeLoss", "PoissonLoss"])
def test_penalised_fit_has_a_true_gap(name, intercept, rng):
    cp = pytest.importorskip("cvxpy")
    A, w = rng.standard_normal((30, 5)) + 1, rng.random(30) * (np.arange(30) > 2)
    counts = rng.poisson(np.exp(A[:, 0] / 2))
    x, c = cp.Variable(5), cp.Variable() if intercept else 0
    z = A @ x + c
    target, terms = {
        "HuberLoss": (counts, cp.huber(z - counts) / 2),
        "SquaredHingeLoss": (counts > 1, cp.square(cp.pos(1 - cp.multiply(2.0 * (counts > 1) - 1, z)))),
        "PoissonLoss": (counts, cp.exp(z) - cp.multiply(counts, z)),
    }[name]
    optimum = cp.Problem(cp.Minimize(w @ terms + cp.norm1(x))).solve(solver="CLARABEL")
    f = getattr(fp, name)(A, target, intercept=intercept, sample_weight=w)

    result = fp.proximal_gradient(f, fp.L1Norm(), tol=1e-10)
    assert (result.success, result.criterion) == (True, "gap")
    assert result.fun == pytest.approx(optimum, abs=1e-6)
    if intercept:
        assert result.intercept == pytest.approx(c.value, abs=1e-3)
    early = fp.proximal_gradient(f, fp.L1Norm(), tol=0, max_iter=3)
    assert 0 < early.fun - optimum <= early.gap < np.inf


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fp.HuberLoss(None, [1.0], 0), "delta must be positive"),
        (lambda: fp.PoissonLoss(None, [1, -1]), "counts must not be negative"),
        (lambda: fp.PoissonLoss(None, [0, 0], intercept=True), "counts are all zero"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
