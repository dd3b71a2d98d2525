"""What Function turns to when a constructor, a rule of the calculus or a call meets complex data."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from inspect import Signature, signature
from typing import Any

import numpy as np

from fastprox._core.functions import losses, penalties, sets
from fastprox._core.functions.base import Function, check_point, rules, traits
from fastprox._core.functions.calculus import Distance, Intersection, Modulus, SeparableSum
from fastprox._core.functions.complex.expression import (
    Arguments,
    Complex,
    Rule,
    build,
    model_of,
    operands,
    parts_of,
    sizes_of,
    with_operands,
)
from fastprox._core.functions.complex.rules import is_of_moduli, needs_order, restate
from fastprox._core.functions.complex.space import Space
from fastprox._core.operators.pairs import checked_matrix, is_matrix, precision_of
from fastprox._core.runtime.convert import Array, Matrix, deliver, is_complex, to_complex, to_real
from fastprox._core.runtime.errors import UnsupportedError

_SINGLE = 1  # in a function's `precision`, when all of its arrays are
_DATA: dict[Rule, tuple[str, ...]] = {  # the arguments that may be complex
    losses.LeastSquares: ("A", "b", "offset"),
    losses.Quadratic: ("P", "q"),
    penalties.Linear: ("c",),
    sets.Point: ("p",),
    sets.AffineSet: ("A", "b"),
    "precompose": ("a", "b"),
    SeparableSum: (),
    Distance: (),
    Intersection: (),
}
_signature_of: Callable[[type], Signature] = cache(signature)


class _Expression(Complex):
    __slots__ = ()

    def _on_its_own(self) -> Function:
        """Restated for the points of its own shape; without one, its constants hold for any."""
        own = traits(self._model)
        dtype = np.float32 if own["precision"] == _SINGLE else np.float64
        return restate(self, Space(own["shape"] or (1, 1), not needs_order(self), dtype))

    @property
    def lipschitz(self) -> float | None:
        return self._on_its_own().lipschitz

    @property
    def strong_convexity(self) -> float:
        return self._on_its_own().strong_convexity


class _StandIn:
    """For a matrix in a model: the identity, cut or padded to its shape."""

    def __init__(self, A: Matrix) -> None:
        self.shape, self.dtype = tuple(A.shape), precision_of(A)
        vars(self).update({name: getattr(A, name) for name in ("dims", "dimsd") if hasattr(A, name)})

    def matvec(self, x: Array) -> Array:
        return np.pad(x[: self.shape[0]], (0, max(self.shape[0] - len(x), 0)))

    def rmatvec(self, u: Array) -> Array:
        return np.pad(u[: self.shape[1]], (0, max(self.shape[1] - len(u), 0)))


def _own_copy(value: Any, name: str) -> Any:
    array = np.array(to_complex(value, name) if is_complex(value) else to_real(value, name), order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must not contain NaN or infinity")
    array.flags.writeable = False
    return array if array.ndim else array.item()


def _as_sum(f: Function) -> Arguments:
    rule, given = parts_of(f)
    return given if rule == "sum" else {"terms": (f,), "constant": 0.0}


def expression(rule: Rule, **given: Any) -> Function:
    if rule == "sum":  # sums flatten
        sums = [_as_sum(f) for f in given["terms"]]
        given["terms"] = tuple(term for each in sums for term in operands(each))
        given["constant"] = sum((each["constant"] for each in sums), given["constant"])
    real, has_matrix = with_operands(given, model_of), False
    for name in _DATA.get(rule, ()):
        if given[name] is None and rule is losses.LeastSquares and name != "b":
            continue
        if name in ("A", "P") or (name == "a" and is_matrix(given[name])):
            given[name], has_matrix = checked_matrix(given[name], name), True
            real[name] = _StandIn(given[name])
        else:
            given[name] = value = _own_copy(given[name], name)
            real[name] = sizes_of(value) if name == "a" else abs(value) * (rule is not sets.AffineSet)
    if rule == "precompose":
        _check_image(has_matrix, **given)
        real["orthogonal"] &= has_matrix
    model = build(rule, real)
    if not isinstance(rule, str):  # the model has converted the other arguments
        checked = parts_of(model)[1]
        given |= {name: checked[name] for name in given.keys() - {*_DATA[rule], "set", "sets", "blocks"}}
    if rule is SeparableSum:
        given["blocks"] = tuple((f, at) for (f, _), (_, at) in zip(given["blocks"], checked["blocks"], strict=True))
    result = _Expression(rule, given, model)
    if has_matrix:  # which checks its entries
        result._on_its_own()
    return result


def _check_image(has_matrix: bool, f: Function, a: Any, b: Any, orthogonal: bool) -> None:
    for name, value in (("a", a), ("b", b)):
        if is_complex(value) and needs_order(f):
            raise order_error(name, f)
    if orthogonal and not has_matrix and not np.allclose(np.abs(a), 1, 0, 4 * np.finfo(precision_of(a)).eps):
        raise ValueError("a is not orthogonal: a scalar or a diagonal must have a modulus of 1")


def order_error(name: str, f: Function) -> TypeError:
    return TypeError(f"{name} is complex, but {f!r} takes only real numbers")


def _constructor(cls: type, arguments: tuple[Any, ...], keywords: Arguments) -> Callable[[], Function] | None:
    if cls not in _DATA:
        return None
    try:
        bound = _signature_of(cls).bind(*arguments, **keywords)
        bound.apply_defaults()
        inner = list(operands(bound.arguments))
    except (TypeError, ValueError):
        return None
    if any(isinstance(f, Complex) for f in inner) or any(is_complex(bound.arguments[name]) for name in _DATA[cls]):
        return partial(expression, cls, **bound.arguments)
    return None


def space_for(functions: Iterable[Function], shape: tuple[int, ...], precision: int, **points: Any) -> Space:
    """x is complex unless a function needs an order. `precision` is that of any other arrays, as the core counts it."""
    ordered = None
    for f in functions:
        precision |= traits(model_of(f))["precision"]
        ordered = f if needs_order(f) else ordered
    for name, value in points.items():
        if ordered is not None and is_complex(value):
            raise order_error(name, ordered)
    return Space(shape, ordered is None, np.float32 if precision == _SINGLE else np.float64)


def precision_in(*arrays: Any) -> int:
    """As the core counts it. Scalars and None count for nothing."""
    kinds = {precision_of(array) for array in arrays if hasattr(array, "matvec") or np.ndim(array)}
    return _SINGLE * (np.float32 in kinds) | 2 * _SINGLE * (np.float64 in kinds)


def _call(method: Callable[..., Any], f: Function, x: Any, *step: Any, **keywords: Any) -> Any:
    """A value, a prox, its derivative along the keyword `v`, or a subgradient."""
    z = to_complex(x, "x")
    check_point(model_of(f), z.shape)
    space = space_for([f], z.shape, precision_in(np.empty(1, z.dtype)), x=x)
    if not space.is_complex:
        return method(restate(f, space), x, *step, **keywords)
    twin = Modulus(f, z.shape) if is_of_moduli(f) else restate(f, space)  # the first takes no set-up
    out = keywords.pop("out", None)
    if "v" in keywords:
        if (v := to_complex(keywords["v"], "v")).shape != z.shape:
            raise ValueError(f"v must have the shape of x, {z.shape}, got {v.shape}")
        keywords["v"] = space.pack(v, "v").reshape(*z.shape, 2)
    if method in (Function.prox, Function.prox_jvp) and not twin.has_prox:
        method = partial(_prox_by_splitting, f)
    answer = method(twin, space.pack(z, "x").reshape(*z.shape, 2), *step, **keywords)
    return answer if isinstance(answer, float) else deliver(space.unpack(answer), out)


def _prox_by_splitting(f: Function, twin: Function, x: Array, step: Any, v: Array | None = None) -> Array:
    """Or its derivative along v. Rules that rest on the order of real numbers give f a prox, but not its twin."""
    if not f.is_convex:
        raise UnsupportedError(f"{f!r} has a prox only at real points, as it is not convex")
    if not np.isfinite(x).all():
        raise ValueError("x must not contain NaN or infinity")
    penalties.Zero().prox_jvp(x, x if v is None else v, step)  # which checks them
    point, scaled = x.astype(float), float(step) * twin
    found = rules["prox"](scaled, point)
    found = found if v is None else rules["prox_jvp"](scaled, point, found, v)
    return np.asarray(found, x.dtype).reshape(x.shape)


rules.update({"complex constructor": _constructor, "complex rule": expression, "complex call": _call})
