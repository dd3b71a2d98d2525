"""`restated`, for several targets, classes, complex data and the losses of amounts.

Each column of x has a Statement, and all are restated in the same way. The two parts of a complex x are two columns.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy.special import kl_div, logsumexp

import fastprox as fp

from . import restated
from . import restatements as ways
from .outcomes import Case, pick_entry
from .problems import KINDS, pick
from .restated import WITH_MATRIX, Entry, Named
from .solvers import last_of
from .statements import Statement, draw_plain
from .terms import LOSSES, tweedie

POWER = 1.5
UNBOUNDED = ("Zero", "L1", "ElasticNet", "SquaredNorm")

# For each: the losses whose statements it is made of, their penalties, and the ways that do not apply.
SHAPES = {
    "several": (WITH_MATRIX, restated.ENTRYWISE, ()),
    "rows": (WITH_MATRIX, ("L1",), ()),
    "complex": (("LeastSquares",), UNBOUNDED, (ways.huge_bounds,)),
    "MultinomialLoss": (("LogisticLoss",), restated.ENTRYWISE, ()),
    "TweedieLoss": (("PoissonLoss",), restated.ENTRYWISE, ()),
    "KLDivergence": (("PoissonLoss",), ("NonNegative", "positive L1"), (ways.offset, ways.timestamps)),
}


@dataclass(frozen=True)
class Shaped:
    """It stands in for a Statement. Under `rows` and `complex`, the L1 norm is of each row's length."""

    shape: str
    parts: tuple[Statement, ...]
    kind: str

    def __getattr__(self, name: str) -> Any:
        return getattr(self.parts[0], name)

    def __str__(self) -> str:
        return f"{self.shape} of {self.parts[0]}"

    @property
    def loss(self) -> str:
        """Which tells whether the fit is unique. That of classes has a free level."""
        return self.shape if self.shape in ("MultinomialLoss", "KLDivergence") else self.parts[0].loss

    @property
    def phases(self) -> np.ndarray:
        """Of a complex matrix's columns."""
        return np.exp(1j * np.arange(len(self.l1)) * (len(self.l1) % 3))

    def target(self) -> np.ndarray:
        B = np.transpose([part.b for part in self.parts])
        return B @ [1, 1j] if self.shape == "complex" else B if self.shape in ("several", "rows") else self.b

    def f(self, target: np.ndarray | None = None) -> fp.Function:
        A = self.A * self.phases if self.shape == "complex" and len(self.l1) % 3 else self.A
        stored = KINDS[self.kind](A)
        if self.kind == "matrix-free":
            stored.rmatvec = A.conj().T.dot
        name = self.shape if hasattr(fp, self.shape) else self.loss
        keywords = {"HuberLoss": {"delta": self.delta}, "QuantileLoss": {"quantile": 0.75}}
        keywords |= {"TweedieLoss": {"power": POWER}, "KLDivergence": {"offset": 1.0}}
        keywords = keywords.get(name, {}) | ({"intercept": True} if self.has_intercept else {})
        f = getattr(fp, name)(
            stored, self.target() if target is None else target, sample_weight=self.weights, **keywords
        )
        return f + self.constants[0] if self.constants[0] else f

    def g(self) -> fp.Function:
        k = len(self.parts)
        if k == 1:
            return self.parts[0].g()
        each = (lambda a: a) if self.shape == "complex" else lambda a: np.repeat(a[:, None], k, 1)
        l1 = fp.GroupNorm(each(np.arange(len(self.l1))), self.l1) if self.shape == "rows" else fp.L1Norm(each(self.l1))
        terms = [term for term, w in [(l1, self.l1), (fp.SquaredNorm(each(self.l2)), self.l2)] if w.any()]
        if self.centre.any():
            centre = self.centre * (1 + 1j) / self.phases if self.shape == "complex" else each(self.centre)
            terms = [term.precompose(1.0, -centre) for term in terms]
        if np.isfinite([self.lower, self.upper]).any():
            terms.append(fp.Box(each(self.lower), each(self.upper)))
        g = reduce(add, terms) if terms else fp.Zero()
        return g + self.constants[1] if self.constants[1] else g

    def plain_point(self, result: fp.Result) -> tuple[np.ndarray, np.ndarray]:
        x, levels = result.x, np.zeros(len(self.parts)) + (0 if result.intercept is None else result.intercept)
        if self.shape == "complex":
            x, levels = (x * self.phases).view(float), levels[:1].astype(complex).view(float)
        columns = zip(self.parts, x.reshape(len(self.l1), -1).T, levels, strict=True)
        points = [part.plain_point(fp.Result(x=column, intercept=level)) for part, column, level in columns]
        return np.transpose([x for x, _ in points]), np.array([level for _, level in points])

    def height(self, x: np.ndarray, intercepts: np.ndarray) -> float:
        z = self.A @ x + intercepts
        if self.shape == "MultinomialLoss":
            terms = logsumexp(z, axis=1) - z[np.arange(len(z)), self.b.astype(int)]
        elif self.shape == "TweedieLoss":
            terms = tweedie(POWER).term(z[:, 0], self.b)
        elif self.shape == "KLDivergence":
            terms = kl_div(self.b, z[:, 0] + 1)
        else:
            unpenalised = [replace(part, l1=0 * self.l1, l2=0 * self.l2) for part in self.parts]
            return sum(map(Statement.height, unpenalised, x.T, intercepts)) + self.penalty_at(x)
        return np.sum(terms * (1 if self.weights is None else self.weights)) + self.penalty_at(x)

    def penalty_at(self, x: np.ndarray) -> float:
        sizes = np.linalg.norm(x, axis=1) if self.shape in ("rows", "complex") else abs(x).sum(axis=1)
        return self.l1 @ sizes + self.l2 @ np.sum(x * x, axis=1) / 2

    def violation(self, x: np.ndarray) -> float:
        return max(map(Statement.violation, self.parts, x.T))


