"""The rules of the calculus, and the functions that no other family draws, judged as `compound` is."""

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from imaging import variation_model
from numpy.random import Generator

import fastprox as fp

from . import compound
from .compound import Compound, Term, a_set, distance, draw_sets
from .outcomes import Case
from .problems import pick


def draw_penalty(rng: Generator, n: int) -> Term:
    lam, shift = 10 ** rng.uniform(-1.5, 0.3), rng.standard_normal(n) / 2
    W = np.linalg.qr(rng.standard_normal((n, n)))[0][: rng.integers(1, n + 1)]
    c, labels, half = shift[: len(W)], np.arange(n) % 3, n // 2
    turned = partial(fp.Function.precompose, a=W, b=c, orthogonal=True)
    blocks = [(fp.L2Norm(lam), slice(half)), (fp.L1Norm(lam), slice(half, None))]
    return pick(rng, [
        lambda: Term(turned(fp.L1Norm(lam)), lambda x: lam * cp.norm1(W @ x + c)),
        lambda: Term(turned(fp.L2Norm(lam)), lambda x: lam * cp.norm(W @ x + c)),
        lambda: a_set(turned(fp.LinfBall(2 + abs(c).max())), lambda x: [cp.abs(W @ x + c) <= 2 + abs(c).max()]),
        lambda: Term(fp.GroupNorm(labels, [lam, np.inf, 0]), lambda x: lam * cp.norm(x[::3]), lambda x: [x[1::3] == 0]),
        lambda: Term(fp.Max(lam), lambda x: lam * cp.max(x), height=lambda x: lam * abs(x).max()),
        lambda: Term(lam * fp.Distance(fp.L2Ball(0.5)), lambda x: lam * cp.pos(cp.norm(x) - 0.5)),
        lambda: Term(fp.SeparableSum(blocks), lambda x: lam * (cp.norm(x[:half]) + cp.norm1(x[half:]))),
        lambda: Term(fp.L1Norm(lam).envelope(0.5), lambda x: cp.sum(cp.huber(x, lam / 2))),
        lambda: Term(fp.ElasticNet(0.25, 0.5 / lam).conjugate(), lambda x: lam * cp.sum(cp.pos(cp.abs(x) - 0.25) ** 2)),
    ])()  # fmt: skip


def draw_loss(rng: Generator, n: int) -> Term:
    A, b = rng.standard_normal((n + 3, n)), rng.standard_normal(n + 3)
    return pick(rng, [
        lambda: distance(b[:n]),
        lambda: Term(fp.LeastSquares(A, b), lambda x: cp.sum_squares(A @ x - b) / 2),
        lambda: Term(fp.AbsoluteLoss(A, b), lambda x: cp.norm1(A @ x - b)),
        lambda: Term(fp.L2Norm().precompose(A, -b), lambda x: cp.norm(A @ x - b)),
    ])()  # fmt: skip


def vector(rng: Generator) -> Compound:
    n = int(rng.integers(3, 9))
    return Compound([draw_loss(rng, n)], [draw_penalty(rng, n) for _ in range(pick(rng, (1, 1, 2)))], (n,))


def counts(rng: Generator) -> Compound:
    n = int(rng.integers(2, 9))
    A, background = rng.random((n + 3, n)) * (rng.random((n + 3, n)) < 0.6), pick(rng, (0.01, 1.0))
    seen = rng.poisson(A @ rng.exponential(size=n) + background)
    f = Term(fp.KLDivergence(A, seen, offset=background), lambda x: cp.sum(cp.kl_div(seen, A @ x + background)))
    return Compound(
        [f], [a_set(fp.NonNegative(), lambda x: [x >= 0]), *draw_sets(rng, n, 1)][: rng.integers(1, 3)], (n,)
    )


def cone(rng: Generator) -> Compound:
    return Compound([draw_loss(rng, 3)], [a_set(fp.ExponentialCone(), lambda x: [cp.ExpCone(x[0], x[1], x[2])])], (3,))


def array(rng: Generator) -> Compound:
    shape, lam = tuple(rng.integers(2, 5, 2).tolist()), 10 ** rng.uniform(-1.5, 0.3)
    B, axis, isotropic = rng.standard_normal(shape), int(rng.integers(2)), rng.random() < 0.7
    terms = [
        Term(fp.TotalVariation2D(lam, isotropic=isotropic),
             lambda x: variation_model(cp.vec(x, order="C"), shape, lam, None, None, isotropic)),
        a_set(fp.Box(-0.5, 1), lambda x: [x >= -0.5, x <= 1]),
        Term(fp.L2Norm(lam).along(axis), lambda x: lam * cp.sum(cp.norm(x, axis=axis))),
        Term(fp.TotalVariation(lam).along(1 - axis), lambda x: lam * cp.sum(cp.abs(cp.diff(x, axis=1 - axis)))),
        a_set(fp.Simplex().along(axis), lambda x: [x >= 0, cp.sum(x, axis=axis) == 1]),
    ]  # fmt: skip
    f = pick(rng, (distance(B), Term(fp.AbsoluteLoss(None, B), lambda x: cp.sum(cp.abs(x - B)))))
    return Compound([f], [terms[i] for i in rng.permutation(len(terms))[: rng.integers(1, 3)]], shape)


def calls(p: Compound) -> dict[str, Callable[..., fp.Result]]:
    """`primal_dual` takes each term of g apart."""
    found, (f, _), terms = compound.calls(p), p.functions(), [term.function for term in p.g]
    if all(h.has_prox for h in terms) and (f.has_prox or f.lipschitz is not None):
        first = (f, None) if f.is_smooth and f.lipschitz is not None else (None, f)
        found["primal_dual"] = partial(fp.primal_dual, *first, terms, [None] * len(terms))
    return found


def draw(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    p = pick(rng, (*5 * [vector], *3 * [array], counts, cone))(rng)
    solvers = calls(p)
    solver = "minimize" if rng.random() < 0.3 else pick(rng, solvers)
    keywords = {"max_iter": pick(rng, (1, 5, 20))} if rng.random() < 0.2 else {}
    return Case(solver, partial(compound.run, seed, solver, solvers[solver], p, keywords))
