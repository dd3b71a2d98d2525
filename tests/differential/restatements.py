"""The ways to restate a plain problem. Each gives (the plain statement, the other), or None where it does not apply."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from .problems import pick
from .statements import Statement
from .terms import LOSSES

Pair = tuple[Statement, Statement] | None
ROBUST = ("HuberLoss", "AbsoluteLoss", "QuantileLoss")


def far(rng: Generator, digits: float = 7) -> float:
    """Up to 10**digits, and just that in a third of the cases."""
    return 10 ** (digits * min(rng.uniform(0.4, 1.3), 1))


def moved(s: Statement, shift: np.ndarray) -> Statement:
    """In terms of x + shift, but for the target and for the bounds on x."""
    image = s.C @ shift
    return replace(s, origin=shift, row_lower=s.row_lower + image, row_upper=s.row_upper + image)


def origin(rng: Generator, s: Statement) -> Pair:
    if LOSSES[s.loss].target != "values":
        return None
    shift = rng.standard_normal(len(s.l1))
    shift *= far(rng) / np.linalg.norm(shift)
    return s, replace(moved(s, shift), b=s.b + s.A @ shift, centre=shift, lower=s.lower + shift, upper=s.upper + shift)


def offset(rng: Generator, s: Statement) -> Pair:
    """A column of ones or the intercept absorbs it. An offset to the logarithm of counts multiplies them."""
    target, size = LOSSES[s.loss].target, far(rng)
    if target == "labels" or not (s.has_ones or s.has_intercept):
        return None
    level = size if target == "values" else np.log(size)
    t = replace(s, offset=level) if s.has_intercept else moved(s, level * np.eye(len(s.l1))[0])
    if target == "values":
        return s, replace(t, b=s.b + size)
    return s, replace(t, b=size * s.b, l1=size * s.l1, l2=size * s.l2, scale=size)


def constant(rng: Generator, s: Statement) -> Pair:
    value = pick(rng, (-1, 1)) * far(rng, 15)
    return s, replace(s, constants=pick(rng, [(value, 0.0), (0.0, value)]))


def all_rows(rng: Generator, s: Statement) -> Pair:
    """By one factor: the target is in other units."""
    if not (degree := LOSSES[s.loss].degree):
        return None
    unit = far(rng) ** pick(rng, (-1, 1))
    scale = unit**degree
    return s, replace(s, A=unit * s.A, b=unit * s.b, delta=unit, l1=scale * s.l1, l2=scale * s.l2, scale=scale,
                      target_unit=unit)  # fmt: skip


def each_row(rng: Generator, s: Statement) -> Pair:
    """Of the loss, with weights that undo it."""
    if s.loss not in ("LeastSquares", "AbsoluteLoss", "QuantileLoss") or s.has_intercept:
        return None
    units = far(rng) ** rng.uniform(-0.5, 0.5, len(s.b))
    weights = (1 if s.weights is None else s.weights) / units ** LOSSES[s.loss].degree
    return s, replace(s, A=units[:, None] * s.A, b=units * s.b, weights=weights)


def constraint_rows(rng: Generator, s: Statement) -> Pair:
    if not len(s.C):
        return None
    units = far(rng) ** rng.uniform(-1, 1, len(s.C))
    return s, replace(s, C=units[:, None] * s.C, row_lower=units * s.row_lower, row_upper=units * s.row_upper)


def columns(rng: Generator, s: Statement) -> Pair:
    """A penalty that couples the entries has one unit for all."""
    units = far(rng) ** rng.uniform(-1, 1, 1 if s.coupled else len(s.l1)) * np.ones(len(s.l1))
    return s, replace(s, A=s.A * units, C=s.C * units, l1=s.l1 * units, l2=s.l2 * units**2, lower=s.lower / units,
                      upper=s.upper / units, unit=1 / units[0], to_plain=np.diag(units))  # fmt: skip


def huge_bounds(rng: Generator, s: Statement) -> Pair:
    huge, names = pick(rng, (1e20, 1e20, 1e30)), ("lower", "upper", "row_lower", "row_upper")
    if s.coupled or not any(np.isinf(getattr(s, name)).any() for name in names):
        return None
    return s, replace(s, **{name: getattr(s, name).clip(-huge, huge) for name in names})


def tiny_weights(rng: Generator, s: Statement) -> Pair:
    """In a penalty, or on rows."""
    names = ("weights",) if s.coupled else ("l1", "l2", "weights")
    names = [name for name in names if getattr(s, name) is not None and not getattr(s, name).all()]
    if not names:
        return None
    name = pick(rng, names)
    return s, replace(s, **{name: np.maximum(getattr(s, name), 1e-20)})


def outlier(rng: Generator, s: Statement) -> Pair:
    if s.loss not in ROBUST:
        return None
    last = pick(rng, (-1, 1)) * (np.arange(len(s.b)) == len(s.b) - 1)
    return replace(s, b=s.b + 20 * last), replace(s, b=s.b + far(rng, 12) * last)


def ignored_row(rng: Generator, s: Statement) -> Pair:
    """Of zero weight. An operator's own products must stay finite."""
    if s.loss == "Quadratic":
        return None
    size = far(rng, pick(rng, (7, 20, 100, 100 if s.kind == "matrix-free" else 300)))
    at, target = rng.integers(len(s.b) + 1), 1.0 if LOSSES[s.loss].target == "labels" else pick(rng, (0.0, size))
    weights = np.insert(np.ones(len(s.b)) if s.weights is None else s.weights, at, 0)
    A = np.insert(s.A, at, size * rng.uniform(-1, 1, len(s.l1)), axis=0)
    return s, replace(s, A=A, b=np.insert(s.b, at, target), weights=weights)


def dependence(rng: Generator, s: Statement) -> float:
    """Forming P squares the condition number, and its rounding must not change the problem."""
    return far(rng, 4 if s.loss == "Quadratic" else 7)


def mixed(s: Statement, mixing: np.ndarray) -> Statement:
    return replace(s, A=s.A @ mixing, C=s.C @ mixing, to_plain=mixing)


def timestamps(rng: Generator, s: Statement) -> Pair:
    """Columns whose means dwarf their spreads, beside ones or an intercept."""
    n = len(s.l1)
    means = dependence(rng, s) * rng.uniform(0.1, 1, n) * np.r_[0, 1, rng.random(n - 2) < 0.3]
    if s.has_intercept:
        return s, replace(s, A=s.A + means, means=means)
    return (s, mixed(s, np.eye(n) + np.outer(np.eye(n)[0], means))) if s.has_ones and s.free else None


def dependent_columns(rng: Generator, s: Statement) -> Pair:
    """The free columns, mixed by a matrix that is nearly singular, as powers of years are."""
    if s.free < 2:
        return None
    left, _, right = np.linalg.svd(rng.standard_normal((s.free, s.free)))
    mixing = np.eye(len(s.l1))
    mixing[: s.free, : s.free] = left * np.geomspace(1, dependence(rng, s), s.free) @ right
    return s, mixed(s, mixing)


WAYS = (origin, offset, constant, all_rows, each_row, constraint_rows, columns, huge_bounds, tiny_weights, outlier,
        ignored_row, timestamps, dependent_columns)  # fmt: skip
