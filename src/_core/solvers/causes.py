"""Cheap tests of the data, for the warning of a run that fell short."""

from collections.abc import Iterable
from math import prod

import numpy as np

from fastprox._core.functions.base import Function, traits
from fastprox._core.functions.pieces import pieces_of
from fastprox._core.runtime.convert import Array, is_sparse

_MOST_FLOPS = 1e9  # of a Gram matrix and its eigenvalues
_DEPENDENT = 1e-8  # the least eigenvalue, for unit columns, at which gradient steps need over 1e4 iterations a digit
_NAMED = 5  # places in a message
_FAINT = 0.01  # of the largest share in a dependence: a column with less is not named


def listed(places: Array) -> str:
    return ", ".join(map(str, places[:_NAMED])) + (", ..." if len(places) > _NAMED else "")


def dependent_columns(functions: Iterable[Function], shape: tuple[int, ...]) -> str | None:
    """Names the columns of a loss's matrix that nearly cancel. A wide matrix has such columns by design."""
    n = prod(shape)
    for piece in pieces_of(functions, shape):
        if len(piece.K.factors) != 1 or not piece.K.is_stored or not 1 < n <= piece.K.m:
            continue
        if piece.h._domain(piece.K.m) or n * (piece.K.count_entries() + 10 * n * n) > _MOST_FLOPS:
            continue
        A = piece.K.factors[0].astype(float)
        if not (A @ np.ones(n)).any():  # differences, as in total variation
            continue
        if traits(piece.h)["has_intercept"] and not is_sparse(A):
            A -= A.mean(0)
        gram = (A.T @ A).toarray() if is_sparse(A) else A.T @ A
        if not np.isfinite(gram).all():  # rows of no weight may hold anything
            continue
        used = np.flatnonzero(gram.diagonal() > 0)
        lengths = np.sqrt(gram.diagonal()[used])
        values, vectors = np.linalg.eigh(gram[np.ix_(used, used)] / lengths / lengths[:, None])
        if len(used) and values[0] < _DEPENDENT:
            shares = abs(vectors[:, 0])
            named = listed(used[shares > _FAINT * shares.max()])
            return f"columns {named} of the matrix are nearly dependent, so centre them or drop one"
    return None
