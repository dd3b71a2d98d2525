"""The prox with a step for each entry, and the derivatives that Newton steps use, for every row of the table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from table import ROWS, Data

import fastprox as fp
from fastprox._core.functions.base import prox_jvp, scaled_prox, second_derivatives, takes_steps, traits

BUILDERS = {name: row.build for name, row in ROWS.items() if row.shape(5) == (5,)} | {
    "conjugate of a cone": lambda d: fp.MonotoneCone().conjugate(),
    "conjugate of groups": lambda d: fp.GroupNorm(d.groups, d.t).conjugate(),
    "conjugate of a capped simplex": lambda d: fp.CappedSimplex(d.r, d.r / 2).conjugate(),
    "envelope of a norm": lambda d: fp.L2Norm(d.t).envelope(0.5),
    "envelope of a peak": lambda d: (3 * fp.LinfNorm(d.t).precompose(-2, d.c)).smooth(0.5),
    "envelope of a loss": lambda d: fp.QuantileLoss(None, d.c, 0.8).smooth(2),
    "soft peak": lambda d: fp.LinfNorm(d.t).smooth(0.5, "entropy"),
    "soft hinge": lambda d: fp.HingeLoss(None, d.y, sample_weight=d.k).smooth(0.5, "entropy"),
    "positive SLOPE": lambda d: fp.SortedL1Norm(-np.sort(-d.w)) + fp.NonNegative() + fp.L1Norm(d.t / 4),
    "sparse isotonic": lambda d: fp.MonotoneCone() + fp.L1Norm(d.t / 4) + fp.SquaredNorm(),
    "fused lasso": lambda d: fp.TotalVariation(d.t) + fp.L1Norm(d.t / 4) + fp.Linear(d.c),
    "blocks with free entries": lambda d: fp.SeparableSum([(fp.Simplex(), [0, 2]), (fp.Zero(), slice(3, None))]),
}


def functions(wanted):
    chosen = {name: build for name, build in BUILDERS.items() if wanted(build(Data(4)))}
    return pytest.mark.parametrize("build", list(chosen.values()), ids=list(chosen))


with_steps = functions(lambda f: f.has_prox and f.is_convex and takes_steps(f))


def cases(build, decades, count=12):
    """(f, x, steps), with x from deep inside a set to far outside it."""
    for seed in range(count):
        rng, n = np.random.default_rng(seed), (3, 7, 30)[seed % 3]
        x = 10 ** rng.uniform(-1.5, 1) * rng.standard_normal(n)
        yield build(Data(n, seed, zero_weights=seed % 5 == 4)), x, 10 ** rng.uniform(-decades, decades, n)


def test_the_functions_that_couple_their_entries_take_steps():
    names = "L1Ball L2Ball L2Norm GroupNorm Simplex CappedSimplex Hyperplane Halfspace SecondOrderCone Max LinfNorm"
    names += " TotalVariation SortedL1Norm MonotoneCone SeparableSum"
    assert [name for name in names.split() if not takes_steps(BUILDERS[name](Data(4)))] == []


@with_steps
@pytest.mark.parametrize("decades", [0, 1, 3])
def test_the_scaled_prox_is_optimal(build, decades):
    """(x - p) / steps is a subgradient at p exactly when the plain prox takes p plus that to p."""
    for f, x, steps in cases(build, decades):
        p = scaled_prox(f, x, steps)
        assert_allclose(f.prox(p + (x - p) / steps), p, atol=1e-9)
        assert np.isfinite(f(p))


@with_steps
def test_steps_of_very_different_sizes_keep_a_minimiser_fixed(build):
    """Each entry stays to within its own share of the rounding, in the norm that the steps define."""
    for f, x, steps in cases(build, 7):
        p = f.prox(x)
        moved = scaled_prox(f, p + steps * (x - p), steps)
        assert np.linalg.norm((moved - p) / np.sqrt(steps)) <= 1e-13 * np.linalg.norm(
            (abs(x).max() + abs(p).max() + 1) * (np.sqrt(steps) + 1 / np.sqrt(steps))
        )
        assert np.isfinite(f(moved)) or not traits(f)["is_set"] or "conjugate" in repr(f)


@with_steps
@pytest.mark.parametrize("decades", [0, 1])
def test_the_derivative_of_the_prox_agrees_with_differences(build, decades):
    for f, x, steps in cases(build, decades):
        v = np.cos(np.arange(x.size))
        change = (scaled_prox(f, x + 1e-6 * v, steps) - scaled_prox(f, x - 1e-6 * v, steps)) / 2e-6
        assert_allclose(prox_jvp(f, x, steps, v)[0], change, atol=2e-6)
        diagonal, is_exact = prox_jvp(f, x, steps, None)
        assert ((diagonal >= -1e-12) & (diagonal <= 1 + 1e-12)).all()
        if is_exact:
            assert_allclose(diagonal * v, change, atol=2e-6)


@pytest.mark.parametrize(
    "name", ["L1Ball", "L2Ball", "L2Norm", "GroupNorm", "CappedSimplex", "Halfspace", "SecondOrderCone", "LinfNorm"]
)
def test_the_diagonal_leaves_a_low_rank_over(name):
    for f, x, steps in cases(BUILDERS[name], 1):
        jacobian = np.array([prox_jvp(f, x, steps, v)[0] for v in np.eye(x.size)]).T
        assert np.linalg.matrix_rank(jacobian - np.diag(prox_jvp(f, x, steps, None)[0]), 1e-10) <= 2


@functions(lambda f: f.is_smooth)
def test_second_derivatives_agree_with_differences(build):
    for f, x, _ in cases(build, 0):
        if not f.is_smooth:  # a barrier of zero weight is a bound
            continue
        x, v = x if np.isfinite(f(x)) else abs(x) + 0.1, np.cos(np.arange(x.size))
        change = (f.gradient(x + 1e-6 * v) - f.gradient(x - 1e-6 * v)) / 2e-6
        product, diagonal, is_exact = second_derivatives(f, x, v)
        assert_allclose(product, change, atol=1e-5, rtol=1e-5)
        if is_exact:
            assert_allclose(diagonal * v, change, atol=1e-5, rtol=1e-5)
