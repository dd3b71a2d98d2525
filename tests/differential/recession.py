"""Whether a drawn fit has a minimiser. Each is feasible and bounded below; only logistic, Poisson and Tweedie losses
can fall for ever: along a direction that lowers some rows' terms, raises none, and costs the penalty nothing."""

import numpy as np
from scipy.optimize import linprog

from .problems import Problem

ROUNDING = 1e-10  # of a row's terms: a direction that misses a row by more proves nothing


def cone(p: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(gains, level, rising): d is such a direction if level @ d = 0, rising @ d >= 0, and 0 != gains @ d >= 0.

    Its last entry moves the intercept."""
    level, rising = (rows / p.g_unit for rows in p.penalty.free_cone)
    if p.C is not None:
        rising = np.r_[rising, -p.C / p.unit, p.C[np.isfinite(p.lower)] / p.unit]
    level, rising = (np.c_[rows, np.zeros(len(rows))] for rows in (level, rising))
    used = p.weights > 0
    A, b = np.c_[(p.A - p.means) / p.x_unit, np.full(p.m, float(p.has_intercept))][used], p.b[used]
    if p.loss_name == "LogisticLoss":
        return b[:, None] * A, level, rising
    return -A[b == 0], np.r_[level, A[b > 0]], rising


def has_minimiser(p: Problem) -> bool | None:
    """None where rounding leaves it open."""
    if p.loss_name not in ("LogisticLoss", "PoissonLoss", "TweedieLoss") or p.penalty.free_cone is None:
        return True
    answer, matrices = True, cone(p)
    for unit in (p.x_unit, p.unit):  # a linear program sees only so many orders of magnitude at once
        scaled = (rows * np.r_[unit, 1] for rows in matrices)
        gains, level, rising = (rows / abs(rows).max(axis=1, initial=1e-300)[:, None] for rows in scaled)
        signed = np.r_[gains, rising]
        found = linprog(-gains.sum(axis=0), np.r_[-signed, gains], np.r_[np.zeros(len(signed)), np.ones(len(gains))],
                        level, np.zeros(len(level)), bounds=(None, None))  # fmt: skip
        if found.status == 0 and found.fun > -0.5:  # the optimum is 0, or at most -1
            continue
        rows = np.r_[signed, level, -level]
        if found.status == 0 and (rows @ found.x >= -ROUNDING * (abs(rows) @ abs(found.x))).all():
            return False
        answer = None
    return answer
