"""A quadratic program as a layer. With C its active rows, a cotangent w gives P u + C.T v = w and C u = 0, and every
gradient is made of u, v, x and the multipliers y (Amos and Kolter 2017)."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fastprox._batches.stacks import is_dense
from fastprox._core.kernels.workers import count_workers
from fastprox._core.runtime.convert import Array, is_sparse
from fastprox._core.solvers.derivatives import program_adjoints
from fastprox._layers.layer import Layer, Outer, in_double, on_workers, require_real
from fastprox._qp import solve_qp, solve_qp_many

_ON_BOUND = {4: 1e-4, 8: 1e-6}  # of a row's terms, by the bytes in x: an interior point leaves no multiplier at zero
_SOLVED = 1e-10


class Program(Layer):
    def __init__(self, P: Any, q: Any, A: Any, lower: Any, upper: Any, workers: int) -> None:
        require_real(P=P, q=q, A=A, lower=lower, upper=upper)
        bounds = {"lower": (lower, min(np.ndim(lower), 1)), "upper": (upper, min(np.ndim(upper), 1))}
        super().__init__({"P": (P, 2), "q": (q, 1), "A": (A, 2)} | bounds)
        if q is None:
            raise TypeError("q must be an array, got None")
        n, self.threads = np.shape(q)[-1], count_workers(workers)
        self.outputs = (n,), (n if A is None else np.shape(A)[-2],)

    def _bounds(self, arguments: list[Any]) -> list[Any]:
        """A stack of scalars would pass for one vector."""
        return [
            np.repeat(arguments[i][:, None], self.outputs[1][0], 1)
            if self.is_stacked(arguments, i) and not self.ranks[i]
            else arguments[i]
            for i in (3, 4)
        ]

    def solve(self, arguments: list[Any], count: int | None) -> Sequence[Array]:
        P, q, A = arguments[:3]
        if count is None:
            result = solve_qp(P, q, A, *self._bounds(arguments))
        else:
            q = np.broadcast_to(q, (count, *self.outputs[0]))
            result = solve_qp_many(P, q, A, *self._bounds(arguments), workers=self.threads)
        return result.x, np.asarray(result.dual)

    def differentiate(
        self, arguments: list[Any], outputs: list[Array], cotangent: Array, wanted: Sequence[bool]
    ) -> Sequence[Array | Outer | None]:
        P, A = (in_double(M) if M is not None and is_dense(M) else M for M in (arguments[0], arguments[2]))
        x, y, w = map(in_double, (*outputs, cotangent))
        lower, upper = self._bounds(arguments)
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        is_upper = y > 0
        z, terms = _rows_at(A, x)
        is_near = abs(z - np.where(is_upper, upper, lower)) <= _ON_BOUND[outputs[0].itemsize] * terms
        active = in_double((is_near & (y != 0)) | (lower == upper))
        u, v = np.empty_like(x), np.empty_like(y)

        def work(chunks: Iterator[range]) -> None:
            for rows in chunks:
                if is_dense(P) and is_dense(A):
                    program_adjoints(rows.start, rows.stop, P, A, active, w, u, v)
                    continue
                for i in rows:
                    hessian, matrix = (M[i] if np.ndim(M) == 3 else M for M in (P, A))
                    u[i], v[i] = _large_adjoint(hessian, matrix, active[i] > 0, w[i])

        on_workers(len(x), self.threads, work)
        by_bounds = [np.where(is_upper == side, v, 0.0) for side in (False, True)]
        return (
            Outer(np.stack([u, x], 2), np.stack([x, u], 2) / -2) if wanted[0] else None,
            -u,
            Outer(np.stack([y * active, v], 2), -np.stack([u, x], 2)) if wanted[2] else None,
            *(each if rank else each.sum(1) for each, rank in zip(by_bounds, self.ranks[3:], strict=True)),
        )


def _rows_at(A: Any, x: Array) -> tuple[Array, Array]:
    """For each problem, A @ x and a bound on the sizes of its terms."""
    top = abs(x).max(1, keepdims=True, initial=0.0)
    if A is None:
        return x, top
    if is_dense(A):
        return (A @ x[:, :, None])[:, :, 0] if A.ndim == 3 else x @ A.T, abs(A).sum(-1) * top
    if is_sparse(A):
        return (A @ x.T).T, np.ravel(abs(A).sum(1)) * top
    z = np.array([np.ravel(A.matvec(each)) for each in x])
    return z, abs(z).max(1, keepdims=True, initial=0.0)


def _large_adjoint(P: Any, A: Any, active: Array, w: Array) -> tuple[Array, Array]:
    """By a sparse factorisation if the matrices are stored and the system is regular, and else by least squares."""
    import scipy.sparse as sp
    from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsmr, splu

    n, m = len(w), len(active)
    P, A = sp.csr_array((n, n)) if P is None else P, sp.eye_array(n) if A is None else A
    hessian, rows, rhs = aslinearoperator(P), aslinearoperator(A), np.r_[w, np.zeros(m)]

    def multiply(both: Array) -> Array:
        u, v = both[:n], both[n:]
        return np.asarray(np.r_[hessian.matvec(u) + rows.rmatvec(v * active), np.where(active, rows.matvec(u), v)])

    found = np.zeros(n + m)
    if not (hasattr(P, "matvec") or hasattr(A, "matvec")):
        C = sp.diags_array(active * 1.0) @ sp.csr_array(A)
        matrix = sp.block_array([[sp.csr_array(P), C.T], [C, sp.diags_array(~active * 1.0)]], format="csc")
        with suppress(RuntimeError):  # it is exactly singular
            found = splu(matrix).solve(rhs)
    if not np.linalg.norm(multiply(found) - rhs) <= np.sqrt(_SOLVED) * np.linalg.norm(rhs):
        system = LinearOperator((n + m, n + m), multiply, multiply, dtype=float)
        found = lsmr(system, rhs, atol=_SOLVED, btol=_SOLVED, conlim=1 / _SOLVED, maxiter=20 * (n + m))[0]
    return found[:n], found[n:]
