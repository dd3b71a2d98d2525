"""A problem is restated once in pairs of reals, and its result put back."""

from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from inspect import signature
from math import inf, prod
from time import monotonic
from typing import Any, ParamSpec, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastprox._core.functions.base import Function, check_function, point_shape, traits
from fastprox._core.functions.calculus import as_written
from fastprox._core.functions.complex.entry import order_error, precision_in, space_for
from fastprox._core.functions.complex.expression import Arguments, Complex, build, model_of, operands, parts_of
from fastprox._core.functions.complex.leaves import Fit, on_pairs
from fastprox._core.functions.complex.rules import needs_order, restate
from fastprox._core.functions.complex.space import Space
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.operators.pairs import checked_matrix, is_matrix, multiply, pair_matrix, pairs_of
from fastprox._core.runtime.convert import Matrix, is_complex, to_complex
from fastprox._core.solvers.blocks.duals import find_duals
from fastprox._core.solvers.driver import Settings, shape_of_point
from fastprox._core.solvers.result import Result, Start, Status

Solve: TypeAlias = Callable[..., Result]
_Keywords = ParamSpec("_Keywords")


def holds_complex(value: Any) -> bool:
    if isinstance(value, Function | Result):
        return isinstance(value, Complex) or (isinstance(value, Result) and is_complex(value.x))
    if isinstance(value, list | tuple):
        return any(type(each) is not float and holds_complex(each) for each in value)
    return value is not None and is_complex(value)


def takes_complex(
    restated: Callable[[Solve, Arguments], Result],
) -> Callable[[Callable[_Keywords, Result]], Callable[_Keywords, Result]]:
    """A solver refuses complex data before its first step. `restated` then gets it and its arguments, so that a real
    problem is never searched for any."""

    def decorate(solve: Callable[_Keywords, Result]) -> Callable[_Keywords, Result]:
        @wraps(solve)
        def solver(*arguments: _Keywords.args, **keywords: _Keywords.kwargs) -> Result:
            try:
                return solve(*arguments, **keywords)
            except TypeError:
                if not holds_complex([*arguments, *keywords.values()]):
                    raise
            return restated(solve, dict(signature(solve).bind(*arguments, **keywords).arguments))

        return solver

    return decorate


def find_space(functions: dict[str, Any], x0: Start, shape: tuple[int, ...] | None = None, *arrays: Any) -> Space:
    """Of x, from its functions by name, the start, any shape that other data fixes, and the other arrays."""
    models = tuple(check_function(model_of(f), name) for name, f in functions.items())
    start = x0.x if isinstance(x0, Result) else x0
    real = None if start is None else np.abs(to_complex(start, "x0"))
    shape = shape_of_point(models, shape, Settings(real))
    return space_for(functions.values(), shape, precision_in(real, *arrays), x0=start)


def with_complex_target(loss: Function) -> Function:
    """The same function, whose residual is complex even where x and its own data are real."""
    rule, given = parts_of(loss)
    name = "b" if "b" in given else "q"
    return loss if isinstance(loss, Complex) else build(rule, given | {name: given[name] + 0j})


def keywords_on_pairs(given: Arguments, space: Space) -> Arguments:
    """With the start and the callback restated."""
    x0, callback, changed = given.get("x0"), given.get("callback"), {}
    if isinstance(x0, Result):
        fields = {name: _packed(getattr(x0, name)) for name in ("z", "dual")}
        changed["x0"] = Result(**vars(x0) | fields | {"x": space.pack(x0.x, "x0")})
    elif x0 is not None:
        changed["x0"] = space.pack(x0, "x0")

    def watch(state: Any) -> object:
        state.x = space.unpack(state.x)
        return given["callback"](state)

    return given | changed | ({"callback": watch} if callable(callback) else {})


def _packed(field: Any) -> Any:
    return list(map(_packed, field)) if isinstance(field, list) else pairs_of(field) if is_complex(field) else field


