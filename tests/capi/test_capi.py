"""The C API, called through the pointers that a compiled package would import."""

import ctypes
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from handles import FAILED, INTERRUPTED, INVALID_ARGUMENT, NO_MEMORY, address, call, opened, signature, suffix
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp
from fastprox import capi


def test_the_exported_signatures_never_change():
    """Compiled packages check these strings at import. Add lines to the file; never edit one."""
    pinned = dict(line.split(": ") for line in Path(__file__).with_name("signatures.txt").read_text().splitlines())
    assert {name: signature(name) for name in capi.__pyx_capi__} == pinned
    assert call("api_version") == 2


def test_the_declarations_stand_alone_and_keep_their_codes():
    lines = [line.partition("#")[0].strip() for line in Path(capi.__file__).with_suffix(".pxd").read_text().split("\n")]
    assert not [line for line in lines if "cimport" in line or "class " in line]
    constants = {name: int(value) for name, _, value in (line.partition(" = ") for line in lines) if value}
    statuses = {status.name: status.value for status in fp.Status if status}
    errors = {"INVALID_ARGUMENT": -1, "NO_MEMORY": -2, "INTERRUPTED": -3, "FAILED": -4}
    assert constants == {"API_VERSION": 2, "OK": 0} | statuses | errors


KERNELS = {
    "soft_threshold": (0.5,),
    "project_box": (-0.5, np.inf),
    "project_simplex": (2.0,),
    "project_l1_ball": (2.0,),
    "project_l2_ball": (2.0,),
}


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("n", [1, 16, 1024, 1025])
def test_a_kernel_gives_the_bits_of_its_python_form_in_place_or_not(name, n, dtype, rng):
    x, out = rng.standard_normal(n).astype(dtype), np.full(n + 1, 7, dtype)
    expected = getattr(fp, name)(x, *KERNELS[name])
    assert call(name + suffix(dtype), x, *KERNELS[name], out, n) == 0
    assert call(name + suffix(dtype), x, *KERNELS[name], x, n) == 0
    assert_array_equal(out, [*expected, 7])
    assert_array_equal(x, expected)


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_returns_a_code_for_bad_input(name, dtype):
    x, out, good = np.array([1, np.nan], dtype), np.zeros(2, dtype), KERNELS[name]
    bad = [(1.0, 0.0), (np.nan, 1.0), (np.inf, np.inf)] if name == "project_box" else [(-1.0,), (np.nan,)]
    for arguments in bad:
        assert call(name + suffix(dtype), x, *arguments, out, 1) == INVALID_ARGUMENT
    assert call(name + suffix(dtype), x, *good, out, -1) == INVALID_ARGUMENT
    assert call(name + suffix(dtype), x, *good, out, 0) == (INVALID_ARGUMENT if name == "project_simplex" else 0)
    entrywise = name in ("soft_threshold", "project_box")
    assert call(name + suffix(dtype), x, *good, out, 2) == (0 if entrywise else INVALID_ARGUMENT)
    assert np.isnan(out[1]) == entrywise


