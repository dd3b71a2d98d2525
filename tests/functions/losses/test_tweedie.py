"""The Tweedie loss, against decimal arithmetic and its own conditions of optimality."""

import warnings
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastprox as fp

POWERS = [1 + 1e-9, 1.1, 1.5, 1.99, 2 - 1e-9, 2]


def exact(z, y, power):
    """The term and its slope."""
    with localcontext(prec=60):
        z, y, a, b = Decimal(z), Decimal(y), 2 - Decimal(power), 1 - Decimal(power)
        up, down = (a * z).exp(), y * (b * z).exp()
        value = up / a - down / b + y**a / (a * b) if a else z - y.ln() + down - 1
        return float(value), float(up - down)


@pytest.mark.parametrize("power", POWERS)
def test_it_keeps_its_digits_near_a_fit_and_at_either_end_of_the_powers(power):
    for y in [1e-30, 1.0, 7e12] + [0.0] * (power < 2):
        f = fp.TweedieLoss(None, [y], power)
        for z in np.log(y or 1) + np.array([-300, -2, -1e-3, 1e-3, 0.4, 40]):
            assert_allclose([f([z]), f.gradient([z])[0]], exact(z, y, power), rtol=1e-10)


@pytest.mark.parametrize("power", POWERS)
def test_the_prox_and_the_conjugate_meet_their_definitions(power, rng):
    y = np.exp(5 * rng.standard_normal(200)) * ((rng.random(200) < 0.7) | (power == 2))
    f, x = fp.TweedieLoss(None, y, power), rng.standard_normal(200) * 10 ** rng.uniform(-3, 2.5, 200)
    for step in (1e-9, 1e-2, 1, 1e7):
        u = f.prox(x, step)
        below, above = (v - x + step * f.gradient(v) for v in (u - 1e-11 * (1 + abs(u)), u + 1e-11 * (1 + abs(u))))
        assert (below < 0).all() and (above > 0).all()
    for z in (x.clip(-8, 8), np.log(y + 1e-3) + 1e-4 * x):
        assert f.conjugate()(f.gradient(z)) == pytest.approx(f.gradient(z) @ z - f(z), rel=1e-10)


def claims(rng, power, m=200):
    X = rng.standard_normal((m, 4))
    return X, rng.gamma(2.0 * rng.poisson(np.exp(X[:, 0] / 2)) + (power == 2))


@pytest.mark.parametrize("power", [1.2, 1.8, 2])
@pytest.mark.parametrize("unit", [1e-30, 1e12])
def test_a_fit_does_not_depend_on_the_currency(power, unit, rng):
    X, y = claims(rng, power)
    for lam in (0, 5):
        ours, plain = (
            fp.minimize(fp.TweedieLoss(X, c * y, power, intercept=True), fp.L1Norm(lam * c ** (2 - power)), tol=1e-10)
            for c in (unit, 1)
        )
        assert ours.method == "working_set" and ours.nit < 12 and ours.gap <= 1e-10 * ours.fun
        assert_allclose(np.r_[ours.x, ours.intercept - np.log(unit)], np.r_[plain.x, plain.intercept], atol=1e-5)


@pytest.mark.parametrize("power", [1.5, 2])
def test_an_exact_fit_succeeds(power, rng):
    X, x = rng.standard_normal((20, 3)), np.array([1.0, -2, 0.5])
    assert_allclose(fp.minimize(fp.TweedieLoss(X, np.exp(X @ x), power)).x, x, atol=1e-6)


@pytest.mark.parametrize("power", [1.1, 1.5, 1.9, 1.99])
@pytest.mark.parametrize("solve", [fp.minimize, fp.proximal_gradient, fp.admm])
def test_a_class_with_no_claims_has_no_minimiser(power, solve, rng):
    X, y = claims(rng, power, 40)
    X[:, 3] = (y == 0) & (np.arange(40) % 2 == 0)
    with warnings.catch_warnings(action="ignore", category=fp.ConvergenceWarning):
        result = solve(fp.TweedieLoss(X, y, power, intercept=True), fp.Zero(), max_iter=1000)
    assert not result.success and (solve is not fp.minimize or result.status == fp.Status.UNBOUNDED)


@pytest.mark.parametrize(
    "y, power, message",
    [([1, 0], 2, "y must be positive"), ([1, -1], 1.5, "y must not be negative"), ([0, 0], 1.5, "y is all zero"),
     ([1, 1], 1, "power must be above 1"), ([1, 1], 2.5, "at most 2")],
)  # fmt: skip
def test_bad_arguments_are_named(y, power, message):
    with pytest.raises(ValueError, match=message):
        fp.TweedieLoss(np.eye(2), y, power, intercept=True)