def put_back(result: Result, space: Space, functions: Iterable[Function]) -> Result:
    """A single result, or a stack of them."""
    leading = np.shape(result.fun)
    for name in ("x", "x_last", "x_average"):
        if getattr(result, name) is not None:
            setattr(result, name, space.unpack(getattr(result, name), leading))
    if result.certificate is not None and not leading and result.status == Status.UNBOUNDED:
        result.certificate = space.unpack(result.certificate)
    for name in ("z", "dual") if leading else ():  # a stack has them only where its method happened to
        setattr(result, name, None)
    points = result.x.reshape(prod(leading), *space.shape)
    found = [[each for f in functions for each in _intercepts(f, x, space.is_complex)] for x in points]
    if found and len(found[0]) == 1:
        result.intercept = np.array([each[0] for each in found]) if leading else found[0][0]
    return result


def _intercepts(f: Function, x: NDArray[Any], is_paired: bool) -> Iterator[Any]:
    """Those that the core did not see."""
    if not traits(model_of(f))["has_intercept"] or not (is_paired or isinstance(f, Complex)):
        return
    rule, given = parts_of(f)
    if rule is LeastSquares:
        yield Fit.of(**given).intercept(x)
    elif rule == "precompose":
        a, b, x = given["a"], given["b"], to_complex(x, "x").flatten()
        image = (multiply(a, x) if is_matrix(a) else a * x) + np.ravel(b)
        yield from _intercepts(given["f"], image, is_paired or is_complex(a) or is_complex(b))
    elif rule in ("sum", "multiple"):
        yield from (each for term in operands(given) for each in _intercepts(term, x, is_paired))


def _functions_in(given: Arguments, *names: str) -> dict[str, Function]:
    return {name: given[name] for name in names if given.get(name) is not None}


def _solved(solve: Solve, given: Arguments, functions: dict[str, Function], space: Space, **others: Any) -> Result:
    restated = {name: restate(f, space) for name, f in functions.items()}
    return put_back(solve(**keywords_on_pairs(given, space) | restated | others), space, functions.values())


def of_functions(solve: Solve, given: Arguments) -> Result:
    """For a solver whose problem is its functions of x."""
    functions = _functions_in(given, "f", "g", "constraint")
    space = find_space(functions, given.get("x0"))
    if given.get("kind", "quadratic") != "quadratic":  # it smooths an L1 norm, but not a group norm
        space = space._replace(is_literal=True)
    began, wants_duals = monotonic(), given.pop("duals", False)
    result = _solved(solve, given, functions, space)
    if wants_duals and result.status < Status.DIVERGED:
        deadline = inf if given.get("max_time") is None else began + given["max_time"]
        result.duals = _duals(list(functions.values()), result, space, given.get("tol"), deadline)
    return result


def written_terms(f: Function, opened: tuple[str, ...] = ("sum",)) -> list[Function]:
    rule, given = parts_of(f)
    return [term for each in operands(given) for term in written_terms(each, opened)] if rule in opened else [f]


def _duals(functions: list[Function], result: Result, space: Space, tol: float | None, deadline: float) -> list[Any]:
    terms = [term for f in functions for term in written_terms(f)]
    twins = [restate(term, space._replace(is_literal=True)) for term in terms]
    x = space.pack(result.x, "x").reshape(*space.shape, *[2] * space.is_complex)
    duals = find_duals(twins, Result(**vars(result) | {"x": x}), tol, deadline)
    shapes = [as_written(model_of(term), space.shape)[3] for term in terms]
    return [space.image(shape, y.size > prod(shape)).unpack(y) for y, shape in zip(duals, shapes, strict=True)]


def of_an_operator(solve: Solve, given: Arguments) -> Result:
    """For `fixed_point`."""
    space = find_space({}, given.get("x0"))
    if not callable(given["operator"]) or isinstance(given["operator"], Function):
        return solve(**given)
    return _solved(solve, given, {}, space, operator=on_pairs("operator", given["operator"], space))


def _coupling(A: Matrix, space: Space, image: Space) -> Matrix:
    return pair_matrix(A, space.is_complex) if image.is_complex else A


