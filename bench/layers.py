"""A forward and a backward pass in PyTorch, beside qpth, cvxpylayers and a sort. The answer is the gradient."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import fastprox as fp
from fastprox._core.runtime.convert import Array
from fastprox.bench._case import Options, Race, case

_EXACT = {"eps": 1e-7, "n_jobs_forward": 1, "n_jobs_backward": 1}


def _passes(layer: Callable[[Any], Any], batch: Array) -> Array:
    import torch

    given = torch.tensor(batch, requires_grad=True)
    answer = layer(given)
    (answer * torch.linspace(-1, 1, answer.shape[-1])).sum().backward()
    return np.asarray(given.grad)


def _race(label: str, batch: Array, ours: Callable[[Any], Any], rivals: dict[str, Callable[[Any], Any]]) -> Race:
    """The median row counts, since an interior point blurs the gradient of a problem that is near a kink."""
    exact = _passes(ours, batch)
    entrants = {name: partial(_passes, rival, batch) for name, rival in rivals.items()}
    return Race(label, partial(_passes, ours, batch), entrants, lambda g: np.median(abs(g - exact).max(1)), 1e-2)


@case
def programs(options: Options) -> Iterator[Race]:
    """128 quadratic programs that differ in their linear terms."""
    import cvxpy as cp
    import torch
    from cvxpylayers.torch import CvxpyLayer

    from fastprox.torch import solve_qp

    for n in options.lengths(30):
        rng = np.random.default_rng(0)
        root, A, upper = rng.standard_normal((n, n)), rng.standard_normal((2 * n, n)), 1 + rng.random(2 * n)
        P, x, q = root @ root.T / n + 0.1 * np.eye(n), cp.Variable(n), cp.Parameter(n)
        convex = CvxpyLayer(cp.Problem(cp.Minimize(cp.quad_form(x, P) / 2 + q @ x), [A @ x <= upper]), [q], [x])

        def interior(q: Any) -> Any:
            from qpth.qp import QPFunction

            hessian, *rest = map(torch.tensor, (P, A, upper, np.zeros(0), np.zeros(0)))
            return QPFunction(verbose=-1)(hessian, q, *rest)

        rivals = {"qpth": interior, "cvxpylayers": lambda q: convex(q, solver_args=_EXACT)[0]}
        Q = 3 * rng.standard_normal((128, n))
        yield _race(f"{n} unknowns", Q, lambda q: solve_qp(P, q, A, None, upper), rivals)


@case
def lassos(options: Options) -> Iterator[Race]:
    """64 sparse codes in one dictionary."""
    import cvxpy as cp
    from cvxpylayers.torch import CvxpyLayer

    from fastprox.torch import solve

    for m, n in options.shapes((32, 64)):
        rng = np.random.default_rng(0)
        D, x, b = rng.standard_normal((m, n)) / np.sqrt(m), cp.Variable(n), cp.Parameter(m)
        B = (rng.standard_normal((64, n)) * (rng.random((64, n)) < 0.1)) @ D.T + 0.05 * rng.standard_normal((64, m))
        convex = CvxpyLayer(cp.Problem(cp.Minimize(cp.sum_squares(D @ x - b) / 2 + 0.1 * cp.norm1(x))), [b], [x])
        ours = partial(solve, fp.Solver(fp.LeastSquares(D, B[0]), fp.L1Norm(0.1)))
        yield _race(f"{m}x{n}", B, ours, {"cvxpylayers": lambda b: convex(b, solver_args=_EXACT)[0]})


@case
def sparsemax(options: Options) -> Iterator[Race]:
    """Each row's projection on the simplex."""
    import torch

    from fastprox.torch import prox

    def by_sorting(z: Any) -> Any:
        levels = (z.sort(descending=True).values.cumsum(1) - 1) / torch.arange(1, z.shape[1] + 1)
        return (z - levels.max(1, keepdim=True).values).relu()

    for shape in options.shapes((256, 1000)):
        (Z,) = options.cast(np.random.default_rng(0).standard_normal(shape))
        yield _race("x".join(map(str, shape)), Z, partial(prox, fp.Simplex(), axis=1), {"PyTorch": by_sorting})