def draw_parts(rng: np.random.Generator, shape: str) -> tuple[Statement, ...]:
    loss, penalty = (pick(rng, choices) for choices in SHAPES[shape][:2])
    s = draw_plain(rng, loss, penalty, None, whole=shape == "KLDivergence")
    m, n = s.A.shape
    if shape == "KLDivergence":
        return (replace(s, A=abs(s.A), b=rng.poisson(abs(s.A) @ rng.random(n) + 1) * 1.0, has_intercept=False),)
    if shape == "TweedieLoss":
        return (s,)
    if shape == "MultinomialLoss":  # the first rows come again in a third class, so that there is still a minimiser
        A, labels = s.A.copy(), np.where(rng.random(m) < 0.3, 2, s.b > 0) * 1.0
        A[2 * n + 2 : 3 * n + 3], labels[: 3 * n + 3] = A[: n + 1], np.repeat([1, 0, 2], n + 1)
        weights = None if s.weights is None else np.where(np.arange(m) < 3 * n + 3, 1, s.weights)
        return (replace(s, A=A, b=labels, weights=weights),) * 3
    other = {"values": s.b + rng.standard_normal(m), "labels": -s.b, "counts": s.b + rng.poisson(1, m)}
    return s, replace(s, b=other[LOSSES[loss].target])


def draw_pair(rng: np.random.Generator) -> tuple[str, Shaped, Shaped]:
    shape = pick(rng, SHAPES)
    while True:
        way, seed = pick(rng, [way for way in ways.WAYS if way not in SHAPES[shape][2]]), rng.integers(2**63)
        pairs = [way(np.random.default_rng(seed), part) for part in draw_parts(rng, shape)]
        if None not in pairs:
            plain, other = zip(*pairs, strict=True)
            if shape == "TweedieLoss":  # amounts that grow by a factor raise the loss by a power of it
                (t,), factor = other, other[0].scale ** (1 - POWER)
                other = (replace(t, l1=factor * t.l1, l2=factor * t.l2, scale=factor * t.scale),)
            return way.__name__, *(Shaped(shape, parts, parts[0].kind) for parts in (plain, other))


def _prepared(s: Shaped, **keywords: Any) -> fp.Result:
    return fp.Solver(s.f(s.target()[::-1]), s.g()).solve(s.target(), **keywords)


ENTRIES = (
    Entry("minimize", 6, restated.ENTRIES[0].call),
    Entry("Solver.solve", 1, _prepared),
    Entry("solve_path", 1, lambda s, **k: last_of(fp.solve_path(s.f(), s.g(), [4.0, 2.0, 1.0], **k))),
    Named("proximal_gradient", 1, lambda s, **k: fp.proximal_gradient(s.f(), s.g(), **k)),
)


def draw(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    entry = pick_entry(rng, ENTRIES)
    while True:
        way, plain, other = draw_pair(rng)
        if not entry.is_named or (other.f().is_smooth and other.g().has_prox):
            return Case(entry.solver, partial(restated.run, seed, entry, way, plain, other))