def with_rows(solve: Solve, given: Arguments) -> Result:
    """For a solver of f(x) subject to A @ x == b, or <= b, which needs an order."""
    A, b, functions = checked_matrix(given["A"], "A"), given["b"], {"f": given["f"]}
    space = find_space(functions, given.get("x0"), A.shape[1:], A, b)
    if np.any(given.get("inequality", False)):
        for name in ("A", "b", "x0"):
            if holds_complex(given.get(name)):
                raise TypeError(f"{name} is complex, but an inequality takes only real numbers")
        space = space._replace(is_complex=False)
    rows = space.image(A.shape[:1], space.is_complex or is_complex(A) or is_complex(b))
    others = {"inequality": False} if rows.is_complex else {}
    result = _solved(solve, given, functions, space, A=_coupling(A, space, rows), b=rows.spread(b, "b"), **others)
    result.dual = rows.unpack(result.dual)
    return result


def with_two_sides(solve: Solve, given: Arguments) -> Result:
    """For `admm`. Through a real coupling, a side that needs an order makes both real."""
    f, g, x0 = given["f"], given["g"], given.get("x0")
    c: Any = given.get("c")
    A, B = (None if given.get(name) is None else checked_matrix(given[name], name) for name in "AB")
    arrays, count = (A, B, c), next((matrix.shape[0] for matrix in (A, B) if matrix is not None), None)
    if count is None:
        x = z = rows = find_space({"f": f, "g": g}, x0, np.shape(c) or None, c)
    else:
        x = find_space({"f": f}, x0, (count,) if A is None else A.shape[1:], *arrays)
        z, rows = find_space({"g": g}, None, (count,) if B is None else B.shape[1:]), x.image((count,))
        dtype = np.result_type(x.dtype, z.dtype).type if traits(model_of(g))["precision"] else x.dtype
        x, z, rows = (space._replace(dtype=dtype) for space in (x, z, rows))
    name = next((name for name, array in zip("ABc", arrays, strict=True) if is_complex(array)), None)
    for h, matrix in ((f, A), (g, B)):
        if needs_order(h) and name is None:
            if holds_complex(x0):
                raise order_error("x0", h)
            x, z, rows = (space._replace(is_complex=False) for space in (x, z, rows))
        elif needs_order(h) and name is not None and matrix is None:
            raise order_error(name, h)
    others = {
        "A": None if A is None else _coupling(A, x, rows),
        "B": None if B is None else _coupling(B, z, rows),
        "c": None if c is None else rows.spread(c, "c"),
    }
    result = _solved(solve, given, {"f": f}, x, g=restate(g, z), **others)
    result.z, result.dual = z.unpack(np.asarray(result.z)), rows.unpack(result.dual)
    return result


def with_images(solve: Solve, given: Arguments) -> Result:
    """For `primal_dual`."""
    h, K, is_list = given["h"], given["K"], isinstance(given["h"], list | tuple)
    if is_list and not (isinstance(K, list | tuple) and len(K) == len(h) > 0):
        return solve(**given)
    terms = []
    for i, (term, matrix) in enumerate(zip(h, K, strict=True) if is_list else [(h, K)]):
        place = f"[{i}]" if is_list else ""
        check_function(model_of(term), f"h{place}")
        terms.append((term, None if matrix is None else checked_matrix(matrix, f"K{place}")))
        if is_complex(terms[-1][1]) and needs_order(term):
            raise order_error(f"K{place}", term)
    functions, matrices = _functions_in(given, "f", "g"), [matrix for _, matrix in terms if matrix is not None]
    of_x = {f"h[{i}]": term for i, (term, matrix) in enumerate(terms) if matrix is None}
    space = find_space(functions | of_x, given.get("x0"), matrices[0].shape[1:] if matrices else None, *matrices)
    for term, _ in terms:
        if needs_order(term):
            if holds_complex(given.get("x0")):
                raise order_error("x0", term)
            space = space._replace(is_complex=False)
    images = [
        space
        if matrix is None
        else space.image(point_shape(term) or matrix.shape[:1], space.is_complex or is_complex(matrix))
        for term, matrix in terms
    ]
    h = [restate(term, image) for (term, _), image in zip(terms, images, strict=True)]
    K = [None if A is None else _coupling(A, space, image) for (_, A), image in zip(terms, images, strict=True)]
    result = _solved(solve, given, functions, space, h=h if is_list else h[0], K=K if is_list else K[0])
    duals = [image.unpack(y) for image, y in zip(images, result.dual if is_list else [result.dual], strict=True)]
    result.dual = duals if is_list else duals[0]
    return result
