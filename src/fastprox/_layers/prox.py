"""A prox as a layer. Its Jacobian J is symmetric, and its derivative in the step is J (prox - x) / step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from fastprox._core.functions.base import Function
from fastprox._core.runtime.convert import Array
from fastprox._layers.layer import Layer


class Prox(Layer):
    def __init__(self, f: Function, x: Any, step: Any, axis: int | tuple[int, ...] | None) -> None:
        if not isinstance(f, Function):
            raise TypeError(f"f must be a fastprox.Function, got {type(f).__name__}")
        if np.shape(step):
            raise ValueError(f"step must be a scalar, got shape {tuple(np.shape(step))}")
        rank = len(np.shape(x))
        super().__init__({"x": (x, rank), "step": (step, 0)})
        self.f, self.axis, self.outputs = f, axis, (tuple(np.shape(x)),)
        axes = range(rank) if axis is None else normalize_axis_tuple(axis, rank)
        self.axes_in_stack = tuple(i - rank for i in axes)

    def _calls(self, arguments: list[Any], count: int) -> list[tuple[Any, Array, float, Any]]:
        """(rows, x, step, axis): all rows at once if they can be."""
        x, step = arguments
        x = np.broadcast_to(x, (count, *self.outputs[0]))
        if count > 1 and self.axes_in_stack and not self.is_stacked(arguments, 1):
            return [(slice(None), x, float(step), self.axes_in_stack)]
        return [(i, x[i], float(each), self.axis) for i, each in enumerate(np.broadcast_to(step, count))]

    def solve(self, arguments: list[Any], count: int | None) -> Sequence[Array]:
        calls = self._calls(arguments, 1 if count is None else count)
        return [_joined([self.f.prox(x, step, axis=axis) for _, x, step, axis in calls])]

    def differentiate(
        self, arguments: list[Any], outputs: list[Array], cotangent: Array, wanted: Sequence[bool]
    ) -> Sequence[Array | None]:
        count = len(cotangent)
        calls = self._calls(arguments, count)
        by_x = _joined([self.f.prox_jvp(x, cotangent[rows], step, axis=axis) for rows, x, step, axis in calls])
        if not wanted[1]:
            return by_x, None
        rates = by_x.reshape(cotangent.shape).conj() * (outputs[0] - arguments[0])
        return by_x, rates.real.reshape(count, -1).sum(1, np.float64) / arguments[1]


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.array(parts)
