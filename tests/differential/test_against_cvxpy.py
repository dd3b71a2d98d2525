"""A slice of the differential run, and evidence that its judge can fail a result."""

import numpy as np
import pytest

import fastprox as fp

pytest.importorskip("cvxpy")

from differential import cases, oracle
from differential.problems import Problem

# These take one step length for all entries, so uneven columns may defeat them.
UNSCALED = {"primal_dual", "proximal_gradient", "proximal_point", "smoothed_gradient", "subgradient_method"}


@pytest.mark.parametrize("first", range(0, 160, 20))
def test_solvers_converge_and_none_lies_hangs_or_raises(first):
    outcomes = [cases.run(seed) for seed in range(first, first + 20)]
    assert [(outcome.description, outcome.faults) for outcome in outcomes if outcome.faults] == []
    assert sum(outcome.has_oracle for outcome in outcomes) >= 18
    defaults = [outcome for outcome in outcomes if outcome.by_default]
    owed = [outcome for outcome in defaults if outcome.is_even or outcome.solver not in UNSCALED]
    assert [outcome.description for outcome in owed if not outcome.success] == []
    assert sum(outcome.success for outcome in outcomes) >= 10  # a third of the cases are drawn with keywords or limits


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("penalty, claim", [("L1", "success by the gap"), ("Zero", "success by the residual")])
def test_the_judge_catches_a_false_result(seed, penalty, claim):
    p = Problem(np.random.default_rng(seed), "LeastSquares", penalty, plain=True)
    best, result = oracle.by_clarabel(p), fp.minimize(p.f(), p.g())
    assert oracle.judge(p, result, 1e-4, best)[0] == []
    result.x = p.cast(result.x + p.unit)
    faults = " ".join(oracle.judge(p, result, 1e-4, best)[0])
    assert claim in faults and "fun is" in faults and ("is below the error" in faults) == (penalty == "L1")
