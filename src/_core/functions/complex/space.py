"""Where a point lies, and how it is handed to the real core."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastprox._core.operators.pairs import from_pairs, pairs_of
from fastprox._core.runtime.convert import Array, to_complex


class Space(NamedTuple):
    """The core sees a complex point as pairs: flat, or with a last axis of two."""

    shape: tuple[int, ...]
    is_complex: bool
    dtype: type  # float32 or float64: what a scalar becomes where it must be spread into an array
    is_literal: bool = False  # each term stays one term, with its own matrix and kinks, even where that is slower

    @property
    def size(self) -> int:
        return prod(self.shape)

    def image(self, shape: tuple[int, ...], is_complex: bool = True) -> "Space":
        return self._replace(shape=tuple(map(int, shape)), is_complex=is_complex)

    def pack(self, value: Any, name: str) -> Any:
        """A point, or a stack of them."""
        return pairs_of(to_complex(value, name)) if self.is_complex else value

    def unpack(self, x: Array, leading: tuple[int, ...] = ()) -> NDArray[Any]:
        return (from_pairs(x) if self.is_complex else x).reshape(leading + self.shape)

    def spread(self, value: Any, name: str) -> Any:
        """A scalar or a point, packed. Zero stays a scalar."""
        if not self.is_complex:
            return value
        if np.ndim(value) == 0:
            return self.pack(np.full(self.size, value, np.result_type(self.dtype, 1j)), name) if value else 0.0
        return self.pack(value, name)

    def repeat(self, weights: Any) -> Any:
        """A real scalar, or a real number for each entry, for both parts of a pair."""
        return np.repeat(weights, 2) if self.is_complex and np.ndim(weights) else weights
