"""The core's shared state, under races that only a Python without the GIL can run. It must not need CVXPY."""

import contextlib
import copy
import subprocess
import sys
import sysconfig
from functools import partial

import numpy as np
import probes
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import fastprox as fp
from fastprox._core.kernels.threads import Hold

pytestmark = pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
THREADS = 4
at_once = partial(probes.at_once, THREADS)


def test_no_module_turns_the_gil_on():
    script = """if True:
        import importlib, pkgutil, sys, fastprox
        for module in pkgutil.walk_packages(fastprox._core.__path__, "fastprox._core."):
            if ".loops_" not in module.name:
                importlib.import_module(module.name)
        print(sys._is_gil_enabled())"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_threads_race_to_what_a_function_computes_on_first_use(rng):
    A, b, x = rng.standard_normal((6, 4)), rng.standard_normal(6), rng.standard_normal(4)

    def ask(f):
        return [*f.prox(x), f.lipschitz, f.strong_convexity]

    expected, shared = ask(fp.LeastSquares(A, b)), [fp.LeastSquares(A, b) for _ in range(500)]
    assert all(found == [expected] * 500 for found in at_once(lambda k: [ask(f) for f in shared]))


def test_threads_lay_out_one_separable_sum_for_different_lengths():
    f = fp.SeparableSum([(fp.L1Norm(), slice(0, None, 2)), (fp.SquaredNorm(2), slice(1, None, 2))])
    values = at_once(lambda k: {f(np.ones(2 + 2 * k)) for _ in range(20_000)})
    assert values == [{2.0 + 2 * k} for k in range(THREADS)]


def test_the_last_of_many_holds_gives_blas_its_threads_back():
    def hold(k):
        for _ in range(300_000):
            with Hold(k % 2):
                pass

    with threadpool_limits(2):
        before = threadpool_info()
        at_once(hold)
        assert threadpool_info() == before


def test_workers_that_all_fail_report_the_first_row(rng):
    A, B = rng.standard_normal((8, 12)), rng.standard_normal((400, 8))
    solver = fp.Solver(fp.LeastSquares(A, B[0]), fp.L1Norm(0.01), max_iter=0)
    for _ in range(30):
        with pytest.warns(fp.ConvergenceWarning, match="400 of 400 .* in row 0,"):
            solver.solve_many(B, workers=THREADS)


def test_a_shared_qp_solver_refuses_a_call_or_answers_it():
    solver = fp.QPSolver(np.eye(3), np.zeros(3), None, -10, 10)

    def work(k):
        answers = []
        for turn in range(1000):
            with contextlib.suppress(RuntimeError):
                answers.append(solver.solve(np.full(3, -1.0 - k)).x)
            if turn % 10 == 0:
                assert_array_equal(copy.copy(solver).solve(np.zeros(3)).x, 0)
        return answers

    found = at_once(work)
    assert any(found)
    for k, answers in enumerate(found):
        assert_allclose(answers, 1 + k)
