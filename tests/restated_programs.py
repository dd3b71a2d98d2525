"""Quadratic programs restated in ways that must not change their answers."""

import numpy as np
from programs import planted


def regression(seed):
    """Least absolute deviations or quantiles as a linear program in (coefficients, losses), with a column of ones."""
    rng = np.random.default_rng(seed)
    m, n = int(rng.integers(20, 60)), int(rng.integers(2, 6))
    X = np.c_[np.ones(m), rng.standard_normal((m, n - 1))]
    b = X @ rng.standard_normal(n) + rng.standard_normal(m)
    A = np.block([[X, np.eye(m)], [-X, np.eye(m)]])
    return None, np.r_[np.zeros(n), np.ones(m)], A, np.r_[b, -b], np.full(2 * m, np.inf)


def boxed(seed):
    """Strictly convex, with two-sided rows of which few, some or most are active."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(2, 30)), int(rng.integers(1, 50))
    root = rng.standard_normal((n, n + 2))
    A = np.vstack([rng.standard_normal((m, n)), np.eye(n)][: int(rng.integers(1, 3))])
    middle, q = A @ rng.standard_normal(n), 10 ** rng.uniform(-2, 2) * rng.standard_normal(n)
    return root @ root.T / n, q, A, middle - 3 * rng.random(len(A)), middle + 3 * rng.random(len(A))


def solvable(seed):
    return [regression(seed), boxed(seed), planted(seed // 4)[0], planted(seed // 4 + 10**6)[0]][seed % 4]


def infeasible(seed):
    """A planted program, with one more row that contradicts a combination of the others."""
    (P, q, A, lower, upper), _ = planted(seed, 15, 25)
    y = np.where(np.isfinite(upper), 1.0, np.where(np.isfinite(lower), -1.0, 0.0))
    limit = y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0]
    return P, q, np.vstack([A, y @ A]), np.r_[lower, limit + 0.01], np.r_[upper, np.inf]


def unbounded(seed):
    rng = np.random.default_rng(seed)
    A, root, ray = rng.standard_normal((30, 12)), rng.standard_normal((12, seed % 10)), rng.standard_normal(12)
    A *= np.sign(A @ ray)[:, None]
    root -= np.outer(ray, ray @ root) / (ray @ ray)
    return root @ root.T, -ray, A, rng.standard_normal(30), np.full(30, np.inf)


def substitute(program, T, origin):
    """The program in u, where x = T @ (u - origin); and the map from u to x."""
    P, q, A, lower, upper = program
    P, q, A = None if P is None else T.T @ P @ T, T.T @ q, A @ T
    moved = P, q if P is None else q - P @ origin, A, lower + A @ origin, upper + A @ origin
    return moved, lambda u: T @ (u - origin)


def far_origin(program, rng):
    n = len(program[1])
    origin = 10 ** rng.uniform(4, 7) * (rng.uniform(-1, 1, n) if rng.random() < 0.5 else rng.random(n) < 0.3)
    return substitute(program, np.eye(n), origin)


def other_units(program, rng):
    n, m = len(program[1]), len(program[3])
    (P, q, A, lower, upper), back = substitute(program, np.diag(10 ** rng.uniform(-3, 3, n)), np.zeros(n))
    rows, cost = 10 ** rng.uniform(-6, 6, m), 10 ** rng.uniform(-20, 20)
    return (None if P is None else cost * P, cost * q, rows[:, None] * A, rows * lower, rows * upper), back


def dependent_columns(program, rng):
    """One column takes on a large multiple of another, as timestamps do beside ones. P squares that multiple."""
    T = np.eye(len(program[1]))
    T[0, 1] = 10 ** rng.uniform(3, 7) if program[0] is None else 10 ** rng.uniform(2, 5)
    return substitute(program, T, np.zeros(len(T)))


def huge_bounds(program, rng):
    P, q, A, lower, upper = program
    huge = rng.choice([1e20, 1e30])
    return (P, q, A, np.maximum(lower, -huge), np.minimum(upper, huge)), lambda x: x


def slack_bounds(program, rng):
    """Far bounds on every variable, which are finite and never reached."""
    P, q, A, lower, upper = program
    far = np.full(len(q), 10 ** rng.uniform(6, 18))
    return (P, q, np.vstack([A, np.eye(len(q))]), np.r_[lower, -far], np.r_[upper, far]), lambda x: x


def heavy_neighbour(program, rng):
    """One more variable, which shares nothing with the rest, and has a large cost or a large value."""
    P, q, A, lower, upper = program
    cost, value = (10 ** rng.uniform(4, 9), 1.0) if rng.random() < 0.5 else (1.0, 10 ** rng.uniform(4, 9))
    A = np.pad(A, (0, 1))
    A[-1, -1] = 1
    widened = None if P is None else np.pad(P, (0, 1)), np.r_[q, cost], A, np.r_[lower, value], np.r_[upper, np.inf]
    return widened, lambda x: x[:-1]


def far_and_rescaled(program, rng):
    moved, first = far_origin(program, rng)
    rescaled, second = other_units(moved, rng)
    return rescaled, lambda u: first(second(u))


WAYS = [far_origin, other_units, dependent_columns, huge_bounds, slack_bounds, heavy_neighbour, far_and_rescaled]


def misfit(program, x, best):
    """How much worse x is than the plain program's answer, in that program's units, whose spread is about 1."""
    P, q, A, lower, upper = program
    slope, z = q if P is None else q + P @ best, A @ x
    curved = 0 if P is None else np.abs(P @ (x - best)).max() / max(np.abs(P).max(), 1)
    return max(abs(slope @ (x - best)) / (1 + np.abs(slope).sum()), curved, np.abs(z - z.clip(lower, upper)).max())
