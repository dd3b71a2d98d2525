"""A user's callable that misbehaves gets a clear error or the right answer, in every solver that calls it."""

import re
import warnings
from importlib.util import find_spec
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from entry_points import chunked
from numpy.testing import assert_allclose
from textbook import soft

import fastprox as fp

A, b = np.array([[1.0, 1], [1, 0], [0, 1]]), np.array([5.0, 3, 2])
ANSWER = [2, 1]  # of the lasso at lam = 3, and of every problem below
ROW, SIDE = np.array([[2.0, 1], [4, 2]]), np.array([5.0, 10])
LOSS, PENALTY, START = fp.LeastSquares(A, b), fp.L1Norm(3), {"x0": np.zeros(2)}


def operator(matrix, wrap):
    return SimpleNamespace(shape=matrix.shape, matvec=wrap("matvec", matrix.dot), rmatvec=wrap("rmatvec", matrix.T.dot))


def custom(f, wrap, *methods, **traits):
    return fp.Custom(wrap("value", f.__call__), **{name: wrap(name, getattr(f, name)) for name in methods}, **traits)


def lassos(wrap):
    """The same pair, with each kind of callable in it."""
    return {
        "operator": lambda: (fp.LeastSquares(operator(A, wrap), b), PENALTY),
        "Custom loss": lambda: (custom(LOSS, wrap, "gradient"), PENALTY),
        "Custom penalty": lambda: (LOSS, custom(PENALTY, wrap, "prox")),
    }


def last_row(result):
    return fp.Result(x=result.x[-1], success=result.success[-1], message=result.message[-1])


def smooth_step(x):
    return soft(x - LOSS.gradient(x) / 3, 1)


def on_dask(f, g, **keywords):
    return fp.distributed.minimize(fp.LeastSquares, chunked(A), b, g, **keywords)


OF_PAIRS = {
    "minimize": fp.minimize,
    "proximal_gradient": fp.proximal_gradient,
    "proximal_gradient adaptive": lambda f, g, **rest: fp.proximal_gradient(f, g, step=fp.steps.Adaptive(), **rest),
    "proximal_gradient fixed": lambda f, g, **rest: fp.proximal_gradient(f, g, step=0.3, **rest),
    "smoothed_gradient": fp.smoothed_gradient,
    "admm": fp.admm,
    "primal_dual": lambda f, g, **rest: fp.primal_dual(f, None, g, None, **rest),
    "solve_path": lambda f, g, **rest: last_row(fp.solve_path(f, g, [2, 1], **rest)),
    "Solver.solve": lambda f, g, **rest: fp.Solver(f, g).solve(**rest),
}
PULL, NEAR = fp.SquaredNorm(), fp.LeastSquares(None, ANSWER)

