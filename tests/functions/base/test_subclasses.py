"""A subclass never silently behaves as its base where it says otherwise."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastprox as fp

LOSS = fp.LeastSquares(np.eye(2), [-3.0, 3.0])
USES = {
    "minimize": lambda g: fp.minimize(LOSS, g),
    "proximal_gradient": lambda g: fp.proximal_gradient(LOSS, g),
    "admm": lambda g: fp.admm(g, LOSS),
    "primal_dual": lambda g: fp.primal_dual(LOSS, None, g, None),
    "subgradient_method": lambda g: fp.subgradient_method(g, x0=[1.0]),
    "smoothed_gradient": lambda g: fp.smoothed_gradient(g, LOSS),
    "proximal_point": lambda g: fp.proximal_point(g, x0=[1.0]),
    "dual_ascent": lambda g: fp.dual_ascent(g, np.eye(2), np.ones(2)),
    "method_of_multipliers": lambda g: fp.method_of_multipliers(g, np.eye(2), np.ones(2)),
    "Solver": lambda g: fp.Solver(LOSS, g),
    "solve_path": lambda g: fp.solve_path(LOSS, g),
    "sum": lambda g: fp.L1Norm() + g,
    "multiple": lambda g: 2 * g,
    "precompose": lambda g: g.precompose(2.0),
    "conjugate": fp.Function.conjugate,
    "envelope": lambda g: g.envelope(1.0),
    "smooth": lambda g: g.smooth(1.0),
    "SeparableSum": lambda g: fp.SeparableSum([(g, slice(None))]),
    "Distance": fp.Distance,
    "Intersection": fp.Intersection,
}


@pytest.mark.parametrize("use", USES)
def test_an_override_that_the_core_would_bypass_is_refused(use):
    for name in "__call__", "prox", "gradient", "subgradient", "conjugate", "is_convex":
        mixin = type("Mixin", (), {name: lambda self, *arguments: 0})
        with pytest.raises(TypeError, match=rf"Mine overrides {name}.*fastprox\.Custom"):
            USES[use](type("Mine", (mixin, fp.L1Norm), {})())


def test_a_subclass_may_add_to_its_base_and_be_called_directly():
    class Named(fp.L1Norm):
        def __init__(self, weight):
            super().__init__(weight)
            self.name = "mine"

    class Doubled(fp.L1Norm):
        def __call__(self, x):
            return 2 * super().__call__(x)

    assert Doubled()([1.0]) == 2
    assert_allclose(fp.minimize(LOSS, g := Named([1.0, 2.0])).x, [-2, 1])
    g.prox = lambda x, step: x
    with pytest.raises(TypeError, match="overrides prox"):
        fp.minimize(LOSS, g)


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
def test_an_initialiser_cannot_change_the_arguments(kind):
    def scaled_by(factor):
        class Scaled(fp.LeastSquares):
            def __init__(self, A, b):
                super().__init__(factor * A, b=b)

        return Scaled(kind(np.eye(9)), np.zeros(9))

    assert scaled_by(1)(np.ones(9)) == 4.5
    with pytest.raises(TypeError, match="cannot change the arguments of LeastSquares"):
        scaled_by(2)
