"""The derivative of the prox of sum(w * |D u|), over groups of the rows of a sparse D, as in isotropic total variation.

The prox's own method leaves it open which groups are exactly zero. So the prox is found again with each length
rounded to sqrt(|D u|**2 + width**2), by primal-dual Newton steps (Chan, Golub and Mulet 1999) as the width shrinks.
The last Newton matrix is the inverse of the derivative.
"""

from typing import Any

import numpy as np

from fastprox._core.runtime.convert import Array

_FIRST_WIDTH = 1e-4  # of a group's weight: about the prox's own error
_NARROWING, _NARROWINGS = 0.1, 6  # any more, and a factor would lose the digits that are gained
_CENTRED = 0.9  # of its rounded length: the width shrinks once no difference moves by more
_ARMIJO, _SHORTEST = 1e-4, 1e-6
_MOST_STEPS = 150  # about 30 are usual


def derivative(D: Any, groups: Array, weights: Array, x: Array, p: Array, v: Array) -> Array | None:
    """Along v at x, whose prox is near p. Each row of D has a group and a weight. None if the steps do not settle."""
    import scipy.sparse as sp
    from scipy.sparse.linalg import splu

    if not (unit := weights.max(initial=0.0)) > 0:
        return None
    D, w, move = sp.csr_array(D), weights / unit, (p - x) / unit  # u = x + unit * move
    z, width, left = D @ x / unit + D @ move, _FIRST_WIDTH * np.where(w, w, 1), _NARROWINGS

    def pooled(values: Array) -> Array:
        return np.bincount(groups, values)[groups]

    def lengths(z: Array) -> Array:
        return np.asarray(np.sqrt(pooled(z * z) + width**2))

    def rows_along(values: Array) -> Any:
        """A row for each group."""
        return sp.csr_array((values, (groups, np.arange(len(groups))))) @ D

    def rise(step: Array, change: Array) -> float:
        """Of the objective, with no cancellation."""
        return float(step @ (move + step / 2) + w @ (change * (2 * z + change) / (lengths(z + change) + lengths(z))))

    y = z / lengths(z)  # the multipliers, over their weights
    for _ in range(_MOST_STEPS):
        size = lengths(z)
        normal, stiffness = z / size, w / size
        cross = rows_along(stiffness * y).T @ rows_along(normal)
        matrix = sp.eye_array(len(x)) + D.T @ sp.diags_array(stiffness) @ D - (cross + cross.T) / 2
        factor = splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        gradient = move + D.T @ (w * normal)
        step = factor.solve(-gradient)
        change, length = D @ step, 1.0
        while length > _SHORTEST and rise(length * step, length * change) > _ARMIJO * length * (gradient @ step):
            length /= 2
        y = normal + (change - y * pooled(normal * change)) / size
        y /= np.sqrt(np.maximum(pooled(y * y), 1))
        move, z = move + length * step, z + length * change
        if np.all((abs(change) <= _CENTRED * size) | (w == 0)):
            if not left:
                return np.asarray(factor.solve(v))
            width, left = _NARROWING * width, left - 1
    return None
