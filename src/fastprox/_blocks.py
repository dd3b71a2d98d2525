"""Takes a function apart into blocks h(K x), each of which has a gradient or a prox that does not iterate."""

from math import prod
from typing import Any, TypeAlias

import numpy as np

from fastprox._core.functions.base import Function
from fastprox._core.functions.penalties import GroupNorm, L1Norm, Zero
from fastprox._core.functions.sets import Box
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers import splitting
from fastprox._core.solvers.splitting import Block, describe

Shape: TypeAlias = tuple[int, ...]


def rows_of(f: Any) -> tuple[Any, Any, Any] | None:
    """(A, lower, upper) if f is the set of points with ``lower <= A @ x <= upper``."""
    match type(f).__name__:
        case "Polyhedron":
            return f.A, -np.inf if f.lower is None else f.lower, np.inf if f.upper is None else f.upper
        case "AffineSet":
            return f.A, f.b, f.b
        case "Hyperplane" | "Halfspace" if np.ndim(f.a):
            return np.reshape(f.a, (1, -1)), f.b if type(f).__name__ == "Hyperplane" else -np.inf, f.b
    return None


def _differences(n: int, rows: int) -> Any:
    """Forward differences; a row past the edge is zero."""
    import scipy.sparse as sp

    signs = np.repeat([[-1, 1]], max(n - 1, 0), axis=0).ravel()
    columns = (np.arange(max(n - 1, 0))[:, None] + [0, 1]).ravel()
    starts = np.minimum(2 * np.arange(rows + 1), len(signs))
    return sp.csr_array((signs.astype(np.float32), columns, starts), shape=(rows, n))


def _image_variation(f: Any, shape: Shape) -> Function:
    import scipy.sparse as sp

    if len(shape) != 2:
        raise ValueError(f"x must be a 2-D array for TotalVariation2D, got shape {shape}; pass an x0 of its shape")
    down, right = (_differences(n, n) for n in shape)
    rows, columns = (sp.eye_array(n, dtype=np.float32) for n in shape)
    gradient = sp.vstack([sp.kron(down, columns, "csr"), sp.kron(rows, right, "csr")], format="csr")
    weight = np.ravel(f.weight) if np.ndim(f.weight) else f.weight
    if f.isotropic:
        return GroupNorm(np.tile(np.arange(prod(shape)), 2), weight).precompose(gradient)
    return L1Norm(np.tile(weight, 2) if np.ndim(weight) else weight).precompose(gradient)


def _selected(f: Function, indices: Any, n: int) -> Function:
    import scipy.sparse as sp

    places = np.arange(n)[indices]
    selection = sp.eye_array(n, format="csr", dtype=np.float32)[places.ravel()]
    return f.precompose(selection, np.zeros(places.shape, np.float32) if places.ndim > 1 else 0.0)


def _spelt_out(f: Any, shape: Shape) -> list[Function] | None:
    """The terms of a function whose own prox iterates, or hides a sparse matrix from the Newton steps."""
    if (rows := rows_of(f)) is not None:
        return [Box(*rows[1:]).precompose(rows[0])]
    match type(f).__name__:
        case "TotalVariation":
            return [L1Norm(f.weight).precompose(_differences(prod(shape), max(prod(shape) - 1, 0)))]
        case "TotalVariation2D":
            return [_image_variation(f, shape)]
        case "Intersection":
            return list(f.sets)
        case "SeparableSum" if not f.has_prox or describe(f, "f")["is_iterative"]:
            return [_selected(part, indices, prod(shape)) for part, indices in f.blocks]
    return None


def terms_of(f: Any, shape: Shape) -> tuple[list[Function], float]:
    """Functions that cannot be taken further apart, and a constant, whose sum is f."""
    parts, constant = splitting.summands(f)
    if parts[0] is f and type(f).__name__ in ("Scaled", "Affine", "Precomposed"):
        reduced: Any = f.__reduce__()  # how to wrap one function, and so each of its terms
        rebuild, (*factor, inner) = reduced
        if type(f).__name__ == "Precomposed":
            _, a, b = rebuild.__reduce__()[1]
            shape = np.shape(b) if np.ndim(b) > 1 else describe(inner, "f")["shape"] or (a.shape[0],)
        inside, constant = terms_of(inner, shape)
        if len(inside) == 1 and inside[0] is inner:
            return [f], 0.0
        return [rebuild(*factor, term) for term in inside], constant * (factor[0] if factor else 1)
    pieces = _spelt_out(f, shape) if parts[0] is f else parts
    if pieces is None:
        return [f], 0.0
    terms = []
    for piece in pieces:
        inside, offset = terms_of(piece, shape)
        terms += inside
        constant += offset
    return terms, constant


def has_direct_prox(f: Function) -> bool:
    return f.has_prox and not describe(f, "f")["is_iterative"]


def takes_gradient(h: Function) -> bool:
    """A gradient that is not Lipschitz, such as a barrier's, is worse to work with than a prox."""
    traits = describe(h, "f")
    return h.is_smooth and (
        traits["is_quadratic"] or traits["has_intercept"] or not h.has_prox or h.lipschitz is not None
    )


def _merged(terms: list[Function]) -> list[Function]:
    """Join the terms in x itself, if a rule gives their sum a prox: that keeps x sparse, and closes the gap."""
    joinable = [term for term in terms if not term.is_smooth or splitting.entrywise_parts(term) is not None]
    entrywise = [term for term in joinable if splitting.entrywise_parts(term) is not None]
    for group in (joinable, entrywise):
        total = sum(group[1:], group[0]) if len(group) > 1 else None
        if total is not None and has_direct_prox(total):
            return [total, *(term for term in terms if not any(term is member for member in group))]
    return terms


def blocks_of(f: Function, shape: Shape, *, tabulate: bool = True) -> tuple[list[Block], float]:
    """The blocks of a convex function, and its constant. Sets come first, so that the reported x lies in one.

    With `tabulate`, a thin matrix-free operator is stored, so that it can be factored.
    """
    terms, constant = terms_of(f, shape)
    direct, composed = [], []
    for term in terms:
        outer, matrix = (term, None) if has_direct_prox(term) else splitting.split(term)
        if not (outer.is_smooth or outer.has_prox):
            raise UnsupportedError(
                f"{term!r} has neither a gradient nor a prox, and is no sum of terms that have; "
                "give it one, or use subgradient_method"
            )
        if matrix is None:
            direct.append(outer)
        else:
            matrix = splitting.stored_if_small(matrix) if tabulate else matrix
            composed.append(Block(outer, matrix, shape_of_image(outer, matrix), not takes_gradient(outer)))
    direct = sorted(
        _merged(direct), key=lambda h: (not describe(h, "f")["is_set"], splitting.entrywise_parts(h) is None)
    )
    if len(terms) > 1:
        direct = [h for h in direct if not isinstance(h, Zero)]
    return [Block(h, None, shape, not takes_gradient(h)) for h in direct] + composed, constant


def shape_of_image(h: Function, matrix: Any) -> Shape:
    rows, own = splitting.count_rows(matrix), describe(h, "h")["shape"]
    return own if own is not None and prod(own) == rows else (rows,)


def require_convex(method: str, **functions: Function) -> None:
    for name, f in functions.items():
        if not describe(f, name)["is_convex"]:
            raise UnsupportedError(
                f"{method} needs convex functions, but {name} is {f!r}; "
                "proximal_gradient takes a smooth function plus a non-convex one that has a prox"
            )
