"""What every family of cases shares: how a solve is watched, and what is recorded of it."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import fastprox as fp

PATIENCE = 60.0  # seconds, after which a solve of these small problems counts as a hang
BRIEF = 3000  # iterations, for a method that need not succeed: it keeps the run short
MARGIN = 10  # a residual only estimates the error, so it is allowed this many times what a gap is
PROOFS = (fp.Status.INFEASIBLE, fp.Status.UNBOUNDED)


@dataclass
class Outcome:
    solver: str
    description: str
    faults: list[str] = field(default_factory=list)  # each is "kind: details"
    status: fp.Status | None = None  # None if it raised
    by_default: bool = True  # no keyword was drawn
    is_even: bool = True  # the columns share one unit
    has_minimiser: bool = True
    has_oracle: bool = True
    seconds: float = 0.0

    @property
    def success(self) -> bool:
        return self.status == fp.Status.CONVERGED

    @property
    def should_converge(self) -> bool:
        return self.by_default and self.has_minimiser


class Case(NamedTuple):
    """Drawn, but not yet solved."""

    solver: str
    run: Callable[[], Outcome]


def pick_entry(rng: np.random.Generator, entries: Any) -> Any:
    shares = np.array([entry.share for entry in entries])
    return entries[rng.choice(len(entries), p=shares / shares.sum())]


def against_oracle(result, tol, best, value, height, slack, exact_fit=0.0) -> list[str]:
    """The faults of a result whose objective has this value and height. `slack` is what rounding may hide, and
    `exact_fit` what it may leave of a height of zero."""
    error, faults = 0.0 if best is None else value - best - slack, []
    if result.gap is not None and not result.gap >= error:
        faults.append(f"false gap: {result.gap:.3g} is below the error {error:.3g}")
    if result.success and error > (1 if result.criterion == "gap" else MARGIN) * tol * height + exact_fit:
        faults.append(f"false success: by the {result.criterion}, with an error of {error:.3g}")
    if result.success and abs(result.fun - value) > slack + MARGIN * tol * height * (result.z is not None):
        faults.append(f"wrong fun: {result.fun:.9g}, but the value at x is {value:.9g}")
    return faults


def default_tol(solver: str, dtype: type = np.float64) -> float:
    return 1e-2 if solver == "subgradient_method" else 1e-4 if dtype == np.float32 else 1e-6


def watch(outcome: Outcome, solve: Callable[..., fp.Result], **keywords: Any) -> fp.Result | None:
    """The result, or None if it raised. Records the faults that need no knowledge of the problem."""
    began = time.process_time()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = solve(**{"max_time": PATIENCE} | keywords)
    except Exception as error:
        outcome.faults.append(f"raised: {error!r}")
        return None
    outcome.seconds, outcome.status = time.process_time() - began, result.status
    outcome.description += f": {result.status.name} by {result.method} after {result.nit}"
    if result.status == fp.Status.MAX_TIME and "max_time" not in keywords:
        outcome.faults.append(f"hang: over {PATIENCE:g} s")
    if result.success and not np.isfinite(result.fun):
        outcome.faults.append(f"false success: fun is {result.fun}")
    is_silent = result.success or result.status == fp.Status.STOPPED or keywords.get("tol") == 0
    if not is_silent and not any(warning.category is fp.ConvergenceWarning for warning in caught):
        outcome.faults.append("no warning: it failed silently")
    return result
