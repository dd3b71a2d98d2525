"""Each function that takes complex data, restated as a real function of a Space's points.

A function with no rule here needs an order, and makes its point real.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fastprox._core.functions import losses, penalties, sets
from fastprox._core.functions.base import Custom, Function, point_shape, traits, with_shape
from fastprox._core.functions.calculus import Distance, Embedded, Intersection, Modulus, SeparableSum
from fastprox._core.functions.complex import leaves
from fastprox._core.functions.complex.expression import (
    Complex,
    build,
    operands,
    parts_of,
    sizes_of,
    with_operands,
)
from fastprox._core.functions.complex.space import Space
from fastprox._core.functions.indices import resolve, slice_places
from fastprox._core.operators.pairs import checked_matrix, is_matrix, pair_matrix
from fastprox._core.runtime.convert import is_complex

# These depend only on the entries' moduli, and rise with them. The first four are the same functions of the pairs.
_EUCLIDEAN = (penalties.Zero, penalties.L2Norm, sets.L2Ball, sets.Sphere)
_OF_MODULI = (
    *_EUCLIDEAN,
    *(penalties.SquaredNorm, penalties.L1Norm, penalties.ElasticNet, penalties.GroupNorm, penalties.LinfNorm),
    *(penalties.SortedL1Norm, penalties.L0Norm, penalties.MCP, penalties.SCAD, sets.L1Ball, sets.LinfBall, sets.L0Ball),
)
_MINIMISING = ("conjugate", "envelope", "smooth", Distance)  # over complex points, even if their own point is real


def needs_order(f: Function) -> bool:
    rule, given = parts_of(f)
    if rule == "precompose" and (is_complex(given["a"]) or is_complex(given["b"])):
        return False
    return any(map(needs_order, operands(given))) if rule in _RULES else rule not in _OF_MODULI


def is_of_moduli(f: Function) -> bool:
    rule, given = parts_of(f)
    inner = list(operands(given))
    return rule != "precompose" and all(map(is_of_moduli, inner)) if inner else rule in _OF_MODULI


def restate(f: Function, space: Space) -> Function:
    """If the space is complex, f must not need an order."""
    if not isinstance(f, Complex):
        return _restated(f, space) if space.is_complex else f
    latest = f._latest
    if latest is None or latest[0] != space:
        f._latest = latest = space, _restated(f, space)
    return latest[1]


def _restated(f: Function, space: Space) -> Function:
    rule, given = parts_of(f)
    if not space.is_complex and rule in _MINIMISING and not needs_order(f):
        return _through(f, _diagonal(1.0, space), 0.0, space, space.shape)
    if rule in _EUCLIDEAN:
        return f
    if rule in _OF_MODULI and (rule not in _RULES or space.is_literal):
        return Modulus(f, space.shape)
    return _RULES[rule](space, **given)


def _each(rule: Any, space: Space, **given: Any) -> Function:
    """A rule whose operands all take its own point."""
    if given.get("kind", "quadratic") != "quadratic":  # it smooths an L1 norm, but not a group norm
        space = space._replace(is_literal=True)
    return build(rule, with_operands(given, partial(restate, space=space)))


def _sum(space: Space, terms: tuple[Function, ...], constant: float) -> Function:
    """Kinks whose sum has a prox are restated together, and keep it."""
    kinks = [f for f in terms if space.is_complex and not space.is_literal and not f.is_smooth and is_of_moduli(f)]
    if len(kinks) > 1 and (together := build("sum", {"terms": kinks, "constant": 0})).has_prox:
        rest = [restate(f, space) for f in terms if not any(f is kink for kink in kinks)]
        return build("sum", {"terms": [*rest, Modulus(together, space.shape)], "constant": constant})
    return _each("sum", space, terms=terms, constant=constant)


def _along(space: Space, f: Function, axis: int | tuple[int, ...]) -> Function:
    inner = restate(f, space.image(slice_places(axis, space.shape)[1].shape, space.is_complex))
    if not space.is_complex:
        return with_shape(inner.along(axis), space.shape)
    axes = [int(position) % len(space.shape) for position in np.ravel(axis)]
    return with_shape(inner.along((*axes, -1)), (*space.shape, 2))


def _separable_sum(space: Space, blocks: Any) -> Function:
    parts = []
    for (f, _), at in zip(blocks, resolve([indices for _, indices in blocks], space.size), strict=False):
        at = at.reshape(max(at.shape, point_shape(f) or (), key=len))
        pairs = 2 * at[..., None] + np.arange(2) if space.is_complex else at
        parts.append((restate(f, space.image(at.shape, space.is_complex)), pairs))
    return SeparableSum(parts)


def _diagonal(a: Any, space: Space) -> Any:
    from scipy.sparse import diags_array

    entries = np.ravel(a) if np.ndim(a) else np.full(space.size, a, np.result_type(space.dtype, 1j))
    return diags_array(entries, format="csc")


def _through(f: Function, a: Any, b: Any, space: Space, shape: tuple[int, ...], orthogonal: bool = False) -> Function:
    """f(a @ x + b), where that is complex and has this shape."""
    image = space.image(shape)
    matrix = pair_matrix(checked_matrix(a, "a"), space.is_complex)
    return restate(f, image).precompose(matrix, image.spread(b, "b"), orthogonal=orthogonal and space.is_complex)


def _precompose(space: Space, f: Function, a: Any, b: Any, orthogonal: bool) -> Function:
    shape = space.shape
    if is_matrix(a):
        shape = max((a.shape[0],), point_shape(f) or (), () if np.shape(b)[1:] == (1,) else np.shape(b), key=len)
    if not (space.is_complex or is_complex(a) or is_complex(b)):
        return restate(f, space.image(shape, False)).precompose(a, b, orthogonal=orthogonal)
    if is_matrix(a):
        return _through(f, a, b, space, shape, orthogonal)
    if not space.is_complex or (space.is_literal and is_complex(a)):
        return _through(f, _diagonal(a, space), b, space, shape)
    return _entry_by_entry(space, f, a, np.ravel(b) if np.ndim(b) else b)


def _entry_by_entry(space: Space, f: Function, a: Any, b: Any) -> Function:
    """f(a * x + b) for a complex x, in a form that keeps the prox wherever real data would."""
    sizes = sizes_of(a)
    phases = np.divide(a, np.abs(a), out=np.ones_like(a), where=sizes > 0)[()]
    if is_of_moduli(f) and not space.is_literal:
        if np.ndim(a) and traits(f)["is_entrywise"] and not f.is_smooth:  # |a x + b| = |a| |x + b / a|, or else |b|
            shift = space.spread(b / np.where(sizes > 0, a, np.inf), "b")
            return _stretched(space, f, sizes, (sizes == 0).astype(sizes.dtype) * abs(b)).precompose(1.0, shift)
        a, b = sizes, b * np.conj(phases) if np.ndim(a) else b * complex(np.conj(phases))
    inner = restate(f, space).precompose(space.repeat(sizes if is_complex(a) else a), space.spread(b, "b"))
    return inner.precompose(pair_matrix(_diagonal(phases, space), True), orthogonal=True) if is_complex(a) else inner


def _stretched(space: Space, f: Function, sizes: Any, fixed: Any) -> Function:
    """f(sizes * |x| + fixed) for an entrywise f, where `fixed` is zero unless the size is."""
    rule, given = parts_of(f)
    if rule == "multiple":
        return build(rule, given | {"f": _stretched(space, given["f"], sizes, fixed)})
    if rule is penalties.L1Norm and sizes.all():
        return _groups(space, sizes * (np.ravel(given["weight"]) if np.ndim(given["weight"]) else given["weight"]))
    return Modulus(f.precompose(sizes, fixed), space.shape)


def _groups(space: Space, weight: Any) -> Function:
    """An L1 norm of moduli is a group norm of pairs, which the working set takes, as does a step for each entry."""
    return penalties.GroupNorm(np.arange(2 * space.size) // 2, np.ravel(weight) if np.ndim(weight) else weight)


def _variation(space: Space, weight: Any, axes: Any = None, channel_axis: Any = None, **options: Any) -> Function:
    """The parts of a pair are channels, which share one norm."""

    def from_the_front(given: Any) -> tuple[int, ...]:
        return () if given is None else tuple(int(axis) % len(space.shape) for axis in np.ravel(given))

    options |= {"axes": from_the_front(axes) or None, "channel_axis": (*from_the_front(channel_axis), -1)}
    return with_shape(penalties.TotalVariationND(weight, **options), (*space.shape, 2))


def _variation_in_a_row(space: Space, weight: Any) -> Function:
    """It reads x flat, and has no weight for the last entry."""
    f = _variation(space.image((space.size,)), np.pad(weight, (0, 1)) if np.ndim(weight) else weight)
    return f if len(space.shape) == 1 else f.precompose(pair_matrix(_diagonal(1.0, space), True), orthogonal=True)


_RULES: dict[Any, Callable[..., Function]] = {
    "sum": _sum,
    "along": _along,
    "precompose": _precompose,
    SeparableSum: _separable_sum,
    **{rule: partial(_each, rule) for rule in ("multiple", Intersection, *_MINIMISING)},
    penalties.L1Norm: _groups,
    penalties.ElasticNet: lambda space, l1, l2: _groups(space, l1) + penalties.SquaredNorm(space.repeat(l2)),
    sets.LinfBall: lambda space, radius: _groups(space, radius).conjugate(),
    penalties.SquaredNorm: lambda space, weight: penalties.SquaredNorm(space.repeat(weight)),
    penalties.GroupNorm: lambda space, groups, weight: penalties.GroupNorm(space.repeat(groups), weight),
    penalties.NuclearNorm: lambda space, weight: Embedded(penalties.NuclearNorm(weight), space.shape),
    sets.NuclearBall: lambda space, radius: Embedded(sets.NuclearBall(2 * radius), space.shape),
    penalties.TotalVariation: _variation_in_a_row,
    penalties.TotalVariation2D: _variation,
    penalties.TotalVariationND: _variation,
    penalties.Linear: leaves.linear,
    sets.Point: leaves.point,
    sets.AffineSet: leaves.affine_set,
    losses.LeastSquares: leaves.least_squares,
    losses.Quadratic: leaves.quadratic,
    Custom: leaves.custom,
}