FUNCTIONS = {
    "sum of entrywise terms": (2 * fp.L1Norm(np.arange(6.0)) + fp.NonNegative() + 1, 6),
    "simplex": (fp.Simplex(), 6),
    "groups": (fp.GroupNorm([0, 0, 1, 1, 2, 2]), (6,)),
    "matrix": (fp.NuclearNorm(), (2, 3)),
    "in blocks": (fp.AbsoluteLoss(None, np.arange(2500.0) / 2500), 2500),
    "factorised": (fp.LeastSquares(np.arange(12.0).reshape(2, 6), [1.0, 2.0]), 6),
    "python": (fp.Custom(prox=lambda x, step: x[::-1] * step), (2, 3)),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_one_handle_serves_both_precisions_call_after_call(name, rng):
    f, shape = FUNCTIONS[name]
    with opened("prox", f, shape) as handle:
        for dtype, step in ((np.float32, 0.3), (np.float64, 0.7), (np.float32, 0.3)):
            x = rng.standard_normal(shape).astype(dtype)
            expected = f.prox(x, step)
            assert call("prox" + suffix(dtype), handle, x, step, x) == 0
            assert_allclose(x, expected, atol=1e-6 if dtype is np.float32 else 1e-12)


def test_an_iterative_prox_reports_a_shortfall_and_resumes_until_it_is_reset(rng):
    f, x, outs = fp.TotalVariation2D(0.2, max_iter=10), rng.standard_normal((8, 8)), np.empty((3, 8, 8))
    with opened("prox", f, x.shape) as handle:
        assert call("prox_f64", handle, x, 1.0, outs[0]) == fp.Status.MAX_ITER
        call("prox_f64", handle, x, 1.0, outs[1])
        call("prox_reset", handle)
        call("prox_f64", handle, x, 1.0, outs[2])
    assert_array_equal(outs[2], outs[0])
    first, resumed = (f(out) + 0.5 * np.sum((out - x) ** 2) for out in outs[:2])
    assert resumed < first


@pytest.mark.parametrize(
    ("error", "code"),
    [(ValueError, INVALID_ARGUMENT), (MemoryError, NO_MEMORY), (KeyboardInterrupt, INTERRUPTED), (KeyError, FAILED)],
)
def test_an_exception_becomes_a_code_and_is_raised_once_on_request(error, code):
    def prox(x, step):
        if step > 1:
            raise error("from the callable")
        return 2 * x

    x = np.ones(2)
    with opened("prox", fp.Custom(prox=prox), 2) as handle:
        assert call("prox_f64", handle, x, 2.0, x) == code
        with pytest.raises(error, match="from the callable"):
            call("prox_raise", handle)
        assert call("prox_raise", handle) == 0
        assert call("prox_f64", handle, np.ones(2), 1.0, x) == 0 and x.tolist() == [2, 2]


@pytest.mark.parametrize("f", [fp.L1Norm(), fp.Simplex()])
@pytest.mark.parametrize("step", [0.0, -1.0, np.inf, np.nan])
def test_a_bad_step_is_refused(f, step):
    with opened("prox", f, 2) as handle:
        assert call("prox_f64", handle, np.ones(2), step, np.ones(2)) == INVALID_ARGUMENT
        with pytest.raises(ValueError, match="step"):
            call("prox_raise", handle)


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        (("prox_new", abs, 2), TypeError, "function must be"),
        (("prox_new", fp.Custom(sum), 2), fp.UnsupportedError, "no prox"),
        (("prox_new", fp.L1Norm([1.0, 2.0]), 3), ValueError, "shape"),
        (("prox_new", fp.L1Norm(), -1), ValueError, "shape"),
        (("solver_new", fp.L1Norm()), TypeError, "solver must be"),
        (("solver_new", fp.Solver(fp.SquaredNorm())), ValueError, "x0"),
    ],
)
def test_a_handle_is_refused_with_the_reason(arguments, error, text):
    with pytest.raises(error, match=text):
        call(*arguments)


def test_a_handle_keeps_its_object_alive_until_it_is_freed():
    f = fp.Simplex()
    for kind, arguments in (("prox", (f, 3)), ("solver", (fp.Solver(fp.LeastSquares(np.eye(2), [1, 2])),))):
        before = sys.getrefcount(arguments[0])
        handle = call(f"{kind}_new", *arguments)
        during = sys.getrefcount(arguments[0])  # not inside an assert, which holds a reference of its own
        call(f"{kind}_free", handle)
        after = sys.getrefcount(arguments[0])
        assert (during, after) == (before + 1, before)
        call(f"{kind}_free", None)


SOLVERS = {
    "working set": lambda A, b: fp.Solver(fp.LeastSquares(A, b, intercept=True), fp.L1Norm() + 2),
    "gradient": lambda A, b: fp.Solver(fp.LeastSquares(A, b), fp.L2Ball(0.1), x0=np.ones(5, A.dtype)),
    "no gap": lambda A, b: fp.Solver(fp.LeastSquares(A, b), fp.NonNegative()),
    "through python": lambda A, b: fp.Solver(fp.LeastSquares(A, b) + fp.SquaredNorm(), fp.L1Norm()),
    "callback": lambda A, b: fp.Solver(fp.LeastSquares(A, b), fp.L1Norm(), callback=lambda state: True, tol=0),
    "max_iter": lambda A, b: fp.Solver(fp.LeastSquares(A, b), fp.L1Norm(), max_iter=0),
    "max_time": lambda A, b: fp.Solver(fp.LeastSquares(A, b), fp.L1Norm(), max_time=0),
}


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
@pytest.mark.parametrize("name", SOLVERS)
def test_a_solve_gives_the_bits_of_its_python_form(name, dtype, rng):
    A, b, other, start = (rng.standard_normal(shape).astype(dtype) for shape in ((12, 5), 12, 12, 5))
    solver = SOLVERS[name](A, b)
    with opened("solver", solver) as handle:
        assert (call("solver_size", handle), call("solver_target_size", handle)) == (5, 12)
        for target, lam, x0 in ((other, 0.5, None), (None, 1.0, None), (other.astype(float), 0.2, start.astype(float))):
            expected, x = solver.solve(target, lam=lam, x0=x0), np.empty(5, dtype if x0 is None else float)
            assert call("solve" + suffix(x.dtype), handle, target, lam, x0, x) == expected.status
            assert_array_equal(x, expected.x)
            for field in ("fun", "gap", "residual", "intercept", "nit"):
                assert_array_equal(call(f"solver_{field}", handle), np.array(getattr(expected, field), float))


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
@pytest.mark.parametrize("name", SOLVERS)
def test_one_handle_takes_a_new_matrix_or_weights_or_neither(name, dtype, rng):
    A, new, b, weights = (rng.random(shape).astype(dtype) for shape in ((12, 5), (12, 5), 12, 12))
    solver, x, solve = SOLVERS[name](A, b), np.empty(5, dtype), "solve_with" + suffix(dtype)
    with opened("solver", solver) as handle:
        assert (call("solver_rows", handle), call("solver_columns", handle)) == (12, 5)
        for given in (-b, new, None), (None, None, weights), (None, None, None), (None, new, weights):
            assert call(solve, handle, None, np.nan * new, None, 0.1, None, x) == INVALID_ARGUMENT
            assert call(solve, handle, None, None, -weights, 0.1, None, x) == INVALID_ARGUMENT
            expected = solver.solve(*given, lam=0.1)
            assert call(solve, handle, *given, 0.1, None, x) == expected.status
            assert_array_equal(x, expected.x)


