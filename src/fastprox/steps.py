"""Stepsize rules, for a solver's `step`. A number, or any callable ``k -> step`` with k from 1, is one too."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, isfinite

from fastprox._core.runtime.convert import to_number as _to_number

__all__ = [
    "Adaptive",
    "Backtracking",
    "Constant",
    "ConstantLength",
    "Diminishing",
    "DoWG",
    "FixedHorizon",
    "Polyak",
    "StronglyConvex",
]


def _set_positive(rule: object, name: str) -> None:
    value = _to_number(getattr(rule, name), name)
    if not 0 < value < inf:
        raise ValueError(f"{name} must be positive and finite, got {value:g}")
    object.__setattr__(rule, name, value)


@dataclass(frozen=True)
class Constant:
    """The step `a`, always.

    Examples
    --------
    >>> fp.steps.Constant(0.5)(10)
    0.5
    """

    a: float

    def __post_init__(self) -> None:
        _set_positive(self, "a")

    def __call__(self, k: int) -> float:
        return self.a


@dataclass(frozen=True)
class Diminishing:
    """The step ``a / k**power``, with ``0 < power <= 1``.

    Examples
    --------
    >>> fp.steps.Diminishing(1.0)(4)
    0.5
    """

    a: float
    power: float = 0.5

    def __post_init__(self) -> None:
        _set_positive(self, "a")
        _set_positive(self, "power")
        if self.power > 1:
            raise ValueError(f"power must be at most 1, or the steps add up to a finite distance; got {self.power:g}")

    def __call__(self, k: int) -> float:
        return float(self.a / k**self.power)


@dataclass(frozen=True)
class StronglyConvex:
    """For an f that is `mu`-strongly convex: the step whose theorem goes with `averaging`.

    With subgradients no longer than G, the average's error after T steps is at most:

    - ``2 G**2 / (mu (T + 1))`` for ``"linear"``, whose step is ``2 / (mu (k + 1))``;
    - ``G**2 (1 + log(T)) / (2 mu T)`` for ``"uniform"``, whose step is ``1 / (mu k)``.

    Examples
    --------
    >>> fp.steps.StronglyConvex(0.5)(7)
    0.5
    """

    mu: float
    averaging: str = "linear"

    def __post_init__(self) -> None:
        _set_positive(self, "mu")
        if self.averaging not in ("linear", "uniform"):
            raise ValueError(f"averaging must be 'linear' or 'uniform', got {self.averaging!r}")

    def __call__(self, k: int) -> float:
        return 2 / (self.mu * (k + 1)) if self.averaging == "linear" else 1 / (self.mu * k)


@dataclass(frozen=True)
class ConstantLength:
    """For `subgradient_method`: the step ``a / norm(g)``, so that every move has length `a` before it is projected.

    Examples
    --------
    >>> fp.subgradient_method(fp.L2Norm(9.0), x0=[3.0, 4.0], step=fp.steps.ConstantLength(1.0), max_iter=2).x
    array([1.8, 2.4])
    """

    a: float

    def __post_init__(self) -> None:
        _set_positive(self, "a")


@dataclass(frozen=True)
class FixedHorizon:
    """The best constant step for a run of ``T = max_iter`` steps: ``theta * D / (G * sqrt(T))``.

    The subgradient method's error is then at most ``(theta + 1 / theta) * D * G / (2 * sqrt(T))``.

    Parameters
    ----------
    distance : float
        D, a bound on the distance from the start to a minimiser.
    subgradient_bound : float, optional
        G, a bound on the length of a subgradient. Without it, each subgradient's own length is used.
    theta : float
        Scales the step.

    Examples
    --------
    >>> fp.subgradient_method(fp.L1Norm(), x0=[3.0], step=fp.steps.FixedHorizon(1.0, 1.0), max_iter=4).x
    array([1.])
    """

    distance: float
    subgradient_bound: float | None = None
    theta: float = 1.0

    def __post_init__(self) -> None:
        _set_positive(self, "distance")
        _set_positive(self, "theta")
        if self.subgradient_bound is not None:
            _set_positive(self, "subgradient_bound")


@dataclass(frozen=True)
class Polyak:
    """For `subgradient_method`, where the optimum is known: the step ``(f(x) - f_star) / norm(g)**2``.

    The run stops on ``f(x) - f_star``, which it reports as the gap; that is true only if `f_star` is not too high.

    Examples
    --------
    >>> fp.subgradient_method(fp.L1Norm(), x0=[3.0, 1.0], step=fp.steps.Polyak(0.0)).x.round(12)
    array([0., 0.])
    """

    f_star: float

    def __post_init__(self) -> None:
        value = _to_number(self.f_star, "f_star")
        if not isfinite(value):
            raise ValueError(f"f_star must be finite, got {value:g}")
        object.__setattr__(self, "f_star", value)


@dataclass(frozen=True)
class DoWG:
    """The default of `subgradient_method`: distance over weighted gradients, which needs no parameter.

    The step is ``r_k**2 / sqrt(sum(r_i**2 * norm(g_i)**2))``, where r_k is the farthest that the run has been from its
    start, and the average weights iterates by ``r_k**2`` (Khaled, Mishchenko and Jin, 2023).

    Examples
    --------
    >>> fp.subgradient_method(fp.AbsoluteLoss(None, [3e6, -1e6]), step=fp.steps.DoWG()).x.round(-5)
    array([ 3000000., -1000000.])
    """


@dataclass(frozen=True)
class Backtracking:
    """For `proximal_gradient`: shorten the step until f lies under its quadratic model; lengthen it where f is flat.

    Examples
    --------
    >>> fp.proximal_gradient(fp.LeastSquares([[2.0]], [4.0]), step=fp.steps.Backtracking()).x.round(3)
    array([2.])
    """


@dataclass(frozen=True)
class Adaptive:
    """For unaccelerated `proximal_gradient`: a step from the last two gradients, with no line search.

    This is the rule of Latafat, Themelis, Stella and Patrinos (2023), for convex functions.

    Examples
    --------
    >>> fp.proximal_gradient(fp.LeastSquares([[2.0]], [4.0]), step=fp.steps.Adaptive()).x.round(3)
    array([2.])
    """
