"""A call of every method, every prox that iterates or factorises, and every derivative, for `tests/safety`."""

from functools import cache, cached_property, partial
from importlib.util import find_spec

import numpy as np
from scipy import sparse

import fastprox as fp
from fastprox._layers import Program, Prox, Solve


class Problem:
    """Data and functions that the calls share. A sparse matrix has ten entries per line of its longer side."""

    def __init__(self, m, n, form="C", dtype=np.float64):
        rng = np.random.default_rng(0)
        if form in ("C", "F"):
            A = rng.standard_normal((m, n) if form == "C" else (n, m), dtype)
            self.A = A if form == "C" else A.T
        elif form == "banded":
            self.A = sparse.diags_array(rng.standard_normal((10, m), dtype), offsets=range(10), shape=(m, n)).tocsr()
        else:
            count = 10 * max(m, n)
            places = rng.integers(m, size=count, dtype=np.int32), rng.integers(n, size=count, dtype=np.int32)
            self.A = sparse.coo_array((rng.standard_normal(count, dtype), places), (m, n)).asformat(form)
        self.m, self.n, self.x = m, n, rng.standard_normal(n, dtype)
        self.feasible = self.A @ (np.arange(n) < 5).astype(dtype)
        self.b = self.feasible + rng.standard_normal(m, dtype) / 10
        self.y, self.B = np.where(self.b > 0, 1, -1).astype(dtype), np.stack([self.b, -self.b, self.feasible])
        self.lam = 0.3 * float(np.abs(self.A.T @ self.b).max())
        self.l1 = fp.L1Norm(self.lam)

    @cached_property
    def image(self):
        return np.random.default_rng(1).standard_normal((min(self.m, 1000), min(self.n, 1000)))

    @cached_property
    def squares(self):
        return fp.LeastSquares(self.A, self.b)

    @cached_property
    def deviations(self):
        return fp.AbsoluteLoss(self.A, self.b)

    @cached_property
    def logistic(self):
        return fp.LogisticLoss(self.A, self.y, intercept=True)

    @cached_property
    def tasks(self):
        return fp.LeastSquares(self.A, self.B.T)

    @cached_property
    def multinomial(self):
        return fp.MultinomialLoss(self.A, (self.b > 0) + (np.arange(self.m) % 3 == 0) * self.y**2, intercept=True)

    @cached_property
    def custom(self):
        squares = fp.LeastSquares(None, self.b)
        return fp.Custom(squares, gradient=squares.gradient, curvature=np.ones_like)

    @cached_property
    def groups(self):
        return fp.GroupNorm(np.arange(self.n) // 4, self.lam)

    @cached_property
    def solver(self):
        return fp.Solver(self.squares, self.l1)

    @cached_property
    def polyhedron(self):
        return fp.Polyhedron(self.A, self.feasible - 0.1, self.feasible + 0.1)

    @cached_property
    def affine_set(self):
        return fp.AffineSet(self.A, self.feasible)

    @cached_property
    def identity(self):
        return sparse.eye_array(self.n, format="csc")

    @cached_property
    def matrices(self):
        """One for each row of B."""
        return [self.A, -self.A, 2 * self.A]

    @cached_property
    def stack(self):
        """Programs may only share a sparse matrix."""
        return self.A if sparse.issparse(self.A) else np.array(self.matrices)

    @cached_property
    def program(self):
        """Dense if A is."""
        P = self.identity if sparse.issparse(self.A) else np.eye(self.n)
        return [P, self.x, self.A, self.feasible - 1, self.feasible + 1]

    @cached_property
    def precision(self):
        """The likelihood of the inverse of a covariance matrix."""
        return fp.NegativeLogDet() + fp.Linear(np.corrcoef(self.image[:100]))

    @cached_property
    def complex_squares(self):
        return fp.LeastSquares(self.A * (1 + 1j), self.b + 1j * self.feasible)


@cache
def compiled_loss():
    """Half the squared distance from a vector of ones."""
    from numba import cfunc

    @cfunc("float64(CPointer(float64), intp, voidptr)")
    def value(z, m, data):
        total = 0.0
        for i in range(m):
            total += (z[i] - 1) ** 2 / 2
        return total

    @cfunc("void(CPointer(float64), CPointer(float64), intp, voidptr)")
    def gradient(z, out, m, data):
        for i in range(m):
            out[i] = z[i] - 1

    return fp.Custom(value, gradient=gradient)


def backward(layer, arguments):
    """Both passes. Returns every gradient, in one vector."""
    outputs, wanted = layer.forward(arguments), [not sparse.issparse(a) for a in arguments]
    gradients = layer.backward(arguments, outputs, np.cos(outputs[0]), wanted)
    return np.concatenate([np.ravel(each) for each in gradients if each is not None])


NEAR = fp.SquaredNorm()
SETS = fp.L1Ball(3), fp.L2Ball(), fp.MonotoneCone()

# Each takes a Problem and the keywords that all solvers share.
SOLVES = {
    "proximal_gradient": lambda p, **k: fp.proximal_gradient(p.squares, p.l1, **k),
    "proximal_gradient, logistic": lambda p, **k: fp.proximal_gradient(p.logistic, fp.L1Ball(), **k),
    "lasso": lambda p, **k: fp.lasso(p.A, p.b, p.lam, intercept=True, **k),
    "nnls": lambda p, **k: fp.nnls(p.A, p.b, **k),
    "minimize, logistic": lambda p, **k: fp.minimize(p.logistic, 0.2 * p.l1, **k),
    "minimize, groups": lambda p, **k: fp.minimize(p.squares, p.groups, **k),
    "minimize, several targets": lambda p, **k: fp.minimize(p.tasks, fp.L2Norm(p.lam).along(1), **k),
    "minimize, target by target": lambda p, **k: fp.minimize(fp.AbsoluteLoss(p.A, p.B.T), fp.L1Norm(), **k),
    "minimize, multinomial": lambda p, **k: fp.minimize(p.multinomial, 0.2 * p.l1, **k),
    "minimize, complex": lambda p, **k: fp.minimize(fp.LeastSquares(p.A, p.b + 1j * p.feasible), p.l1, **k),
    "minimize, MCP": lambda p, **k: fp.minimize(p.squares, fp.MCP(p.lam), **k),
    "minimize, two penalties": lambda p, **k: fp.minimize(p.squares, fp.TotalVariation() + p.groups, **k),
    "minimize, nonsmooth": lambda p, **k: fp.minimize(p.deviations, fp.L1Norm(), **k),
    "minimize, denoising": lambda p, **k: fp.minimize(fp.LeastSquares(None, p.image), fp.TotalVariation2D(0.5), **k),
    "subgradient_method": lambda p, **k: fp.subgradient_method(p.deviations, fp.L2Ball(), **k),
    "smoothed_gradient": lambda p, **k: fp.smoothed_gradient(p.deviations, fp.L1Norm(), **k),
    "proximal_point": lambda p, **k: fp.proximal_point(p.squares, step=1e-3, **k),
    "fixed_point": lambda p, **k: fp.fixed_point(lambda x: np.roll(x, 1), x0=p.x, **k),
    "dual_ascent": lambda p, **k: fp.dual_ascent(NEAR + fp.L1Norm(), p.A, p.feasible, **k),
    "method_of_multipliers": lambda p, **k: fp.method_of_multipliers(fp.L1Norm(), p.A, p.feasible, **k),
    "admm": lambda p, **k: fp.admm(p.squares, p.l1, **k),
    "admm, a matrix": lambda p, **k: fp.admm(NEAR, fp.L1Norm(), A=p.A, c=p.b, **k),
    "primal_dual": lambda p, **k: fp.primal_dual(None, fp.L1Norm(), fp.AbsoluteLoss(None, p.b), p.A, **k),
    "solve_qp": lambda p, **k: fp.solve_qp(p.identity, p.x, p.A, p.feasible - 1, p.feasible + 1, **k),
    "solve_qp, linear": lambda p, **k: fp.solve_qp(None, p.A.T @ p.b, p.A, p.feasible - 1, p.feasible + 1, **k),
    "QPSolver": lambda p, **k: fp.QPSolver(p.identity, p.x, p.A, None, p.feasible).solve(-p.x, **k),
    "solve_qp_many": lambda p, **k: fp.solve_qp_many(p.identity, [p.x, -p.x], p.A, None, p.feasible, workers=2, **k),
    "solve_path": lambda p, **k: fp.solve_path(p.squares, p.l1, [1.0, 0.7, 0.5], **k),
    "cross_validate": lambda p, **k: fp.cross_validate(p.squares, p.l1, [1.0, 0.7], folds=2, workers=2, **k).path,
    "Solver.solve": lambda p, **k: p.solver.solve(p.feasible, **k),
    "Solver.solve_many": lambda p, **k: p.solver.solve_many(p.B, **k),
    "Solver.solve_many, workers": lambda p, **k: p.solver.solve_many(p.B, workers=2, **k),
    "Solver.solve_many, weights": lambda p, **k: p.solver.solve_many(sample_weight=p.B**2, workers=2, **k),
    "Custom with curvature": lambda p, **k: fp.minimize(p.custom.precompose(p.A), p.l1, **k),
    "Solver.solve_many, nonsmooth": lambda p, **k: fp.Solver(p.deviations, p.l1).solve_many(p.B, workers=2, **k),
    "Solver.solve_many, matrices": lambda p, **k: p.solver.solve_many(p.B, p.matrices, workers=2, **k),
    "Solver.solve, a matrix": lambda p, **k: p.solver.solve(p.feasible, p.matrices[1], p.b**2, **k),
    "solve_qp, dense": lambda p, **k: fp.solve_qp(*p.program, **k),
    "QPSolver, new matrices": lambda p, **k: fp.QPSolver(*p.program).solve(P=2 * p.program[0], A=p.A / 2, **k),
    "solve_qp_many, matrices": lambda p, **k: fp.solve_qp_many(p.program[0], [p.x] * 3, p.stack, -1, 1, workers=2, **k),
    "primal_dual, several terms": lambda p, **k: fp.primal_dual(p.squares, None, [p.l1, SETS[1]], [None, p.A], **k),
    "minimize, duals": lambda p, **k: fp.minimize(p.squares, p.l1 + SETS[1], duals=True, **k),
    "minimize, complex matrix": lambda p, **k: fp.minimize(p.complex_squares, p.l1, **k),
    "minimize, Tweedie": lambda p, **k: fp.minimize(fp.TweedieLoss(p.A, p.b**2, 1.5, offset=p.y), 0.1 * p.l1, **k),
    "minimize, hinge": lambda p, **k: fp.minimize(fp.HingeLoss(p.A, p.y), p.n * NEAR, **k),
    "minimize, ridge": lambda p, **k: fp.minimize(p.squares, NEAR, **k),
    "minimize, L1 ball": lambda p, **k: fp.minimize(p.squares, SETS[0], **k),
    "minimize, SLOPE": lambda p, **k: fp.minimize(p.squares, fp.SortedL1Norm(np.linspace(p.lam, 0.1, p.n)), **k),
    "minimize, isotonic": lambda p, **k: fp.minimize(fp.LeastSquares(None, p.b, sample_weight=p.b**2), SETS[2], **k),
    "minimize, impulses": lambda p, **k: fp.minimize(fp.AbsoluteLoss(None, p.image), fp.TotalVariation2D(), **k),
    "minimize, emission": lambda p, **k: fp.minimize(
        fp.KLDivergence(abs(p.A), p.b**2, offset=1.0), fp.TotalVariationND(0.1) + fp.NonNegative(), **k
    ),
    "minimize, graphical lasso": lambda p, **k: fp.minimize(p.precision, fp.L1Norm(0.05), **k),
    "minimize, low rank": lambda p, **k: fp.minimize(fp.AbsoluteLoss(None, p.image[:50]), fp.NuclearNorm(2), **k),
}
if find_spec("numba"):
    SOLVES["Custom, compiled"] = lambda p, **k: fp.minimize(compiled_loss().precompose(p.A), 0.1 * p.l1, **k)

# Proxes and derivatives. Each takes a Problem, and the constructor's keywords if it has any.
PROXES = {
    "TotalVariation2D": lambda p, **k: fp.TotalVariation2D(0.5, **k).prox(p.image),
    "TotalVariationND": lambda p, **k: fp.TotalVariationND(0.5, channel_axis=1, **k).prox(p.image),
    "Intersection": lambda p, **k: fp.Intersection(*SETS, **k).prox(p.image.ravel()),
    "Polyhedron": lambda p, **k: p.polyhedron.prox(p.x),
    "AffineSet": lambda p, **k: p.affine_set.prox(p.x),
    "LeastSquares": lambda p, **k: p.squares.prox(p.x, 1e6),
    "prox_jvp": lambda p, **k: (fp.TotalVariation() + fp.L1Norm(0.1)).prox_jvp(p.image, p.image**2, axis=1),
    "prox_jvp, complex": lambda p, **k: fp.NuclearNorm().prox_jvp(p.image[:50] * (1 + 1j), p.image[:50] ** 2 + 0j),
    "prox_jvp, iterative": lambda p, **k: fp.TotalVariation2D(0.5).prox_jvp(p.image[:9, :9], p.image[:9, :9] ** 2),
    "backward, prox": lambda p, **k: backward(Prox(fp.Simplex(), p.B, 0.5, 1), [p.B, 0.5]),
    "backward, solve": lambda p, **k: backward(Solve(p.solver, p.B, 0.5, p.A, 2), [p.B, 0.5, p.A]),
    "backward, solve_qp": lambda p, **k: backward(Program(*p.program, 1), p.program),
}


def long_calls():
    """Each makes a call whose time goes into set-up or one prox, with no iterations to poll between."""
    n, rng = 2**22, np.random.default_rng(0)

    def denoising(b, g):
        return lambda: fp.minimize(fp.LeastSquares(None, b), g, max_iter=1)

    def gram():
        problem = Problem(n // 8, 500, "csr")
        return lambda: fp.Solver(problem.squares, problem.l1)

    return {
        "denoising": lambda: denoising(np.sqrt(np.arange(n)), fp.TotalVariation(1e5)),
        "an image, cut short": lambda: denoising(rng.random((2**11, 2**11)), fp.TotalVariation2D()),
        "SortedL1Norm": lambda: partial(fp.SortedL1Norm(np.linspace(1, 0, n)).subgradient, rng.standard_normal(n)),
        "GroupNorm": lambda: partial(fp.GroupNorm, rng.integers(n, size=2 * n)),
        "a sparse Gram matrix": gram,
    }


def too_large():
    """Calls whose input is small or untouched, and whose work needs gigabytes."""
    n = 2**30
    A, b = sparse.csr_array(([1.0], ([0], [0])), (2, n)), np.ones(2)
    x, square = np.broadcast_to(1.0, n), np.broadcast_to(1.0, (2**15, 2**15))
    return {
        "a kernel": lambda: fp.project_simplex(x),
        "a prox": lambda: fp.NuclearNorm().prox(square),
        "a constructor": lambda: fp.L1Norm(x),
        "proximal_gradient": lambda: fp.proximal_gradient(fp.LeastSquares(A, b), fp.L1Norm()),
        "lasso": lambda: fp.lasso(A, b, 0.1),
        "subgradient_method": lambda: fp.subgradient_method(fp.AbsoluteLoss(A, b)),
        "admm": lambda: fp.admm(fp.LeastSquares(A, b), fp.L1Norm()),
        "a path": lambda: fp.solve_path(fp.LeastSquares(np.eye(2), b), fp.L1Norm(), n_lams=n),
        "a batch": lambda: fp.Solver(fp.LeastSquares(np.eye(2), b)).solve_many(np.broadcast_to(b, (n, 2))),
    }


def past_a_limit():
    def nest(wrap):
        f = fp.L2Norm()
        for _ in range(10**6):
            f = wrap(f)

    b, l1 = np.ones(2), fp.L1Norm()
    calls = {
        "nested envelopes": lambda: nest(lambda f: f.envelope(1)),
        "nested matrices": lambda: nest(lambda f: f.precompose(np.eye(2)) + l1),
        "nested blocks": lambda: nest(lambda f: fp.SeparableSum([(f, slice(None))])),
    }
    takers = {
        "lasso": lambda A: fp.lasso(A, b, 1.0),
        "HingeLoss": lambda A: fp.HingeLoss(A, b),
        "MaxAffine": lambda A: fp.MaxAffine(A, b),
        "Quadratic": lambda A: fp.Quadratic(A, b),
        "AffineSet": lambda A: fp.AffineSet(A, b),
        "Polyhedron": lambda A: fp.Polyhedron(A, -b, b),
        "precompose": lambda A: l1.precompose(A),
        "solve_qp": lambda A: fp.solve_qp(None, b, A),
        "dual_ascent": lambda A: fp.dual_ascent(NEAR, A, b),
        "admm": lambda A: fp.admm(NEAR, l1, A=A),
        "primal_dual": lambda A: fp.primal_dual(NEAR, None, l1, A),
    }
    for kind, A in (("integer", np.broadcast_to(1, (2, 2**31))), ("sparse", sparse.coo_array((2**31, 2)))):
        calls |= {f"{name}, {kind}": partial(take, A) for name, take in takers.items()}
    return calls
