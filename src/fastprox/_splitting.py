"""Configuration of the methods for constraints and for sums of several terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from fastprox._complex.solvers import takes_complex, with_images, with_rows, with_two_sides
from fastprox._core.functions.base import Function, check_function
from fastprox._core.runtime.convert import Matrix, to_number
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers import splitting
from fastprox._core.solvers.blocks import named
from fastprox._core.solvers.blocks.parts import require_convex
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Callback, Result, Start


@takes_complex(with_rows)
def dual_ascent(
    f: Function,
    A: Matrix,
    b: ArrayLike,
    *,
    inequality: ArrayLike = False,
    step: float | None = None,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise a strongly convex `f` subject to ``A @ x == b``, by gradient steps on the multipliers.

    Each iteration is ``x = argmin f(x) + y @ A @ x``, then ``y += step * (A @ x - b)``, clipped on inequality rows.

    Parameters
    ----------
    f : Function
        Strongly convex; a matrix-free quadratic is taken to be. A `SeparableSum` is minimised block by block.
    A : array_like, sparse matrix or operator
    b : float or array_like
    inequality : bool or array_like of bool
        The rows that need only ``A @ x <= b``.
    step : float, optional
        Used exactly. By default the solver scales the rows, adapts the step and adds momentum.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`.

    Returns
    -------
    Result
        With `dual`, the multipliers y, and `violation`.

    Examples
    --------
    >>> result = fp.dual_ascent(fp.SquaredNorm(), [[1.0, 1.0]], [2.0])
    >>> result.x.round(4), result.dual.round(4)
    (array([1., 1.]), array([-1.]))
    """
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    require_convex("dual_ascent", f=f)
    step = None if step is None else splitting.check_positive(step, "step")
    return named.dual_ascent(f, A, b, inequality, step, settings)


