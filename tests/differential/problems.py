"""A random problem. It is drawn in well-scaled units, and scaled by powers of two, so the two forms agree exactly."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

import fastprox as fp

from .terms import ENTRYWISE, KINKED, LOSSES, QUADRATIC, SMOOTH, draw_penalty, tweedie

KINDS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "CSR": sp.csr_array,
    "CSC": sp.csc_array,
    "matrix-free": lambda A: SimpleNamespace(shape=A.shape, dtype=A.dtype, matvec=A.dot, rmatvec=A.T.dot),
}
DESIGNS = ("Gaussian", "ill-conditioned", "low rank", "repeated columns", "ties", "mostly zero")
WIDEST = 27  # 2**27 is about 1e8


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def draw_matrix(rng, design, m, n):
    A, k = rng.standard_normal((m, n)), min(m, n)
    if design == "ill-conditioned":
        left, _, right = np.linalg.svd(A, full_matrices=False)
        return np.sqrt(m * n / 2) * (left * np.logspace(0, -rng.uniform(2, 6), k)) @ right
    if design == "low rank":
        return rng.integers(-2, 3, (m, 1 + k // 3)) @ rng.integers(-2, 3, (1 + k // 3, n)) / 4
    if design == "repeated columns":
        return A[:, rng.integers(0, n, n)] * (rng.random(n) < 0.9)
    if design == "ties":
        return rng.integers(-1, 2, (m, n)).astype(float)
    return A * (rng.random((m, n)) < 0.25) if design == "mostly zero" else A


def draw_target(rng, kind, z, has_ties):
    """The first two labels differ, and the first count is positive, so that there is a best intercept."""
    z = z / (z.std() or 1) + pick(rng, (0, 0.1, 0.1, 1, 1)) * rng.standard_normal(len(z))
    if kind == "labels":
        return np.r_[1, -1, np.where(z[2:] > 0, 1.0, -1.0)]
    if kind == "counts":
        return rng.poisson(np.exp(z.clip(-3, 3))) + (np.arange(len(z)) == 0.0)
    return z.round() if has_ties else z


class Problem:
    """height * (loss(A @ (x / x_unit), b) + penalty(x / g_unit)), with lower <= C @ (x / unit) <= upper if it has rows.

    The penalty has a unit for each entry, or one for all. Then it holds back the entries whose columns are short, so
    `unit`, the size to expect of x, is the smaller of the two.
    """

    def __init__(self, rng, loss, penalty, rows=None, *, plain=False):
        """rows is None, "one-sided" or "two-sided". A plain loss has no intercept and no weights."""
        self.loss_name, self.penalty_name, self.loss = loss, penalty, LOSSES[loss]
        self.design, self.kind = pick(rng, DESIGNS), pick(rng, KINDS)
        self.dtype = np.float32 if rng.random() < 0.3 else np.float64
        m, n = self.m, self.n = int(rng.integers(3, 41)), int(rng.integers(2, 21))
        self.has_intercept = loss in SMOOTH and rng.random() < 0.3 and not plain
        self.has_weights = loss not in ("MaxAffine", *QUADRATIC) and rng.random() < 0.3 and not plain
        self.weights = np.r_[1, 1, rng.integers(0, 9, m - 2) / 4] if self.has_weights else np.ones(m)
        A = draw_matrix(rng, self.design, m, n)
        planted = rng.standard_normal(n) * (rng.random(n) < 0.6)
        self.b = self.rounded(draw_target(rng, self.loss.target, A @ planted, self.design == "ties"))
        self.A = self.rounded(A + self.has_intercept * pick(rng, (0, 1, 100)) * rng.integers(-2, 3, n))
        self.means = self.has_intercept * self.A.mean(axis=0)
        if loss in QUADRATIC:  # the ridge keeps P semidefinite when it is rounded
            P = self.A.T @ self.A * (loss == "Quadratic")
            self.P = self.rounded(P + (self.dtype == np.float32) * np.diag(P.diagonal()) * 2.0**-16)
            self.q = self.rounded(-self.A.T @ self.b * (loss != "Zero"))
        self.draw_units(rng)
        pull = abs((self.A - self.means).T @ self.slopes(np.zeros(m))).max() or 1
        self.lam = 2.0 ** (np.round(np.log2(pull)) + rng.integers(-9, 2))
        self.penalty = draw_penalty(penalty, rng, n, self.lam, self.cast)
        self.C, self.offset, self.power = None, 0.0, None
        if rows:
            self.draw_rows(rng, rows == "two-sided")

    def vary(self, rng, *, plain):
        """Perhaps an offset, a Tweedie loss in place of Poisson's, or an intercept on a loss with kinks."""
        if self.loss_name in (*SMOOTH, *KINKED) and rng.random() < 0.15:
            self.offset = self.rounded(rng.standard_normal(self.m) + pick(rng, (0, 3)))
        if self.loss_name == "PoissonLoss" and rng.random() < 0.5:
            self.loss_name, self.power = "TweedieLoss", pick(rng, (1.125, 1.5, 1.875, 2))
            self.loss, self.b = tweedie(self.power), self.b + (self.power == 2) / 4
        if self.loss_name in KINKED and not plain and rng.random() < 0.3:
            self.A = self.rounded(self.A + pick(rng, (0, 1, 100)) * rng.integers(-2, 3, self.n))
            self.has_intercept, self.means = True, self.A.mean(axis=0)

    def draw_units(self, rng):
        self.spread = pick(rng, (0, 0, 0, 7, 13, WIDEST))
        middle = rng.integers(self.spread - WIDEST, WIDEST - self.spread + 1) * (rng.random() < 0.5)
        self.columns = 2.0 ** (middle + rng.integers(-self.spread, self.spread + 1, self.n))
        self.b_unit = 2.0 ** (rng.integers(-20, 21) * (self.loss.degree > 0 and rng.random() < 0.5))
        self.height, self.x_unit = float(self.b_unit**self.loss.degree), self.b_unit / self.columns
        self.g_unit = float(self.b_unit / 2.0**middle)
        by_entry = self.penalty_name in (*ENTRYWISE, "analysis") and rng.random() < 0.5
        if self.spread and (by_entry or self.penalty_name in ("Zero", "NonNegative", "weighted L1")):
            self.g_unit = self.x_unit
        self.unit = np.minimum(self.x_unit, self.g_unit)

    def draw_rows(self, rng, two_sided):
        """Around a point that is inside every entrywise penalty's domain. All of it is exact in float32."""
        k = rng.integers(1, self.n + 3)
        self.C = rng.integers(-8, 9, (k, self.n)) / 4
        self.C[-1] = self.C[0] if rng.random() < 0.2 else self.C[-1]
        inside = self.C @ (rng.integers(1, 8, self.n) / 16)
        is_equality = (rng.random(k) < 0.4) & (np.arange(k) < self.n - 1)
        self.upper = inside + ~is_equality * rng.integers(1, 9, k) / 8
        self.lower = np.where(is_equality, inside, np.where(two_sided & (rng.random(k) < 0.5), inside - 1, -np.inf))
        self.row_units = 2.0 ** rng.integers(-self.spread // 2, self.spread // 2 + 1, k)

    def __str__(self):
        extras = {"intercept": self.has_intercept, "weights": self.has_weights, "rows": self.C is not None}
        extras |= {"offset": np.ndim(self.offset), f"power {self.power}": self.power}
        extras[f"columns within 2**±{self.spread}"] = self.spread
        extras["one unit in g"] = self.spread and not np.ndim(self.g_unit)
        parts = [f"{self.loss_name} + {self.penalty_name}", f"{self.m}x{self.n} {self.design} {self.kind}"]
        return ", ".join([*parts, self.dtype.__name__, *(name for name, has in extras.items() if has)])

    def cast(self, values):
        return np.asarray(values, self.dtype) if np.ndim(values) else float(values)

    def rounded(self, values):
        return self.cast(values).astype(float)

    def stored(self, matrix):
        return KINDS[self.kind](self.cast(matrix))

    def slopes(self, z):
        slopes = self.weights * self.loss.slope(z, self.b)
        return slopes / self.m if self.loss_name == "MaxAffine" else slopes

    # The problem as the user of fastprox has it.

    def matrix(self):
        A = self.A * self.columns
        return self.stored(np.r_[A, -A] if self.loss_name == "MaxAffine" else A)

    def target(self):
        if self.loss_name in QUADRATIC:
            return self.cast(self.height * self.q / self.x_unit)
        return self.cast(self.b_unit * (np.r_[-self.b, self.b] if self.loss_name == "MaxAffine" else self.b))

    def hessian(self):
        return self.stored(self.P * np.outer(self.columns, self.columns))

    def f(self, *, outer=False, target=None):
        """With `outer`, as a function of the matrix's product with x."""
        target = self.target() if target is None else target
        if self.loss_name in QUADRATIC:
            return fp.Quadratic(self.hessian(), target) if self.loss_name == "Quadratic" else fp.Linear(target)
        keywords = {"HuberLoss": {"delta": float(self.b_unit)}, "QuantileLoss": {"quantile": 0.75}}
        keywords = keywords.get(self.loss_name, {}) | ({"intercept": True} if self.has_intercept else {})
        keywords |= {"sample_weight": self.cast(self.weights)} if self.has_weights else {}
        keywords |= {"offset": self.cast(self.b_unit * self.offset)} if np.ndim(self.offset) else {}
        keywords |= {"power": self.power} if self.power else {}
        return getattr(fp, self.loss_name)(None if outer else self.matrix(), target, **keywords)

    def g(self, factor=1.0):
        return self.penalty.build(factor * self.height, self.g_unit)

    def rows(self, *more):
        """(C, lower, upper), with `more` of the same below them."""
        own = self.row_units[:, None] * self.C / self.unit, self.row_units * self.lower, self.row_units * self.upper
        C, lower, upper = map(np.concatenate, zip(own, *more, strict=True))
        return self.stored(C), self.cast(lower), self.cast(upper)
