"""The problems of the splitting methods that users call by name, checked and posed as blocks."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastprox._core.functions.base import Function, traits
from fastprox._core.functions.calculus import Form, SeparableSum
from fastprox._core.runtime.convert import Matrix, is_sparse
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers import splitting
from fastprox._core.solvers.blocks.parts import Shape, blocks_of, has_direct_prox, shape_of_image
from fastprox._core.solvers.driver import Settings, run, shape_of_point
from fastprox._core.solvers.result import Result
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


def dual_ascent(
    f: Function, A: Matrix, b: ArrayLike, inequality: ArrayLike, step: float | None, settings: Settings
) -> Result:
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


def multipliers(
    f: Function, A: Matrix, b: ArrayLike, inequality: ArrayLike, rho: float | None, settings: Settings
) -> Result:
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


def admm(
    f: Function,
    g: Function,
    A: Matrix,
    B: Matrix,
    c: ArrayLike | None,
    rho: float | None,
    relaxation: float | None,
    settings: Settings,
) -> Result:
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


def primal_dual(
    given: dict[str, Function],
    terms: dict[str, tuple[Function, Matrix]],
    is_list: bool,
    steps: tuple[float, float] | None,
    settings: Settings,
) -> Result:
    """`given` holds f and g, unless they are None; `terms` holds each h with its K."""
    f, g = given.get("f"), given.get("g")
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
    smooth, offset = ([], 0.0) if f is None else _parts(f, shape, tabulate=False, by_gradient=steps is not None)
    duals = []
    for (term, _), matrix in zip(terms.values(), matrices, strict=True):
        term, last = _without_constant(term)
        duals.append(Block(term, matrix, shape if matrix is None else shape_of_image(term, matrix), True))
        constant += last
    reported = duals if is_list else duals[0]
    blocks = [*primary, *smooth, *duals]
    return splitting.primal_dual(
        functions, blocks, reported, g is not None, steps, shape, precision, constant + offset, settings
    )