# Each takes `wrap(name, callable)`, which may spoil the callable, and the common keywords.
# fmt: off
SOLVES = {
    **{f"{name}, {kind}": lambda wrap, solve=solve, kind=kind, **rest: solve(*lassos(wrap)[kind](), **rest)
       for name, solve in OF_PAIRS.items() for kind in lassos(None)},
    **{f"{solve.__name__}, operator": lambda wrap, solve=solve, **rest: solve(PULL, operator(ROW, wrap), SIDE, **rest)
       for solve in (fp.dual_ascent, fp.method_of_multipliers)},
    **{f"{solve.__name__}, Custom {method}": lambda wrap, solve=solve, method=method, **rest: solve(
        custom(PULL, wrap, method, strong_convexity=1), ROW, SIDE, **rest)
       for solve in (fp.dual_ascent, fp.method_of_multipliers) for method in ("gradient", "prox")},
    "lasso, operator": lambda wrap, **rest: fp.lasso(operator(A, wrap), b, 3, **rest),
    "nnls, operator": lambda wrap, **rest: fp.nnls(operator(A, wrap), A @ ANSWER, **rest),
    "Solver.solve_many, operator": lambda wrap, **rest: last_row(
        fp.Solver(*lassos(wrap)["operator"]()).solve_many([b + 1, b], workers=2, **rest)),
    "Solver.solve_many, Custom penalty": lambda wrap, **rest: last_row(
        fp.Solver(*lassos(wrap)["Custom penalty"]()).solve_many([b + 1, b], workers=2, **rest)),
    "admm, coupling": lambda wrap, **rest: fp.admm(PULL, fp.Point(SIDE), A=operator(ROW, wrap), **rest),
    "primal_dual, coupling": lambda wrap, **rest: fp.primal_dual(
        None, PENALTY, fp.LeastSquares(None, b), operator(A, wrap), **rest),
    "solve_qp, P": lambda wrap, **rest: fp.solve_qp(operator(A.T @ A, wrap), 3 - b @ A, lower=0, **rest),
    "QPSolver, A": lambda wrap, **rest: fp.QPSolver(np.eye(2), [0, 0], operator(ROW, wrap), SIDE).solve(**rest),
    "minimize, AffineSet": lambda wrap, **rest: fp.minimize(PULL, fp.AffineSet(operator(ROW, wrap), SIDE), **rest),
    "proximal_gradient, Polyhedron": lambda wrap, **rest: fp.proximal_gradient(
        PULL, fp.Polyhedron(operator(ROW, wrap), SIDE), **rest),
    "proximal_gradient, schedule": lambda wrap, **rest: fp.proximal_gradient(
        LOSS, PENALTY, step=wrap("step", lambda k: 0.3), **rest),
    "proximal_point, schedule": lambda wrap, **rest: fp.proximal_point(NEAR, step=wrap("step", lambda k: 1.0), **rest),
    "proximal_point, Custom": lambda wrap, **rest: fp.proximal_point(custom(NEAR, wrap, "prox"), **rest),
    "proximal_point, operator": lambda wrap, **rest: fp.proximal_point(
        fp.LeastSquares(operator(A, wrap), A @ ANSWER), **rest),
    "smoothed_gradient, Custom kink": lambda wrap, **rest: fp.smoothed_gradient(
        custom(PENALTY, wrap, "prox"), LOSS, **rest),
    "subgradient_method, schedule": lambda wrap, **rest: fp.subgradient_method(
        NEAR, fp.LinfBall(9), step=wrap("step", lambda k: 0.5), **rest),
    "subgradient_method, Custom": lambda wrap, **rest: fp.subgradient_method(
        custom(NEAR, wrap, "subgradient"), fp.LinfBall(9), step=0.5, **rest),
    "subgradient_method, Custom set": lambda wrap, **rest: fp.subgradient_method(
        NEAR, custom(fp.LinfBall(9), wrap, "prox"), step=fp.steps.Polyak(0), tol=1e-4, **rest),
    "subgradient_method, operator": lambda wrap, **rest: fp.subgradient_method(
        fp.LeastSquares(operator(A, wrap), A @ ANSWER), fp.LinfBall(9), step=0.3, tol=1e-5, **rest),
    "fixed_point, operator": lambda wrap, **rest: fp.fixed_point(wrap("operator", smooth_step), **rest),
    **({"distributed.minimize, Custom penalty": lambda wrap, **rest: on_dask(*lassos(wrap)["Custom penalty"](), **rest)}
       if find_spec("dask") else {}),
}
# fmt: on


def untouched(name, call):
    return call


def census(solve):
    """How often a sound run calls each of its callables."""
    calls = {}

    def counting(name, call):
        def counted(*arguments):
            calls[name] = calls.get(name, 0) + 1
            return call(*arguments)

        return counted

    assert_right(solve(counting, **START))
    return calls


