"""An expression that doubles is refused before it can exhaust memory or time."""

import numpy as np
import pytest

import fastprox as fp

DOUBLINGS = {
    "sum": lambda f: f + f,
    "sum of shifts": lambda f: f.precompose(2.0) + f.precompose(1.0, 1.0),
    "sum through a matrix": lambda f: (f + f).precompose(np.eye(2)),
    "blocks": lambda f: fp.SeparableSum([(f, slice(0, None, 2)), (f, slice(1, None, 2))]),
    "intersection": lambda f: fp.Intersection(f, f),
}


@pytest.mark.parametrize("name", DOUBLINGS)
def test_forty_doublings_are_refused(name):
    f = fp.L2Ball()
    with pytest.raises(ValueError, match="limit is 1,000,000"):
        for _ in range(40):
            f = DOUBLINGS[name](f)


def test_rules_of_one_function_do_not_count_it_twice():
    f = g = fp.L2Norm()
    for _ in range(25):
        f, g = f.precompose(np.eye(2)), g.envelope(1.0)
    assert f([3.0, 4.0]) == 5
    assert g([3.0, 4.0]) == pytest.approx(25 / 50)
