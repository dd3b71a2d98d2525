"""Evidence that the differential run poses the problems that it means to, and that each judge can fail a result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pytest

import fastprox as fp

pytest.importorskip("cvxpy")

from differential import compound, no_minimiser, oracle, restated, restatements
from differential.problems import Problem
from differential.recession import has_minimiser
from differential.statements import Statement, draw_plain


def kinds(faults: list[str]) -> set[str]:
    return {fault.partition(":")[0] for fault in faults}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("penalty", ["L1", "Zero"])
def test_a_fit_that_is_moved_is_caught(seed: int, penalty: str) -> None:
    p = Problem(np.random.default_rng(seed), "LeastSquares", penalty, plain=True)
    best, result = oracle.by_clarabel(p), fp.minimize(p.f(), p.g())
    assert oracle.judge(p, result, 1e-4, best) == []
    result.x = p.cast(result.x + p.unit)
    expected = {"false success", "wrong fun"} | (set() if result.gap is None else {"false gap"})
    assert kinds(oracle.judge(p, result, 1e-4, best)) == expected


@pytest.mark.parametrize(
    "loss, penalty, target, exists",
    [
        ("LogisticLoss", "Zero", [1, -1, 1, -1], True),
        ("LogisticLoss", "Zero", [1, -1, -1, -1], False),
        ("LogisticLoss", "NonNegative", [1, -1, -1, -1], True),
        ("LogisticLoss", "NonNegative", [1, -1, 1, 1], False),
        ("LogisticLoss", "L1", [1, 1, -1, -1], True),
        ("PoissonLoss", "Zero", [3, 0, 0, 1], True),
        ("PoissonLoss", "Zero", [3, 5, 0, 0], False),
    ],
)
def test_unbounded_is_right_only_without_a_minimiser(loss: str, penalty: str, target: list, exists: bool) -> None:
    problems = (Problem(np.random.default_rng(seed), loss, penalty, plain=True) for seed in range(1000))
    p = next(p for p in problems if p.n == 2)
    p.A, p.b, p.m, p.weights = np.repeat(np.eye(2), 2, axis=0), np.array(target, float), 4, np.ones(4)
    assert has_minimiser(p) is exists
    assert kinds(oracle.judge(p, fp.Result(status=fp.Status.UNBOUNDED), 1e-6, None, exists)) == (
        {"false status"} if exists else set()
    )


def test_a_point_of_an_intersection_that_is_not_the_nearest_is_caught() -> None:
    orthant = compound.a_set(fp.NonNegative(), lambda x: [x >= 0])
    below = compound.a_set(fp.Halfspace([1.0, 1.0], 1.0), lambda x: [x[0] + x[1] <= 1])
    p = compound.Compound([compound.distance(np.array([2.0, -1.0]))], [orthant, below], (2,), intersect=True)
    best = compound.optimum(p)
    assert best == pytest.approx(1.0)

    def faults(x: list[float], fun: float) -> set[str]:
        claim = {"status": fp.Status.CONVERGED, "success": True, "criterion": "gap", "gap": 0.0}
        return kinds(compound.judge(p, fp.Result(x=np.array(x), fun=fun, **claim), 1e-6, best))

    assert faults([1.0, 0.0], 1.0) == set()
    assert faults([0.5, 0.5], 2.25) == {"false success", "false gap"}
    assert faults([2.0, 0.0], 0.5) == {"false success"}


@pytest.mark.parametrize("way", restatements.WAYS)
def test_a_restatement_is_the_same_problem(way: Callable, monkeypatch: pytest.MonkeyPatch) -> None:
    """Mildly restated, so that any solver gets it right, it has the plain problem's optimum."""
    monkeypatch.setattr(restatements, "far", lambda rng, digits=7: 30.0)
    rng, others = np.random.default_rng(0), tuple(other for other in restatements.WAYS if other is not way)
    without_rows, with_rows = restated.ENTRIES[:2]
    for entry in [with_rows] * 2 + [without_rows] * 4 * (way is not restatements.constraint_rows):
        _, plain, other = restated.draw_pair(rng, entry._replace(cannot=others))
        points = [s.plain_point(entry.call(s, tol=1e-9)) for s in (other, plain)]
        assert restated.measure(plain, *points).worst <= 1e-6


def test_a_restated_fit_that_is_off_is_caught(rng: np.random.Generator) -> None:
    plain = replace(draw_plain(rng, "LeastSquares", "L1", None), kind="C")
    other = replace(plain, constants=(1.0, 0.0))

    def faults(spoil: Callable[[fp.Result], None], *, is_named: bool = False) -> set[str]:
        def call(s: Statement, **keywords: Any) -> fp.Result:
            result = fp.minimize(s.f(), s.g(), tol=1e-12)
            if s is other:
                spoil(result)
            return result

        return kinds(restated.run(0, restated.Entry("minimize", 1, call, is_named=is_named), "", plain, other).faults)

    def move(result: fp.Result) -> None:
        result.x, result.gap = result.x + 0.01, 0.0

    def give_up(result: fp.Result) -> None:
        result.status, result.success = fp.Status.STOPPED, False

    assert faults(lambda result: None) == set()
    assert faults(move) == faults(move, is_named=True) == {"false success", "false gap"}
    assert (faults(give_up), faults(give_up, is_named=True)) == ({"no success"}, set())


def test_a_success_or_the_wrong_proof_without_a_minimiser_is_caught() -> None:
    solvable = partial(fp.lasso, np.eye(2), np.ones(2), 0.5)
    unbounded = partial(fp.solve_qp, None, [-1.0], None, 0.0, np.inf)
    assert kinds(no_minimiser.run("", "", solvable, fp.Status.UNBOUNDED).faults) == {"false success"}
    assert kinds(no_minimiser.run("", "", unbounded, fp.Status.INFEASIBLE).faults) == {"false status"}
    assert no_minimiser.run("", "", unbounded, fp.Status.UNBOUNDED).faults == []