def spoilt_runs(solve, fault, lasting=True):
    """(a callable's name, a run in which it has the fault), from its first call, its second, and one halfway."""
    for name, total in census(solve).items():
        for first in sorted({1, min(2, total), 1 + total // 2} if name != "step" else {1, 2}):

            def wrap(other, call, name=name, first=first):
                calls = count(1)

                def faulty(*arguments):
                    k, answer = next(calls), call(*arguments)
                    return fault(answer, *arguments) if k == first or (lasting and k > first) else answer

                return faulty if other == name else call

            yield name, lambda wrap=wrap: solve(wrap, max_iter=2000, **START)


def assert_right(result):
    assert result.success
    assert_allclose(result.x, ANSWER, atol=0.02)


every_solve = pytest.mark.parametrize("solve", SOLVES.values(), ids=SOLVES)


class Mine(Exception):
    pass


def fail(*_):
    raise Mine


@every_solve
def test_an_exception_reaches_the_caller(solve):
    for _, run in spoilt_runs(solve, fail):
        with pytest.raises(Mine):
            run()


@every_solve
@pytest.mark.parametrize(
    ("fault", "error", "cause"),
    [
        (lambda answer, *_: np.append(answer, 0), ValueError, "shape"),
        (lambda *_: None, TypeError, "None"),
        (lambda answer, *_: answer + 1j, TypeError, "complex"),
    ],
    ids=["too long", "None", "complex"],
)
def test_an_answer_of_the_wrong_form_is_refused_by_name(solve, fault, error, cause):
    for name, run in spoilt_runs(solve, fault):
        with pytest.raises(error, match=rf"\b{name}\b.*{cause}"):
            run()


@every_solve
@pytest.mark.parametrize("lasting", [True, False], ids=["lasting", "once"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_or_infinity_is_named_or_overcome(solve, lasting, bad):
    for name, run in spoilt_runs(solve, lambda answer, *_: np.full_like(answer, bad)[()], lasting):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = run()
            except ValueError as error:
                assert re.search(rf"\b{name}\b.*(NaN|nan|inf)|not finite at the start", str(error)), (name, error)
                continue
        if result.success:
            assert_right(result)
        else:
            assert [warning.category for warning in caught] == [fp.ConvergenceWarning], name
            assert np.isfinite(result.x).all(), name


@every_solve
def test_a_callable_may_overwrite_its_argument(solve):
    def scribble(answer, x, *_):
        answer = np.copy(answer)[()]
        if isinstance(x, np.ndarray):
            x[...] = np.nan
        return answer

    for _, run in spoilt_runs(solve, scribble):
        assert_right(run())


@every_solve
def test_a_callable_may_start_a_solve_of_its_own(solve):
    def reenter(answer, *_):
        assert_right(solve(untouched, **START))
        return answer

    for _, run in spoilt_runs(solve, reenter, lasting=False):
        assert_right(run())


WITH_CALLBACKS = {name.split(",")[0]: solve for name, solve in SOLVES.items()} | {
    "working set": lambda wrap, **rest: fp.lasso(A, b, 3, **rest),
    "denoising": lambda wrap, x0, **rest: fp.minimize(
        fp.LeastSquares(None, np.eye(3)), fp.TotalVariation2D(0.1), **rest
    ),
}


@pytest.mark.parametrize("solve", WITH_CALLBACKS.values(), ids=WITH_CALLBACKS)
def test_a_callback_that_misbehaves(solve):
    def meddle(state):
        state.x[...], state.fun, state.nit = np.nan, None, None
        if next(calls) < 2:
            solve(untouched, **START)

    calls, expected = count(), solve(untouched, callback=lambda state: None, **START)
    assert_allclose(solve(untouched, callback=meddle, **START).x, expected.x, rtol=0)
    assert next(calls) > 0
    with pytest.raises(Mine):
        solve(untouched, callback=fail, **START)
    with pytest.raises(TypeError, match="callback must return"):
        solve(untouched, callback=lambda state: state.x, **START)


@pytest.mark.parametrize("kind", ["operator", "Custom penalty"])
def test_a_solver_may_be_entered_from_its_own_callables_and_outlives_their_errors(kind):
    actions = []

    def wrap(name, call):
        def acting(*arguments):
            if actions:
                actions.pop()()
            return call(*arguments)

        return acting

    solver = fp.Solver(*lassos(wrap)[kind]())
    first, other = solver.solve().x, solver.solve(2 * b).x
    actions[:] = [lambda: assert_allclose(solver.solve(2 * b).x, other, rtol=0), int, int]
    assert_allclose(solver.solve().x, first, rtol=0)
    actions[:] = [fail, int, int]
    with pytest.raises(Mine):
        solver.solve(2 * b)
    assert_allclose(solver.solve().x, first, rtol=0)


def test_a_qp_solver_refuses_to_be_entered_twice_and_outlives_the_error():
    solver = fp.QPSolver(A.T @ A, 3 - b @ A, lower=0)
    with pytest.raises(RuntimeError, match="already solving"):
        solver.solve(callback=lambda state: solver.solve(q=[1, 1]))
    assert_right(solver.solve())
