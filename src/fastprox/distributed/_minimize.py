"""The checks of the arguments, and the choice of a method."""

from __future__ import annotations

from typing import Any

import dask.array as da
import numpy as np

from fastprox._core.functions.base import Function, check_function
from fastprox._core.functions.losses import Loss
from fastprox._core.functions.penalties import Zero
from fastprox._core.runtime.convert import to_real
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers import remote
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Callback, Result, Start
from fastprox._routes import dispatch
from fastprox.distributed._chunk import Family
from fastprox.distributed._classes import ClassProblem, classes_of
from fastprox.distributed._consensus import Consensus
from fastprox.distributed._graph import Lazy, by_rows, per_row
from fastprox.distributed._newton import Newton
from fastprox.distributed._problem import Problem

FEW_COLUMNS = 2000  # times the targets or classes; a Hessian is then at most 32 MB


def minimize(
    loss: type[Function],
    A: Lazy,
    b: Any,
    g: Function | None = None,
    *,
    intercept: bool = False,
    sample_weight: Any = None,
    offset: Any = None,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
    **arguments: Any,
) -> Result:
    """Minimise ``loss(A, b) + g`` over data that stays on the workers.

    Parameters
    ----------
    loss : class
        Any loss that takes `sample_weight`, such as `fastprox.LogisticLoss`.
    A : dask.array.Array
        Split by rows, into dense or sparse chunks of any sizes.
    b : dask.array.Array or array_like
        The target, or a column for each of several, chunked in any way. Labels are encoded once, over all chunks.
    g : Function, optional
        A penalty or a set, with a prox.
    intercept : bool
        Fit an unpenalised constant, ``result.intercept``.
    sample_weight, offset : dask.array.Array, array_like or float, optional
    x0, tol, max_iter, max_time, callback, history, progress
        As for `fastprox.minimize`. `max_time` is checked between iterations.
    **arguments
        The loss's own: `delta`, `quantile` or `power`.

    Returns
    -------
    Result
        With the same certificate as on one machine.

    Examples
    --------
    >>> import dask.array as da
    >>> from fastprox import distributed
    >>> A = da.from_array(np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]]), chunks=(2, -1))
    >>> result = distributed.minimize(fp.LeastSquares, A, [5.0, 3.0, 2.0], fp.L1Norm(3.0))
    >>> result.x.round(6), result.success
    (array([2., 1.]), True)
    """
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    if not (isinstance(loss, type) and issubclass(loss, Loss) and hasattr(loss, "sample_weight") and loss is not Loss):
        raise TypeError(
            f"loss must be a class of losses that add up over rows, such as fastprox.LeastSquares; got {loss!r}"
        )
    family, g = Family(loss, arguments), Zero() if g is None else check_function(g, "g")
    if not g.has_prox:
        raise UnsupportedError(f"g must have a prox, and {g!r} has none; fastprox.minimize splits it on one machine")
    if intercept and "intercept" not in loss._arguments:
        raise UnsupportedError(f"{loss.__name__} takes no intercept; give A a column of ones")

    A = by_rows(A, "A")
    sizes = [size for size in A.chunks[0] if size] or [0]
    b = per_row(b, family.target, sizes, 1 if family.has_classes else None)
    classes = classes_of(b) if family.has_classes else None
    k = len(classes) if classes is not None else b.shape[1] if b.ndim == 2 else 1
    single = A.dtype.type is b.dtype.type is np.float32  # in either byte order
    vectors = [b]
    for name, given in (("sample_weight", sample_weight), ("offset", offset)):
        given = given if given is None or isinstance(given, da.Array) else to_real(given, name)
        if given is not None and given.ndim == 0:
            given = da.full(A.shape[0], to_real(given, name).item(), chunks=(tuple(sizes),))
        elif given is not None:
            given = per_row(given, name, sizes, 1 if family.has_classes and name == "sample_weight" else k)
            single &= given.dtype.type is np.float32
        vectors.append(given)
    if A.shape[0] == 0:
        empty = np.empty(A.shape, np.float32 if single else np.float64)
        return dispatch(family(empty, np.empty(b.shape, empty.dtype), **family.flags(intercept)), g, settings)

    arrays = family, g, A, vectors, bool(intercept)
    problem = Problem(*arrays, k) if classes is None else ClassProblem(*arrays, classes)
    steps = Newton(problem) if problem.n <= FEW_COLUMNS else Consensus(problem)
    return remote.solve(steps, problem.example, g, (A.shape[1], k) if k > 1 else A.shape[1:], single, settings)
