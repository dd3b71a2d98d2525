"""What every estimator shares: checks of its arguments and data, and its linear prediction."""

from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from fastprox._core.runtime.compressed import sound
from fastprox._core.runtime.convert import Array, Matrix, check_axes, check_unmasked, is_sparse, to_real

# How X is converted. Either sparse format, and either dense order, is read in place.
FORMATS: dict[str, Any] = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}

_FLAGS = ("fit_intercept", "positive", "warm_start", "copy_X", "multinomial")


def check_number(value: Any, name: str, most: float = inf) -> None:
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not 0 <= float(value) <= most or value == inf:
        allowed = "finite and not negative" if most == inf else f"between 0 and {most:g}"
        raise ValueError(f"{name} must be {allowed}, got {value}")


def check_count(value: Any, name: str) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, got {value!r}")


def screened(values: Any, name: str) -> Any:
    """For scikit-learn's validation, which would drop a mask, widen swapped float32, and trust any matrix."""
    check_unmasked(values, name)
    if len(getattr(values, "shape", ())) == 2:
        check_axes(values.shape, name)
        if is_sparse(values):
            return sound(values, name)
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype == object and any(value is None for value in values.flat):
        raise ValueError(f"{name} has missing entries (None or NaN); fill or drop them first")
    return np.asarray(values, values.dtype.newbyteorder("=") if values.dtype.kind == "f" else None)


def check_weights(sample_weight: ArrayLike | None, X: Matrix) -> Array | None:
    """One per row, in X's precision. None where they are all alike, which changes no mean."""
    if sample_weight is None:
        return None
    weights = to_real(sample_weight, "sample_weight")
    if weights.shape not in ((), X.shape[:1]):
        raise ValueError(f"sample_weight must have one entry for each of {X.shape[0]} rows, got shape {weights.shape}")
    if not np.all((weights >= 0) & (weights < inf)):
        raise ValueError("sample_weight must be finite and not negative")
    if not weights.any():
        raise ValueError("sample_weight must have an entry that is not zero")
    return None if weights.min() == weights.max() else (weights / weights.max()).astype(X.dtype)


class LinearModel(BaseEstimator):
    coef_: Array
    intercept_: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_arguments(self) -> None:
        """Those that this estimator has; scikit-learn asks that `fit` check them, not the constructor."""
        given = vars(self)
        for name in ("alpha", "tol"):
            check_number(given.get(name, 0), name)
        for ratio in self._l1_ratios():
            check_number(ratio, "l1_ratio", 1)
        check_count(given.get("max_iter", 1), "max_iter")
        for name in _FLAGS:
            if not isinstance(given.get(name, False), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, got {given[name]!r}")
        if given.get("selection", "cyclic") not in ("cyclic", "random"):
            raise ValueError(f"selection must be 'cyclic' or 'random', got {self.selection!r}")

    def _l1_ratios(self) -> list[Any]:
        return [getattr(self, "l1_ratio", 1)]

    def _starts(self, X: Matrix, rows: int) -> Array | None:
        if not (getattr(self, "warm_start", False) and hasattr(self, "coef_")):
            return None
        starts, shape = np.atleast_2d(self.coef_), (rows, X.shape[1])
        if starts.shape != shape:
            raise ValueError(f"warm_start needs coefficients of shape {shape}, but the last fit left {starts.shape}")
        return starts.astype(X.dtype)

    def _linear(self, X: Matrix) -> Array:
        check_is_fitted(self)
        X = validate_data(self, screened(X, "X"), reset=False, **FORMATS)
        scores: Array = X @ self.coef_.T + self.intercept_
        return scores
