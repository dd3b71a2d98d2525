"""Stepsize rules, for a solver's `step`. A number, or any callable ``k -> step`` with k from 1, is one too."""

from dataclasses import dataclass
from math import inf

from fastprox._core.convert import to_number as _to_number

__all__ = ["Adaptive", "Backtracking", "Constant", "Diminishing"]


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
