"""Takes a function apart into blocks h(K x), each of which has a gradient or a prox that does not iterate."""

from math import prod
from typing import Any, TypeAlias

from fastprox._core.functions.base import Function, traits
from fastprox._core.functions.calculus import Form
from fastprox._core.functions.penalties import Zero
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers import splitting
from fastprox._core.solvers.splitting import Block

Shape: TypeAlias = tuple[int, ...]


def has_direct_prox(f: Function) -> bool:
    return f.has_prox and not traits(f, "f")["is_iterative"]


def takes_gradient(h: Function) -> bool:
    """A gradient that is not Lipschitz, such as a barrier's, is worse to work with than a prox."""
    kind = traits(h, "f")
    return h.is_smooth and (
        kind["is_quadratic"] or kind["has_intercept"] or not h.has_prox or h.lipschitz is not None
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


def primary_rank(h: Function) -> tuple[bool, bool, bool]:
    """x is reported from the prox of the least: a set, so that it is feasible; else the term that makes it sparse."""
    return not traits(h)["is_set"], splitting.entrywise_parts(h) is None, traits(h)["is_entrywise"]


def blocks_of(form: Form, shape: Shape, *, tabulate: bool = True, by_gradient: bool = False) -> list[Block]:
    """The blocks of an expanded, convex form.

    With `tabulate`, a thin matrix-free operator is stored, so that it can be factored. With `by_gradient`, every
    block is used through its gradient.
    """
    direct, composed = [], []
    for term in form.terms:
        outer, matrix = term.outer, term.K
        if not (outer.is_smooth or outer.has_prox):
            raise UnsupportedError(
                f"{term.function!r} has neither a gradient nor a prox, and is no sum of terms that have; "
                "give it one, or use subgradient_method"
            )
        if matrix is None:
            direct.append(outer)
        else:
            matrix = splitting.stored_if_small(matrix, traits(outer)["has_intercept"]) if tabulate else matrix
            by_prox = not (by_gradient or takes_gradient(outer))
            composed.append(Block(outer, matrix, shape_of_image(outer, matrix), by_prox))
    if form.elastic is not None or not form.terms:
        direct.append(form.elastic or Zero())
    direct = sorted(_merged(direct), key=primary_rank)
    return [Block(h, None, shape, not (by_gradient or takes_gradient(h))) for h in direct] + composed


def shape_of_image(h: Function, matrix: Any) -> Shape:
    rows, own = splitting.count_rows(matrix), traits(h, "h")["shape"]
    return own if own is not None and prod(own) == rows else (rows,)


def require_convex(method: str, **functions: Function) -> None:
    for name, f in functions.items():
        if not traits(f, name)["is_convex"]:
            raise UnsupportedError(
                f"{method} needs convex functions, but {name} is {f!r}; "
                "proximal_gradient takes a smooth function plus a non-convex one that has a prox"
            )
