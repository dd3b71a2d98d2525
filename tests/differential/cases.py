"""One case: a seed picks a solver, a problem that suits it, and keywords."""

import time
import warnings
from typing import NamedTuple

import numpy as np

import fastprox as fp

from . import oracle
from .problems import Problem, pick
from .solvers import ENTRIES

PATIENCE = 60.0  # seconds, after which a solve of these small problems counts as a hang
SHARES = np.array([entry.share for entry in ENTRIES]) / sum(entry.share for entry in ENTRIES)


class Outcome(NamedTuple):
    solver: str
    description: str
    faults: list
    by_default: bool = False  # no keyword was given
    is_even: bool = False  # the columns share one unit
    success: bool = False
    excess: float = 0.0  # the error of a success, over tol times the objective's size
    has_oracle: bool = True
    seconds: float = 0.0


def draw(seed):
    """(the solver's entry, the problem, the keywords)"""
    rng = np.random.default_rng(seed)
    entry = ENTRIES[rng.choice(len(ENTRIES), p=SHARES)]
    p = Problem(rng, pick(rng, entry.losses), pick(rng, entry.penalties), entry.rows, plain=entry.plain)
    if rng.random() < 0.65:
        return entry, p, {}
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
    return entry, p, pick(rng, keywords)


def run(seed):
    entry, p, keywords = draw(seed)
    shown = [f"{key}={value}" if np.isscalar(value) else key for key, value in keywords.items()]
    description = f"seed {seed}: {entry.solver}({', '.join([str(p), *shown])})"
    default_tol = 1e-2 if entry.solver == "subgradient_method" else 1e-4 if p.dtype == np.float32 else 1e-6
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            began = time.process_time()
            result = entry.call(p, **{"max_time": PATIENCE} | keywords)
            seconds = time.process_time() - began
        with np.errstate(all="ignore"):
            best, has_oracle = oracle.best_known(p)
            faults, excess = oracle.judge(p, result, keywords.get("tol") or default_tol, best)
    except Exception as error:
        overflows = "not finite at the start" in str(error) and p.loss_name == "PoissonLoss"  # a fair refusal
        return Outcome(entry.solver, description, [] if overflows else [f"raised {error!r}"], not keywords)
    if result.status == fp.Status.MAX_TIME and "max_time" not in keywords:
        faults.append("hang")
    is_silent = result.success or result.status == fp.Status.STOPPED or keywords.get("tol") == 0
    if not is_silent and not any(warning.category is fp.ConvergenceWarning for warning in caught):
        faults.append("failed without a warning")
    description += f": {result.status.name} by {result.method} after {result.nit}"
    flags = not keywords, not p.spread, bool(result.success)
    return Outcome(entry.solver, description, faults, *flags, excess, has_oracle, seconds)