@takes_complex(with_rows)
def method_of_multipliers(
    f: Function,
    A: Matrix,
    b: ArrayLike,
    *,
    inequality: ArrayLike = False,
    rho: float | None = None,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise a convex `f` subject to ``A @ x == b``, by the augmented Lagrangian.

    Each iteration is ``x = argmin f(x) + y @ (A @ x - b) + rho * ||A @ x - b||**2 / 2``, then
    ``y += rho * (A @ x - b)``. The first is a cached factorisation for a quadratic `f`, and Newton steps otherwise.

    Parameters
    ----------
    f : Function
        Any sum of terms that are smooth or have a prox, precomposed or not.
    A : array_like, sparse matrix or operator
    b : float or array_like
    inequality : bool or array_like of bool
        The rows that need only ``A @ x <= b``.
    rho : float, optional
        Used exactly. By default the solver scales the problem and raises the penalty as it goes.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`.

    Returns
    -------
    Result
        With `dual`, the multipliers y, and `violation`.

    Examples
    --------
    >>> fp.method_of_multipliers(fp.L1Norm(), [[1.0, 2.0]], [4.0]).x.round(4)
    array([0., 2.])
    """
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    require_convex("method_of_multipliers", f=f)
    rho = None if rho is None else splitting.check_positive(rho, "rho")
    return named.multipliers(f, A, b, inequality, rho, settings)


@takes_complex(with_two_sides)
def admm(
    f: Function,
    g: Function,
    *,
    A: Matrix = None,
    B: Matrix = None,
    c: ArrayLike | None = None,
    rho: float | None = None,
    relaxation: float | None = None,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``f(x) + g(z)`` subject to ``A @ x + B @ z == c``, by the alternating direction method of multipliers.

    A block is a prox when its matrix is a multiple of the identity, a cached factorisation when its function is
    quadratic, and otherwise an inner solve.

    Parameters
    ----------
    f, g : Function
        Convex, unless `rho` is given: success then means a stationary point, and there is no gap.
    A, B : array_like, sparse matrix or operator, optional
        The identity and minus the identity by default.
    c : float or array_like, optional
        Zero by default.
    rho : float, optional
        Used exactly. By default the solver scales the rows, adapts the penalty and extrapolates.
    relaxation : float, optional
        Between 0 and 2; 1 is the textbook method, and the default when `rho` is given.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`.

    Returns
    -------
    Result
        With `z`, `dual` and `violation`. Without `A`, `B` and `c`, its `x` is `z`, the sparse or feasible one.

    Examples
    --------
    >>> f, differences = fp.LeastSquares(None, [0.0, 1.0, 8.0]), [[-1.0, 1.0, 0.0], [0.0, -1.0, 1.0]]
    >>> fp.admm(f, fp.L1Norm(2.0), A=differences).x.round(3)
    array([1.5, 1.5, 6. ])
    """
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    if rho is None:
        require_convex("without a given rho, admm", f=f, g=g)
    f, g = check_function(f, "f"), check_function(g, "g")
    rho = None if rho is None else splitting.check_positive(rho, "rho")
    if relaxation is not None and not 0 < (relaxation := to_number(relaxation, "relaxation")) < 2:
        raise ValueError(f"relaxation must lie strictly between 0 and 2, got {relaxation:g}")
    return named.admm(f, g, A, B, c, rho, relaxation, settings)


@takes_complex(with_images)
def primal_dual(
    f: Function | None,
    g: Function | None,
    h: Function | Sequence[Function],
    K: Matrix,
    *,
    step: tuple[float, float] | None = None,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``f(x) + g(x) + h(K @ x)`` with products, gradients and proxes alone: nothing is factored.

    The method is Condat and Vu's, with steps that it chooses and adapts, and extrapolation.

    Parameters
    ----------
    f : Function or None
        Smooth and convex.
    g : Function or None
        Convex, with a prox.
    h : Function, or a list of them
        Convex, with a prox.
    K : array_like, sparse matrix or operator; or a list with one for each of `h`
        None is the identity.
    step : (float, float), optional
        ``(tau, sigma)``, used exactly: the Condat-Vu iteration, from multipliers of zero. It converges if
        ``1 / tau - sigma * norm(K)**2 > f.lipschitz / 2``. By default the solver scales and balances its own steps.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`.

    Returns
    -------
    Result
        With `dual`, a subgradient of `h` at ``K @ x``, or a list of them; and `violation`, where `h` is a constraint.

    Examples
    --------
    >>> f, differences = fp.LeastSquares(None, [0.0, 1.0, 8.0]), [[-1.0, 1.0, 0.0], [0.0, -1.0, 1.0]]
    >>> fp.primal_dual(f, fp.Box(0.0, 5.0), fp.L1Norm(2.0), differences).x.round(2)
    array([1.5, 1.5, 5. ])
    """
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    given = {name: term for name, term in (("f", f), ("g", g)) if term is not None}
    terms = _dual_terms(h, K)
    require_convex("primal_dual", **given, **{name: term for name, (term, _) in terms.items()})
    if f is not None and not f.is_smooth:
        raise UnsupportedError(f"f must be smooth, but is {f!r}; pass it as g or h, or use minimize")
    for name, term in [("g", g), *((name, term) for name, (term, _) in terms.items())]:
        if term is not None and not term.has_prox:
            raise UnsupportedError(f"{name} must have a prox, but is {term!r}; minimize splits it into its terms")
    steps = None if step is None else _two_steps(step)
    return named.primal_dual(given, terms, isinstance(h, list | tuple), steps, settings)


def _dual_terms(h: Any, K: Any) -> dict[str, tuple[Function, Matrix]]:
    """Each term and its matrix, by the name that an error gives it."""
    if not isinstance(h, list | tuple):
        return {"h": (h, K)}
    if not isinstance(K, list | tuple) or len(K) != len(h) or not h:
        raise ValueError(f"h is a list of {len(h)} functions, so K must be a list of as many matrices, and not empty")
    return {f"h[{i}]": pair for i, pair in enumerate(zip(h, K, strict=True))}


def _two_steps(step: Any) -> tuple[float, float]:
    try:
        tau, sigma = step
    except (TypeError, ValueError):
        raise TypeError(f"step must be a pair (tau, sigma), got {step!r}") from None
    return splitting.check_positive(tau, "step's tau"), splitting.check_positive(sigma, "step's sigma")
