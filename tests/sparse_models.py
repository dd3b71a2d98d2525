"""Problems for the working-set method, each with the same problem written for CVXPY."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import fastprox as fp

FORMS = {"C": np.ascontiguousarray, "F": np.asfortranarray, "csr": sp.csr_array, "csc": sp.csc_array}


def regression(m, n, seed=0, correlation=0.6, density=1.0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    for j in range(1, n):
        A[:, j] += correlation * A[:, j - 1]
    A *= rng.random((m, n)) < density
    b = A @ (rng.standard_normal(n) * (rng.random(n) < 0.2)) + rng.standard_normal(m)
    return A, b / b.std()


def lasso_gap(A, b, lam, x):
    """The duality gap over the objective, from the textbook formula."""
    residual = b - A @ x
    value = residual @ residual / 2 + lam * np.abs(x).sum()
    dual = residual / max(1, np.abs(A.T @ residual).max() / lam)
    return (value - dual @ b + dual @ dual / 2) / value


def losses(b):
    """name: (A, **keywords -> the loss, z -> its terms for CVXPY)"""
    y, counts = np.sign(b - np.median(b)), np.round(np.exp(b))
    return {
        "squares": (lambda A, **k: fp.LeastSquares(A, b, **k), lambda z: cp.square(z - b) / 2),
        "logistic": (lambda A, **k: fp.LogisticLoss(A, y, **k), lambda z: cp.logistic(-cp.multiply(y, z))),
        "huber": (lambda A, **k: fp.HuberLoss(A, b, 0.2, **k), lambda z: cp.huber(z - b, 0.2) / 2),
        "hinge": (lambda A, **k: fp.SquaredHingeLoss(A, y, **k), lambda z: cp.square(cp.pos(1 - cp.multiply(y, z)))),
        "poisson": (lambda A, **k: fp.PoissonLoss(A, counts, **k), lambda z: cp.exp(z) - cp.multiply(counts, z)),
    }


def penalties(n):
    """name: (the penalty, x -> its value and constraints for CVXPY)"""
    labels, weights = np.arange(n) % (n // 3), np.resize([1.0, 0, 2, 1], n)

    def grouped(x):
        return sum(cp.norm(x[labels == label]) for label in range(n // 3))

    return {
        "l1": (fp.L1Norm(1.5), lambda x: (1.5 * cp.norm1(x), [])),
        "weighted": (fp.L1Norm(weights), lambda x: (weights @ cp.abs(x), [])),
        "net": (fp.ElasticNet(1.0, 2.0), lambda x: (cp.norm1(x) + cp.sum_squares(x), [])),
        "ridge": (fp.SquaredNorm(weights + 1), lambda x: ((weights + 1) @ cp.square(x) / 2, [])),
        "positive": (fp.L1Norm() + fp.NonNegative(), lambda x: (cp.sum(x), [x >= 0])),
        "box": (fp.Box(-0.1, 0.2), lambda x: (0, [x >= -0.1, x <= 0.2])),
        "offside": (fp.L1Norm() + fp.Box(0.01, 0.2) + fp.Linear(-weights),
                    lambda x: ((1 - weights) @ x, [x >= 0.01, x <= 0.2])),
        "simplex": (fp.Simplex(2.0), lambda x: (0, [x >= 0, cp.sum(x) == 2])),
        "groups": (fp.GroupNorm(labels, 3.0), lambda x: (3 * grouped(x), [])),
        "sparse groups": (2 * fp.GroupNorm(labels) + fp.L1Norm(0.5),
                          lambda x: (2 * grouped(x) + cp.norm1(x) / 2, [])),
        "positive groups": (fp.GroupNorm(labels, 2.0) + fp.NonNegative(), lambda x: (2 * grouped(x), [x >= 0])),
    }  # fmt: skip


def optimum(A, terms, penalty, weights, intercept):
    x = cp.Variable(A.shape[1])
    value, constraints = penalty(x)
    problem = cp.Problem(cp.Minimize(weights @ terms(A @ x + (cp.Variable() if intercept else 0)) + value), constraints)
    return problem.solve(solver="CLARABEL")
