"""The keywords that every solver shares, seen through proximal_gradient."""

import _thread
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp

A, B = textbook.regression(30, 50)
F, G = fp.LeastSquares(A, B), fp.L1Norm(1.0)
FOR_EVER = {"tol": 0, "max_iter": 10**15}


def solve(**options):
    return fp.proximal_gradient(F, G, **options)


def test_history_and_callback_see_every_iterate():
    seen = []
    result = fp.proximal_gradient(F + 5, G, history=True, callback=seen.append)
    assert [state.nit for state in seen] == list(range(1, result.nit + 1))
    values = [F(x) + 5 + G(x) for x in [np.zeros(50)] + [state.x for state in seen]]
    assert_allclose(result.history.fun, values, rtol=1e-13)
    assert_array_equal(result.history.fun[1:], [state.fun for state in seen])
    assert {len(column) for column in vars(result.history).values()} == {result.nit + 1}
    assert (result.history.gap[-1], result.history.residual[-1]) == (result.gap, result.residual)
    assert solve().history is None


def test_a_callback_cannot_disturb_the_run():
    assert_array_equal(solve(callback=lambda state: state.x.fill(np.nan)).x, solve().x)


def test_a_callback_stops_the_run_at_its_iterate_without_a_warning():
    result = solve(callback=lambda state: np.int64(state.nit) == 7)
    assert (result.status, result.success, result.nit) == (fp.Status.STOPPED, False, 7)
    assert_array_equal(result.x, solve(tol=0, max_iter=7).x)
    with pytest.raises(ZeroDivisionError):
        solve(callback=lambda state: 1 / 0)


@pytest.mark.parametrize("count", [0, 1, 3000])
def test_without_a_tolerance_every_iteration_is_taken(count):
    result = solve(tol=0, max_iter=count)
    assert (result.status, result.success, result.nit) == (fp.Status.MAX_ITER, False, count)
    assert result.fun == pytest.approx(F(result.x) + G(result.x), rel=1e-13)


def test_a_run_that_falls_short_returns_its_best_point_and_warns_once_at_the_callers_line():
    options = {"step": 1 / F.lipschitz, "restart": False, "history": True}
    fun = solve(tol=0, max_iter=300, **options).history.fun
    rise = np.flatnonzero(np.diff(fun) > 0)[0] + 2
    with pytest.warns(fp.ConvergenceWarning, match="max_iter.*gap of.*x0=result") as caught:
        result = solve(max_iter=rise, **options)
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.status, result.message) == (fp.Status.MAX_ITER, str(caught[0].message))
    assert result.fun == pytest.approx(fun[: rise + 1].min(), rel=1e-13) and result.fun < fun[rise]


def test_max_time_ends_a_run():
    assert solve(max_time=0.01, **FOR_EVER).status == fp.Status.MAX_TIME
    with pytest.warns(fp.ConvergenceWarning, match="max_time"):
        assert solve(max_time=0).nit == 0


@pytest.mark.parametrize("f", [F, fp.LeastSquares(None, [1.0]), fp.Quadratic(A.T @ A, np.zeros(50))])
def test_ctrl_c_ends_a_run_that_has_released_the_gil(f):
    timer = threading.Timer(0.05, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        fp.proximal_gradient(f, G, max_time=30, **FOR_EVER)
    timer.join()


def test_an_earlier_result_restores_the_point_and_the_step():
    first = pickle.loads(pickle.dumps(solve(tol=1e-3)))
    warm = solve(x0=first, history=True)
    assert warm.history.fun[0] == pytest.approx(first.fun, rel=1e-13) and warm.nit < solve().nit
    assert 0.3 < warm.history.step[1] / solve(tol=1e-3, history=True).history.step[-1] < 3
    assert solve(x0=solve(tol=1e-12)).nit == 0


def test_the_start_gives_the_shape_and_is_not_changed():
    x0 = np.asfortranarray(np.arange(50.0).reshape(5, 10))
    assert_allclose(solve(x0=x0).x, solve().x.reshape(5, 10), atol=1e-3)
    assert_array_equal(x0.ravel(), np.arange(50))
    with pytest.raises(ValueError, match="x0 is needed"):
        fp.proximal_gradient(fp.SquaredNorm(), G)


def test_a_result_pickles_by_public_names_and_has_a_short_repr():
    result = solve(history=True)
    stored = pickle.dumps(result)
    assert b"fastprox._" not in stored
    copy = pickle.loads(stored)
    assert copy.status is fp.Status.CONVERGED and copy.success is True and copy.dual is None
    assert_array_equal(copy.history.fun, result.history.fun)
    assert repr(copy) == repr(result) and len(repr(result)) < 100


def test_threads_that_share_functions_get_the_same_bits():
    f = fp.LogisticLoss(A, B > 0, intercept=True)

    def path_point(lam):
        return fp.proximal_gradient(f, lam * G, tol=1e-10).x

    lams = [0.1, 0.2, 0.5, 1.0] * 3
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(path_point, lams)), list(map(path_point, lams)))


def test_progress_draws_a_bar(capsys):
    pytest.importorskip("tqdm")
    solve(tol=0, max_iter=25, progress=True)
    shown = capsys.readouterr().err
    assert "25/25" in shown and "nan" not in shown
    result = solve(progress=True)
    assert f"gap={result.gap:.3g}".replace("e-0", "e-") in capsys.readouterr().err.split("\r")[-1]


def test_progress_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="'progress' extra"):
        solve(progress=True)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"tol": -1}, ValueError),
        ({"tol": np.nan}, ValueError),
        ({"max_iter": -1}, ValueError),
        ({"max_iter": 2.5}, ValueError),
        ({"max_iter": "9"}, TypeError),
        ({"max_time": -1}, ValueError),
        ({"callback": True}, TypeError),
    ],
)
def test_bad_keywords_are_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        solve(**options)


@pytest.mark.parametrize(
    ("f", "g", "message"),
    [
        (np.sum, G, "f must be .*Custom"),
        (F, fp.L1Norm, r"g must be .* L1Norm\(\.\.\.\)"),
        (G, F, "needs a smooth f"),
        (F, fp.Custom(np.sum), "needs a g with a prox"),
    ],
)
def test_unsuitable_functions_are_told_what_works(f, g, message):
    with pytest.raises(TypeError, match=message):
        fp.proximal_gradient(f, g)
