"""fastprox inside other packages: the C API, compiled callables, and the scikit-learn estimators."""

import ctypes
from collections.abc import Iterator
from ctypes import c_double, c_int, c_void_p, py_object
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench import _baselines, _problems
from fastprox.bench._case import Options, Race, Skip, Tuned, case, heavy
from fastprox.bench._measures import distance_to, lasso_gap


@case
def small_prox(options: Options) -> Iterator[Race]:
    """One prox through the C API, in a loop compiled by Numba, beside NumPy in a Python loop."""
    try:
        import numba.extending
    except ImportError:
        raise Skip("numba is not installed") from None

    def address(name: str) -> int:
        return numba.extending.get_cython_function_address("fastprox.capi", name)

    new = ctypes.PYFUNCTYPE(c_void_p, py_object, py_object)(address("prox_new"))
    free = ctypes.CFUNCTYPE(None, c_void_p)(address("prox_free"))
    prox = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_double, c_void_p)(address(f"prox_f{options.dtype[-2:]}"))

    @numba.njit
    def map_rows(handle: int, points: Any, out: Any) -> Any:
        source, target, stride = np.intp(points.ctypes.data), np.intp(out.ctypes.data), points.strides[0]
        for row in range(len(points)):
            prox(handle, source + row * stride, 0.5, target + row * stride)
        return out

    functions = (
        (fp.L1Norm(), lambda x: _baselines.soft_threshold(x, 0.5)),
        (fp.Box(-1.0, 1.0), lambda x: x.clip(-1.0, 1.0)),
        (fp.L2Ball(), lambda x: x * (1 / max(1.0, float(x.dot(x)) ** 0.5))),
        (fp.Simplex(), _baselines.project_simplex),
    )
    for n in options.lengths(16):
        points = np.random.default_rng(0).standard_normal((1000, n)).astype(options.dtype)
        out = np.empty_like(points)
        for f, numpy in functions:
            handle, error = new(f, n), distance_to(np.array([numpy(x) for x in points.astype(float)]))
            rivals = {"NumPy": lambda: [numpy(x) for x in points]}
            label, limit = f"{type(f).__name__}, {n} entries", options.limit(1e-12, 1e-5)
            yield Race(label, lambda: map_rows(handle, points, out), rivals, error, limit, per=len(points))
            free(handle)


@case
def compiled_prox(options: Options) -> Iterator[Race]:
    """A lasso by proximal_gradient, its L1 norm a Custom compiled by Numba, beside the built-in norm."""
    try:
        import numba
    except ImportError:
        raise Skip("numba is not installed") from None

    @numba.cfunc("float64(CPointer(float64), intp, voidptr)")
    def value(x: Any, n: int, data: Any) -> float:
        total = 0.0
        for i in range(n):
            total += abs(x[i])
        return total

    @numba.cfunc("void(CPointer(float64), float64, CPointer(float64), intp, voidptr)")
    def prox(x: Any, step: float, out: Any, n: int, data: Any) -> None:
        for i in range(n):
            out[i] = x[i] - min(max(x[i], -step), step)

    for m, n in options.shapes((20, 50)):
        A, b = options.cast(*_problems.regression(m, n))
        f, compiled, built_in = fp.LeastSquares(A, b), fp.Custom(value, prox=prox), fp.L1Norm()
        rivals = {"L1Norm": lambda: fp.proximal_gradient(f, built_in).x}
        error, limit = lasso_gap(A, b, 1.0), options.limit(1e-5, 1e-3)
        yield Race(f"{m}x{n}", lambda: fp.proximal_gradient(f, compiled).x, rivals, error, limit)


@heavy
def lasso_cv(options: Options) -> Iterator[Race]:
    """LassoCV, 5 folds of 100 alphas, at an equal worst duality gap over every fold's path and the last fit."""
    try:
        from sklearn import linear_model
        from sklearn.model_selection import KFold
    except ImportError:
        raise Skip("scikit-learn is not installed") from None
    from fastprox import estimators

    for name in ("leukemia", "gasoline"):
        stored = np.load(options.file(f"regression/{name}.npz"))
        X, y = options.cast(stored["X"], stored["y"].ravel())

        def worst_gap(model: Any) -> float:
            """A fitted model keeps no paths, so each fold's is solved again, as `fit` solved it."""
            gaps = [lasso_gap(X - X.mean(axis=0), y - y.mean(), len(y) * model.alpha_)(model.coef_)]
            for train, _ in KFold(5).split(X):
                A, b = X[train] - X[train].mean(axis=0), y[train] - y[train].mean()
                coefs = model.path(A, b, alphas=model.alphas_, tol=model.tol, max_iter=model.max_iter)[1]
                gaps.append(lasso_gap(A, b, len(b) * model.alphas_)(coefs.T))
            return max(gaps)

        ours = Tuned(lambda tol: estimators.LassoCV(tol=tol).fit(X, y))
        theirs = Tuned(lambda tol: linear_model.LassoCV(tol=tol, max_iter=10**6).fit(X, y))
        for limit in sorted({2e-4, options.limit(1e-6, 2e-4)}, reverse=True):  # 2e-4 is scikit-learn's default
            yield Race(f"{name}, gap {limit:g}", ours, {"scikit-learn": theirs}, worst_gap, limit)
