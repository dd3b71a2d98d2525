"""A slice of the differential run, and evidence that its judge can fail a result."""

import numpy as np
import pytest

import fastprox as fp

pytest.importorskip("cvxpy")

from differential import cases, oracle
from differential.problems import Problem


@pytest.mark.parametrize("first", range(0, 160, 20))
def test_no_solver_lies_hangs_or_raises(first):
    outcomes = [cases.run(seed) for seed in range(first, first + 20)]
    assert [(outcome.description, outcome.faults) for outcome in outcomes if outcome.faults] == []
    assert sum(outcome.has_oracle for outcome in outcomes) >= 18


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("penalty, claim", [("L1", "success by the gap"), ("Zero", "success by the residual")])
def test_the_judge_catches_a_false_result(seed, penalty, claim):
    p = Problem(np.random.default_rng(seed), "LeastSquares", penalty, plain=True)
    best, result = oracle.by_clarabel(p), fp.minimize(p.f(), p.g())
    assert oracle.judge(p, result, 1e-4, best)[0] == []
    result.x = p.cast(result.x + p.unit)
    faults = " ".join(oracle.judge(p, result, 1e-4, best)[0])
    assert claim in faults and "fun is" in faults and ("is below the error" in faults) == (penalty == "L1")


def test_admm_from_a_warm_start_on_uneven_columns():
    outcome = cases.run(35737)
    assert "admm(LogisticLoss + weighted L1" in outcome.description and "x0" in outcome.description
    assert outcome.faults == []


@pytest.mark.parametrize("seed", [40275, 42796, 46935])
def test_linear_programs_whose_bounds_are_far_wider_than_their_rows_suggest(seed):
    outcome = cases.run(seed)
    assert "solve_qp(Linear + Box" in outcome.description and outcome.success and outcome.faults == []


@pytest.mark.parametrize("seed, call", [(58287, "admm(PoissonLoss"), (59913, "minimize(Quadratic + SquaredNorm")])
def test_an_exploding_gradient_and_a_sum_of_float32_curvatures(seed, call):
    outcome = cases.run(seed)
    assert call in outcome.description and outcome.success and outcome.faults == []