@pytest.mark.parametrize("extra", [0, fp.SquaredNorm()], ids=["compiled", "through python"])
def test_a_solver_refuses_bad_input_and_then_goes_on(extra, rng):
    y, x = np.array([1.0, -1.0, 1.0, -1.0]), np.empty(3)
    solver = fp.Solver(fp.LogisticLoss(rng.standard_normal((4, 3)), y) + extra, fp.L1Norm(0.1))
    cases = [(y * np.inf, 1.0, None, "infinity"), (y, -1.0, None, "lam"), (y, 1.0, np.full(3, np.nan), "x0")]
    with opened("solver", solver) as handle:
        for b, lam, x0, text in [*cases, (np.arange(4.0), 1.0, None, "two distinct labels")]:
            assert call("solve_f64", handle, b, lam, x0, x) == INVALID_ARGUMENT
            assert np.isnan(call("solver_fun", handle))
            with pytest.raises(ValueError, match=text):
                call("solver_raise", handle)
            assert call("solve_f64", handle, None, 1.0, None, x) == 0
            assert_array_equal(x, solver.solve().x)


def test_threads_with_a_handle_each_share_a_solver(rng):
    B = rng.standard_normal((4, 50, 12))
    solver = fp.Solver(fp.LeastSquares(rng.standard_normal((12, 20)), B[0, 0]), fp.L1Norm())

    def solve(rows):
        X = np.empty((len(rows), 20))
        with opened("solver", solver) as handle:
            assert not any([call("solve_f64", handle, b, 1.0, None, x) for b, x in zip(rows, X, strict=True)])
        return X

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(solve, B)), [[solver.solve(b).x for b in rows] for rows in B])


ON_NEW_THREAD = """
#include <pthread.h>
typedef struct { int (*prox)(void*, double*, double, double*); void* handle; double* x; int code; } Call;
static void* run(void* given) { Call* c = given; c->code = c->prox(c->handle, c->x, 1, c->x); return 0; }
int on_new_thread(void* prox, void* handle, double* x) {
    Call call = {prox, handle, x, 99};
    pthread_t thread;
    if (!pthread_create(&thread, 0, run, &call)) pthread_join(thread, 0);
    return call.code;
}
"""


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("cc"), reason="needs a C compiler and POSIX threads")
def test_a_thread_that_python_did_not_start_gets_answers_and_errors(tmp_path):
    command = ["cc", "-shared", "-fPIC", "-pthread", "-xc", "-", "-o", tmp_path / "thread.so"]
    subprocess.run(command, input=ON_NEW_THREAD, text=True, check=True)
    on_new_thread = ctypes.CDLL(str(tmp_path / "thread.so")).on_new_thread
    on_new_thread.argtypes = [ctypes.c_void_p] * 3
    good, bad = np.array([1.0, 0.5]), np.array([1.0, np.nan])
    with opened("prox", fp.Simplex(), 2) as handle:
        assert on_new_thread(address("prox_f64"), handle, bad.ctypes.data) == INVALID_ARGUMENT
        with pytest.raises(ValueError, match="NaN"):
            call("prox_raise", handle)
        assert on_new_thread(address("prox_f64"), handle, good.ctypes.data) == 0
    assert good.tolist() == [0.75, 0.25]
