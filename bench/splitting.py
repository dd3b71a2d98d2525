"""Splitting methods, beside PyProximal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, heavy
from fastprox.bench._cases.splitting import iterations_for
from fastprox.bench._measures import lasso_gap
from fastprox.bench._problems import regression


@heavy
def admm(options: Options) -> Iterator[Race]:
    """ADMM on a lasso, set-up included. PyProximal keeps its factor, and is given the best of five penalties."""
    for m, n in options.shapes((100, 500)):
        for share in (0.1, 0.02):
            A, b = options.cast(*regression(m, n))
            lam = share * float(np.abs(A.T @ b).max())
            gap = lasso_gap(A, b, lam)

            def run(rho: float, iterations: int) -> Any:
                import pylops
                import pyproximal

                loss = pyproximal.L2(Op=pylops.MatrixMult(A, dtype=A.dtype), b=b, densesolver="factorize")
                start = np.zeros(n, A.dtype)
                return pyproximal.optimization.primal.ADMM(loss, pyproximal.L1(lam), start, 1 / rho, iterations)[1]

            best: list[float] = []

            def theirs(tol: float) -> Any:
                if not best:
                    best.append(min(m * 2.0 ** np.arange(-3, 2), key=lambda rho: gap(run(rho, 100))))
                return run(best[0], iterations_for(tol))

            ours = Tuned(lambda tol: fp.admm(fp.LeastSquares(A, b), fp.L1Norm(lam), tol=tol).x)
            yield Race(f"{m}x{n}, {share} of lam_max", ours, {"PyProximal": Tuned(theirs)}, gap, options.limit(1e-6))
