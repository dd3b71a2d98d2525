"""Each pair of calls in docs/migrating.md, run from the page's own text, gives the same answer in both libraries."""

import ast
import re
from functools import partial
from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp
from manual import tables
from numpy.testing import assert_allclose

import fastprox as fp

TABLES = tables("migrating.md")

# Each of these gives the peer's names, and the data that both sides are given. The peers' own defaults are too loose
# for a comparison, so their tolerances are tightened, and nothing else.


def scikit_learn(rng):
    names = vars(import_module("sklearn.linear_model")) | {"SVC": import_module("sklearn.svm").SVC}
    regressions = "Lasso", "ElasticNet", "MultiTaskLasso", "TweedieRegressor", "LassoCV", "lasso_path"
    for name in *regressions, "LogisticRegression", "SVC":
        names[name] = partial(names[name], tol=1e-10, max_iter=1_000_000)
    names["sparse_encode"] = import_module("sklearn.decomposition").sparse_encode
    X = rng.standard_normal((61, 8)) + 0.3
    Y = X[:, :3] @ rng.standard_normal((3, 3)) + rng.standard_normal((61, 3))
    data = {"X": X, "Y": Y, "y": Y[:, 0] + 2, "n": len(X), "w": rng.uniform(0.5, 4, 61)}
    data |= {"amounts": np.exp(Y[:, 1] / 2), "B": X[:5], "D": rng.standard_normal((6, 8))}
    data |= {"labels": 1 * (Y[:, 0] > 0), "classes": Y.argmax(axis=1)}
    return names, data | {"alpha": 0.1, "alphas": [0.1, 0.5, 0.02], "r": 0.7, "q": 0.3, "p": 1.5, "C": 0.4}


def skglm(rng):
    data = {"x": np.linspace(-3, 3, 20), "n": 50, "alpha": 0.5, "gamma": 3.0}  # x meets each piece of the penalties
    return vars(import_module("skglm.penalties")), data


def pyproximal(rng):
    peer = import_module("pyproximal")
    A, b = import_module("pylops").MatrixMult(rng.standard_normal((9, 12)) / 4), rng.standard_normal(9)
    names = vars(peer) | vars(peer.optimization.primal) | vars(peer.optimization.primaldual)
    names |= {"TV": partial(peer.TV, niter=500, rtol=0), "L1Ball": partial(peer.L1Ball, xtol=1e-10)}
    names |= {"f": peer.L2(Op=A, b=b), "g": peer.L1(sigma=0.3), "h": peer.L2(b=b)}
    data = {"f": fp.LeastSquares(A, b), "g": fp.L1Norm(0.3), "h": fp.LeastSquares(None, b), "A": A, "b": b}
    data |= {"x0": rng.standard_normal(12), "n": 12, "d": 3, "dims": (3, 4), "lower": -0.5, "upper": 0.8}
    return names, data | {"s": 0.6, "r": 1.5, "t": 0.25, "mu": 0.5, "e": 2.0, "k": 3}


def program(rng):
    """Its cost is steep enough to hold some rows at each of their bounds."""
    root, A = rng.standard_normal((2, 6, 6))
    data = {"P": root.T @ root + np.eye(6), "q": 10 * rng.standard_normal(6), "A": A}
    return data | {"l": -rng.random(6), "u": rng.random(6), "E": np.ones((1, 6)), "e": np.zeros(1)}


def osqp(rng):
    class Tight(import_module("osqp").OSQP):
        def setup(self, *problem):
            super().setup(*problem, eps_abs=1e-5, eps_rel=1e-5, polishing=True, verbose=False)

        def solve(self):
            return super().solve(raise_error=False)

    data = program(rng) | {f"{name}2": value for name, value in program(rng).items()}
    data |= {name: sp.csc_matrix(data[name]) for name in ("P", "A", "P2", "A2")}
    return {"OSQP": Tight, "triu": sp.triu}, data | {"tol": 1e-9}


def daqp(rng):
    return vars(import_module("daqp")), program(rng)


def piqp(rng):
    return vars(import_module("piqp")), program(rng)


PEERS = {
    "scikit-learn": ("sklearn", scikit_learn),
    "skglm": ("skglm", skglm),
    "PyProximal": ("pyproximal", pyproximal),
    "OSQP": ("osqp", osqp),
    "DAQP": ("daqp", daqp),
    "PIQP": ("piqp", piqp),
}


def pairs(peer):
    """A cell may list several calls, and each goes with the one in the same place across the row."""
    rows = TABLES[peer]
    return [pair for row in rows for pair in zip(*(re.findall(r"`(.+?)`", cell) for cell in row[:2]), strict=True)]


def run(code, namespace):
    """The value of the last statement, which may be an assignment."""
    *first, last = ast.parse(code).body
    exec(compile(ast.Module(first, []), code, "exec"), namespace)
    return eval(compile(ast.Expression(last.value), code, "eval"), namespace)


def numbers(answer):
    """What is compared of a fit, of either library's result, or of plain numbers."""
    if hasattr(answer, "coef_"):
        return np.append(answer.coef_.T, answer.intercept_)
    if hasattr(answer, "info"):
        return np.append(answer.x, 0.0)
    if isinstance(answer, fp.Result):
        assert answer.success
        return np.append(answer.x, 0.0 if answer.intercept is None else answer.intercept)
    return np.hstack(answer) if isinstance(answer, tuple) else answer


@pytest.mark.parametrize(
    ("peer", "place"),
    [pytest.param(peer, place, id=f"{peer}: {pair[0]}") for peer in PEERS for place, pair in enumerate(pairs(peer))],
)
def test_a_call_and_its_translation_agree(peer, place, rng):
    module, prepare = PEERS[peer]
    pytest.importorskip(module, reason=f"{peer} is not installed")
    names, data = prepare(rng)
    own = {name: getattr(fp, name) for name in [*fp.__all__, *(["estimators"] if module == "sklearn" else [])]}
    spaces = {"np": np} | data | names, {"np": np} | data | own
    for earlier in pairs(peer)[:place]:  # a row may go on from the variables that one above it has set
        for code, namespace in zip(earlier, spaces, strict=True):
            if any(isinstance(statement, ast.Assign) for statement in ast.parse(code).body):
                exec(code, namespace)
    theirs, ours = map(run, pairs(peer)[place], spaces)

    if isinstance(ours, fp.Function):
        x = data["x0"]
        point = x.reshape(data["dims"]) if "dims" in pairs(peer)[place][0] else x
        assert_allclose(ours.prox(point, 0.5).ravel(), theirs.prox(x, 0.5), atol=1e-4)
        value = theirs(x)
        assert ours(point) == pytest.approx(np.where(value, 0, np.inf) if np.asarray(value).dtype == bool else value)
    else:
        assert np.any(numbers(theirs))
        assert_allclose(numbers(ours), numbers(theirs), atol=1e-4)


def test_every_table_on_the_page_is_tested():
    assert TABLES.keys() == {*PEERS, "what", "`r.info.status`"}  # test_differences.py has the last two
