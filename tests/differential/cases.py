"""A fit against CVXPY: a seed picks a solver, a problem that suits it, and keywords."""

from functools import partial
from typing import Any

import numpy as np

from . import oracle
from .outcomes import Case, Outcome, default_tol, pick_entry, watch
from .problems import Problem, pick
from .recession import has_minimiser
from .solvers import ENTRIES, Entry


def draw_keywords(rng: np.random.Generator, p: Problem) -> dict[str, Any]:
    if rng.random() < 0.65:
        return {}
    count = pick(rng, (1, 2, 5, 20, 100))
    keywords = (
        {"max_iter": count - 1},
        {"max_iter": count, "tol": 0},
        {"callback": lambda state: state.nit >= count},
        {"max_time": 0},
        {"tol": 1e-2},
        {"tol": 1e-6 if p.dtype == np.float32 else 1e-9, "max_iter": 5000},
        {"x0": p.cast(p.unit * rng.standard_normal(p.n) / 2)},
    )
    return pick(rng, keywords)


def draw(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    entry = pick_entry(rng, ENTRIES)
    p = Problem(rng, pick(rng, entry.losses), pick(rng, entry.penalties), entry.rows, plain=entry.plain)
    if entry.solver not in ("lasso", "nnls"):
        p.vary(rng.spawn(1)[0], plain=entry.plain)
    return Case(entry.solver, partial(run, seed, entry, p, draw_keywords(rng, p)))


def run(seed: int, entry: Entry, p: Problem, keywords: dict[str, Any]) -> Outcome:
    shown = [f"{key}={value}" if np.isscalar(value) else key for key, value in keywords.items()]
    description, exists = f"seed {seed}: {entry.solver}({', '.join([str(p), *shown])})", has_minimiser(p)
    outcome = Outcome(entry.solver, description, by_default=not keywords, is_even=not p.spread)
    outcome.has_minimiser = exists is not False
    result = watch(outcome, partial(entry.call, p), **keywords)
    if result is None:
        if p.loss.target == "counts" and "not finite at the start" in outcome.faults[0]:  # a fair refusal
            outcome.faults.clear()
        return outcome
    with np.errstate(all="ignore"):
        best, outcome.has_oracle = oracle.best_known(p)
        tol = keywords.get("tol") or default_tol(entry.solver, p.dtype)
        outcome.faults += oracle.judge(p, result, tol, best, exists)
    return outcome
