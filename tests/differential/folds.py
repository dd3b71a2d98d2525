"""The scores of `cross_validate` on a restated problem, against a solve of each fold by `minimize`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import fastprox as fp

from . import restated
from . import restatements as ways
from .outcomes import Case, Outcome, watch
from .solvers import last_of
from .statements import Statement

ENTRY = restated.Entry(
    "cross_validate",
    1,
    restated.ENTRIES[0].call,
    ("LeastSquares", "LeastSquares", "LogisticLoss", "PoissonLoss"),
    ("L1", "ElasticNet", "SquaredNorm", "positive L1", "GroupNorm"),
    cannot=(ways.constant, ways.each_row),  # f must be one loss, and a fold's share is of the weights
)
FOLDS, SAME_SCORE = 3, 1e-2  # of the held-out height, which is first order in the error of the fit


def held_out(s: Statement, is_held: np.ndarray) -> tuple[float, float] | None:
    """(the score, its height), unless the fold's own solve fails."""
    weights = np.ones(len(s.b)) if s.weights is None else s.weights
    kept, rows = weights * ~is_held, is_held & (weights > 0)
    share = kept.sum() / weights.sum()
    result = watch(Outcome("", ""), lambda **k: fp.minimize(replace(s, weights=kept).f(), share * s.g(), **k))
    if result is None or not result.success:
        return None
    loss = getattr(fp, s.loss)(None, s.b[rows], sample_weight=weights[rows] / weights[rows].sum())
    score = loss(s.A[rows] @ result.x + (result.intercept or 0))
    return score, score - (loss(np.log(np.maximum(s.b[rows], 1e-99))) if s.loss == "PoissonLoss" else 0)


def run(seed: int, way: str, s: Statement) -> Outcome:
    outcome = Outcome(ENTRY.solver, f"seed {seed}: cross_validate({s}), restated by {way}")
    labels, found = np.arange(len(s.b)) % FOLDS, []

    def solve(**keywords: Any) -> fp.Result:
        found.append(fp.cross_validate(s.f(), s.g(), [4.0, 1.0], folds=labels, **keywords))
        return last_of(found[0].path)

    for fold in range(FOLDS if watch(outcome, solve) and s.kind != "matrix-free" else 0):
        expected, score = held_out(s, labels == fold), found[0].scores[fold, -1]
        if expected and not found[0].success[fold, -1]:
            outcome.faults.append(f"no success: on fold {fold}")
        elif expected and not abs(score - expected[0]) <= SAME_SCORE * expected[1]:
            outcome.faults.append(f"wrong score: {score:.9g} on fold {fold}, for {expected[0]:.9g}")
    return outcome


def draw(seed: int) -> Case:
    way, _, other = restated.draw_pair(np.random.default_rng(seed), ENTRY)
    return Case(ENTRY.solver, partial(run, seed, way, other))
