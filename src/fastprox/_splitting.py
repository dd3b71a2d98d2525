"""Configuration of the methods for constraints and for sums of several terms."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastprox._blocks import Shape, blocks_of, has_direct_prox, require_convex, shape_of_image
from fastprox._complex import takes_complex, with_images, with_rows, with_two_sides
from fastprox._core.functions.base import Function, check_function, traits
from fastprox._core.functions.calculus import Form, SeparableSum
from fastprox._core.runtime.convert import Matrix, is_sparse, to_number
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers import splitting
from fastprox._core.solvers.driver import Settings, run, shape_of_point
from fastprox._core.solvers.result import Callback, Result, Start
from fastprox._core.solvers.splitting import Block


def _mask(inequality: ArrayLike, rows: int) -> NDArray[np.bool_] | None:
    mask = np.asarray(inequality)
    if mask.dtype.kind not in "biu" or not np.isin(mask, (0, 1)).all():
        raise TypeError(f"inequality must be a bool, or a mask with a bool for each row of A; got {inequality!r}")
    if mask.shape not in ((), (rows,)):
        raise ValueError(f"inequality must have shape ({rows},) to match the rows of A, got {mask.shape}")
    return np.full(rows, mask, bool) if mask.any() else None


def _constraint(
    f: Function, A: Matrix, b: ArrayLike, inequality: ArrayLike, settings: Settings
) -> tuple[tuple[Block, Any, Any], Shape, int]:
    """((the coupling, b, the mask), the shape of x, the precision)"""
    matrix, (rows, columns), precision, _ = splitting.check_matrix(A, "A")
    target, own = splitting.check_array(b, "b", rows)
    _check_columns(f, "f", columns, "A")
    shape = shape_of_point((f,), (columns,), settings)
    coupling = Block(None, splitting.stored_if_small(matrix), (rows,), False)
    return (coupling, target, _mask(inequality, rows)), shape, precision | own


def _check_columns(f: Function, name: str, columns: int, matrix: str) -> None:
    shape = traits(f, name)["shape"]
    if shape is not None and prod(shape) != columns:
        raise ValueError(f"{matrix} has {columns} columns, but {name} is a function of {prod(shape)} entries")


def _whole(f: Function, shape: Shape) -> tuple[list[Block], float]:
    """One block that is used through its prox."""
    f, constant = _without_constant(f)
    return [Block(f, None, shape, True)], constant


def _without_constant(f: Function) -> tuple[Function, float]:
    form = Form(f)
    return form.without(None) if form.constant else f, form.constant


def _parts(f: Function, shape: Shape, **options: bool) -> tuple[list[Block], float]:
    form = Form(f).expanded(shape)
    return blocks_of(form, shape, **options), form.constant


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
    constraint, shape, precision = _constraint(f, A, b, inequality, settings)
    terms = [traits(term.function) for term in Form(f).terms]
    if not (any(term["is_quadratic"] and term["calls_python"] for term in terms) or f.strong_convexity > 0):
        raise UnsupportedError(
            f"dual_ascent needs a strongly convex f, and {f!r} is not known to be; use method_of_multipliers"
        )
    by_prox = (has_direct_prox(f) or (f.has_prox and isinstance(f, SeparableSum))) and f.strong_convexity > 0
    blocks, constant = _whole(f, shape) if by_prox else _parts(f, shape)
    modulus = f.strong_convexity if by_prox else 0.0
    return splitting.dual_ascent(f, blocks, *constraint, step, modulus, shape, precision, constant, settings)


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
    constraint, shape, precision = _constraint(f, A, b, inequality, settings)
    blocks, constant = _parts(f, shape)
    return splitting.multipliers(f, blocks, *constraint, rho, shape, precision, constant, settings)


def _multiple_of_identity(matrix: Any) -> float:
    """The multiple, or 0."""
    if not (isinstance(matrix, np.ndarray) or is_sparse(matrix)) or not 0 < matrix.shape[0] == matrix.shape[1]:
        return 0.0
    diagonal = matrix.diagonal()
    if diagonal.min() != diagonal.max() or (matrix != 0).sum() != len(diagonal):
        return 0.0
    return float(diagonal[0])


def _side(f: Function, shape: Shape, coupling: Block, is_multiple: bool) -> tuple[list[Block], float]:
    """A quadratic with a matrix is factored together with the coupling, even though it has a prox."""
    kind = traits(f, "f")
    by_prox = is_multiple and f.has_prox and not (kind["is_quadratic"] and kind["is_iterative"])
    blocks, constant = _whole(f, shape) if by_prox else _parts(f, shape)
    return [*blocks, coupling], constant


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
    first, second, target, precision = _couplings(f, g, A, B, c, settings)
    f_blocks, f_constant = _side(f, *first)
    g_blocks, g_constant = _side(g, *second)
    is_default = A is None and B is None and c is None
    precision |= traits(g, "g")["precision"]
    shapes, constant = (first[0], second[0]), f_constant + g_constant
    method = splitting.admm(
        f, g, f_blocks, g_blocks, target, rho, relaxation, is_default, *shapes, precision, constant, settings
    )
    return run(method, settings)


def _couplings(
    f: Function, g: Function, A: Matrix, B: Matrix, c: ArrayLike | None, settings: Settings
) -> tuple[tuple[Shape, Block, bool], tuple[Shape, Block, bool], Any, int]:
    """For each side, (the shape of its variable, its coupling, whether that is a multiple of I); c; the precision."""
    given = {name: splitting.check_matrix(matrix, name) for name, matrix in (("A", A), ("B", B)) if matrix is not None}
    sizes = {name: checked[1] for name, checked in given.items()}
    rows = next((size[0] for size in sizes.values()), None)
    if len(sizes) == 2 and sizes["A"][0] != sizes["B"][0]:
        raise ValueError(f"A and B must have as many rows as each other, got shapes {sizes['A']} and {sizes['B']}")
    target, precision = splitting.check_array(0.0 if c is None else c, "c", rows)
    if rows is None:
        shape = z_shape = image = shape_of_point((f, g), np.shape(target) or None, settings)
    else:
        columns = {name: sizes[name][1] if name in sizes else rows for name in "AB"}
        _check_columns(f, "f", columns["A"], "A")
        _check_columns(g, "g", columns["B"], "B")
        shape, image = shape_of_point((f,), (columns["A"],), settings), (rows,)
        z_shape = traits(g, "g")["shape"] or (columns["B"],)
    sides = []
    for name, own, sign in (("A", shape, 1.0), ("B", z_shape, -1.0)):
        matrix, multiple = None, sign
        if name in given:
            matrix, multiple = given[name][0], _multiple_of_identity(given[name][3])
            precision |= given[name][2]
        matrix = None if multiple else splitting.stored_if_small(matrix)
        sides.append((own, Block(None, matrix, image, False, multiple), bool(multiple)))
    return sides[0], sides[1], target, precision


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
    functions, matrices, columns, precision = tuple(given.values()), [], None, 0
    for label, (term, matrix) in terms.items():
        precision |= traits(term)["precision"]
        if matrix is not None:
            name = label.replace("h", "K")
            matrix, (_, width), own, _ = splitting.check_matrix(matrix, name)
            for other, function in given.items():
                _check_columns(function, other, width, name)
            if columns not in (None, (width,)):
                raise ValueError(f"every matrix in K must have as many columns as the first, but {name} has {width}")
            columns, precision = (width,), precision | own
        matrices.append(matrix)
    of_x = [term for term, matrix in terms.values() if matrix is None]
    shape = shape_of_point((*functions, *of_x), columns, settings)

    primary, constant = ([], 0.0) if g is None else _whole(g, shape)
    smooth, offset = ([], 0.0) if f is None else _parts(f, shape, tabulate=False, by_gradient=step is not None)
    duals = []
    for (term, _), matrix in zip(terms.values(), matrices, strict=True):
        term, last = _without_constant(term)
        duals.append(Block(term, matrix, shape if matrix is None else shape_of_image(term, matrix), True))
        constant += last
    reported = duals if isinstance(h, list | tuple) else duals[0]
    blocks, steps = [*primary, *smooth, *duals], None if step is None else _two_steps(step)
    return splitting.primal_dual(
        functions, blocks, reported, g is not None, steps, shape, precision, constant + offset, settings
    )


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
