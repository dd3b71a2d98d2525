"""A Solver's calls on complex data, which a Solver of the restated problem answers."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from fastprox._batches.stacks import common_count, is_dense
from fastprox._complex.solvers import (
    find_space,
    holds_complex,
    keywords_on_pairs,
    put_back,
    with_complex_target,
    written_terms,
)
from fastprox._core.functions.base import Function, point_shape
from fastprox._core.functions.complex.expression import Arguments, Complex, build, model_of, parts_of, with_operands
from fastprox._core.functions.complex.leaves import Fit
from fastprox._core.functions.complex.rules import restate
from fastprox._core.functions.complex.space import Space
from fastprox._core.functions.losses import LeastSquares, Quadratic
from fastprox._core.operators.pairs import checked_matrix, pair_matrix, pairs_of
from fastprox._core.runtime.convert import to_complex, to_real
from fastprox._core.solvers.result import Result

_LOSSES = LeastSquares, Quadratic, "precompose"


def _loss_of(f: Function) -> Function | None:
    """The one term whose data a call replaces, if it can be complex."""
    terms = written_terms(f, ("sum", "multiple"))
    losses = [term for term in terms if model_of(term)._has_target]
    losses = losses or [term for term in terms if parts_of(term)[0] == "precompose"]
    return losses[0] if len(losses) == 1 and parts_of(losses[0])[0] in _LOSSES else None


def _replaced(f: Function, loss: Function, other: Function) -> Function:
    rule, given = parts_of(f)
    if rule in ("sum", "multiple"):
        return build(rule, with_operands(given, lambda term: _replaced(term, loss, other)))
    return other if f is loss else f


def _is_stack(value: Any, axes: int) -> bool:
    """Of arrays with so many axes, or of other matrices."""
    if isinstance(value, list | tuple) and value and not is_dense(value[0]):
        return True
    return is_dense(value) and np.ndim(value) > axes


class Paired:
    """Keeps the real Solver for each space that calls have needed."""

    def __init__(self, f: Function, g: Function, prepare: Callable[[Function, Function], Any]) -> None:
        self.f, self.g, self.prepare, self.loss = f, g, prepare, _loss_of(f)
        self.solvers: dict[tuple[Space, bool], tuple[Any, Function]] = {}

    def solve(self, is_batch: bool, b: Any, matrices: Arguments, options: Arguments) -> Result:
        """`matrices` holds A and sample_weight, where they are given."""
        x0 = options["x0"].x if isinstance(options["x0"], Result) else options["x0"]
        own = point_shape(self.f) or point_shape(self.g)
        has_starts = is_batch and np.ndim(x0) > 1 and (own is None or np.size(x0) != prod(own))
        first = np.zeros(np.shape(x0)[1:], to_complex(x0, "x0").real.dtype) if has_starts else x0
        arrays = [each for value in (b, *matrices.values()) for each in _entries(value)]
        space = find_space({"f": self.f, "g": self.g}, first, None, *arrays)
        is_paired = self.loss is not None and (
            space.is_complex or isinstance(self.loss, Complex) or holds_complex([b, matrices.get("A")])
        )
        solver, f = self._solver(space, is_paired)
        options = keywords_on_pairs(options, space)
        if has_starts and space.is_complex:
            options["x0"] = space.pack(x0, "x0").reshape(len(x0), -1)
        fits: list[Fit] = []
        if is_paired and self.loss is not None and (b is not None or matrices):
            b, matrices, fits = _on_pairs(self.loss, space, is_batch, b, matrices)
        result: Result = (solver.solve_many if is_batch else solver.solve)(b, **matrices, **options)
        put_back(result, space, (f, self.g) if not fits else ())
        if fits and is_batch:
            points = enumerate(result.x)
            result.intercept = np.array([fits[row % len(fits)].intercept(x) for row, x in points])
        elif fits:
            result.intercept = fits[0].intercept(result.x)
        return result

    def _solver(self, space: Space, is_paired: bool) -> tuple[Any, Function]:
        """A paired loss is restated literally, so that it has one matrix and one target to replace."""
        if (space, is_paired) not in self.solvers:
            f = self.f
            if is_paired and self.loss is not None and not space.is_complex:
                f = _replaced(f, self.loss, with_complex_target(self.loss))
            twin = restate(f, space._replace(is_literal=is_paired))
            self.solvers[space, is_paired] = self.prepare(twin, restate(self.g, space)), f
        return self.solvers[space, is_paired]


def _entries(value: Any) -> list[Any]:
    """The arrays whose types give its precision."""
    return list(value) if isinstance(value, list | tuple) and _is_stack(value, 3) else [value]


def _on_pairs(
    loss: Function, space: Space, is_batch: bool, b: Any, matrices: Arguments
) -> tuple[Any, Arguments, list[Fit]]:
    """(b and the matrices, for the restated loss; with an intercept, each problem's Fit, or one that they share)"""
    rule, given = parts_of(loss)
    if rule is not LeastSquares:
        if "A" in matrices and rule == "precompose":
            A = matrices["A"]
            each = [pair_matrix(checked_matrix(A, "A"), space.is_complex) for A in (A if _is_stack(A, 2) else [A])]
            matrices = matrices | {"A": each if _is_stack(A, 2) else each[0]}
        if b is not None and rule is Quadratic:
            b = to_complex(b, "B" if is_batch else "b")
            b = pairs_of(b).reshape(*b.shape[:-1], -1) if space.is_complex else b.real
        return b, matrices, []
    shape, name = np.shape(given["b"]), "B" if is_batch else "b"
    data = matrices | ({} if b is None else {"b": to_complex(b, name)})
    is_by_entry = np.shape(data.get("sample_weight", 0)) == shape  # else several axes are a stack
    axes = {"A": 2, "b": len(shape), "sample_weight": len(shape) if is_by_entry else 1}
    stacks = {key: value for key, value in data.items() if is_batch and _is_stack(value, axes[key])}
    if b is not None and prod(data["b"].shape["b" in stacks :]) != prod(shape):
        raise ValueError(f"{name} must hold targets of shape {shape}, as the loss's own is; got {data['b'].shape}")
    count = common_count({name if key == "b" else key: len(stack) for key, stack in stacks.items()})
    if count == 0:  # no problem needs its matrix
        data, matrices = {"b": np.zeros((0, *shape), np.asarray(data.get("b", given["b"])).dtype)}, {}
    if not matrices and stacks:  # one matrix serves all the targets
        fit = _fit(given, {"b": np.zeros(shape, data["b"].dtype)})
        targets = data["b"].reshape(len(data["b"]), *fit.target.shape) + fit.target
        fits = [fit._replace(target=target) for target in targets] if fit.has_intercept else []
        return pairs_of(fit.centred(targets)).reshape(len(targets), 2 * fit.target.size), {}, fits
    fits = [_fit(given, data | {key: stack[row] for key, stack in stacks.items()}) for row in range(count or 1)]
    has_intercept = given["intercept"]

    def gathered(part: Callable[[Fit], Any], varies: bool) -> Any:
        return [part(fit) for fit in fits] if varies else part(fits[0])

    paired = {}
    if "A" in matrices or (has_intercept and matrices):
        varies = "A" in stacks or (has_intercept and "sample_weight" in stacks)
        paired["A"] = gathered(lambda fit: fit.matrix(space), varies)
    if "sample_weight" in matrices:
        paired["sample_weight"] = np.array(gathered(Fit.paired_weights, "sample_weight" in stacks))
    b = np.array(gathered(lambda fit: pairs_of(fit.centred(fit.target)), bool(stacks)))
    return b, paired, fits if has_intercept else []


def _fit(given: Arguments, data: Arguments) -> Fit:
    """Of a loss with these arguments, and `data` in place of some."""
    changed = given | data
    changed["b"] = np.reshape(changed["b"], np.shape(given["b"]))
    if "A" in data:
        changed["A"], shape = checked_matrix(data["A"], "A"), getattr(given["A"], "shape", None)
        if tuple(changed["A"].shape) != shape:
            raise ValueError(f"A must have the shape of the matrix that it replaces, {shape}, got {changed['A'].shape}")
    if "sample_weight" in data:
        changed["sample_weight"] = weights = to_real(data["sample_weight"], "sample_weight")
        if weights.shape not in (changed["b"].shape, changed["b"].shape[:1]):
            raise ValueError(f"sample_weight must have the target's shape, {changed['b'].shape}, got {weights.shape}")
    return Fit.of(**changed)
