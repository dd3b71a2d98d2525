"""Threads and processes that share functions and solvers get the bits of a serial run."""

import multiprocessing
import sys
import threading
from functools import partial

import joblib
import numpy as np
import probes
import pytest
from numpy.testing import assert_array_equal
from table import ROWS, Data
from threadpoolctl import threadpool_limits
from workloads import PROXES, SOLVES, Problem

import fastprox as fp
from fastprox._core.runtime import workspace

pytestmark = pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
THREADS = 8
at_once = partial(probes.at_once, THREADS)
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely once BLAS has run")


@pytest.fixture(autouse=True)
def eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with threadpool_limits(1):
        yield
    sys.setswitchinterval(interval)


def answer(name, problem):
    return SOLVES[name](problem, max_iter=30).x if name in SOLVES else PROXES[name](problem, max_iter=30)


@pytest.mark.parametrize("form", ["C", "csr"])
@pytest.mark.parametrize("name", SOLVES | PROXES)
def test_threads_share_a_problem(name, form):
    expected, shared = answer(name, Problem(20, 30, form)), Problem(20, 30, form)
    for x in at_once(lambda k: answer(name, shared)):
        assert_array_equal(x, expected)


@pytest.mark.parametrize("name", ROWS)
def test_threads_share_a_function_each_with_its_own_point_and_step(name, rng):
    row = ROWS[name]
    points = rng.standard_normal((THREADS, 5, *row.shape(6)))

    def work(f, k):
        return [np.append(f.prox(x, 1 + k) if f.has_prox else [], f(x)) for x in points[k]]

    shared = row.build(Data(6))
    assert_array_equal(at_once(lambda k: work(shared, k)), [work(row.build(Data(6)), k) for k in range(THREADS)])


@pytest.mark.parametrize("loss", ["squares", "logistic", "deviations"])
def test_threads_share_one_solver_each_with_its_own_targets(loss, rng):
    B = np.sign(rng.standard_normal((THREADS, 6, 30)))

    def work(solver, k):
        return (
            solver.solve_many(B[k], lam=1 + k, workers=2).x if k % 2 else [solver.solve(b, lam=1 + k).x for b in B[k]]
        )

    shared, own = (fp.Solver(getattr(Problem(30, 50), loss), fp.L1Norm(0.3), max_iter=50) for _ in range(2))
    assert_array_equal(at_once(lambda k: work(shared, k)), [work(own, k) for k in range(THREADS)])


def in_fork(work):
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(work()))
    child.start()
    sender.close()
    try:
        assert receiver.poll(60), "the child hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


@needs_fork
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_every_solve_works_in_a_fork_of_a_process_that_has_run_them_all():
    problem = Problem(20, 30)

    def work():
        return {name: answer(name, problem).tolist() for name in SOLVES | PROXES}

    expected = work()
    assert in_fork(work) == expected


@needs_fork
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.skipif(workspace.checks, reason="a fork may leave AddressSanitizer's own allocator locked")
@pytest.mark.parametrize(
    ("sizes", "names"),
    [
        ((20, 30), ("Solver.solve_many, workers", "admm", "AffineSet")),
        ((300, 400, "csr"), ("AffineSet",)),  # nearly all its time is in solves with a shared factor
        ((300, 400, "csr"), ("LeastSquares",)),
    ],
)
def test_a_fork_works_while_another_thread_is_solving(sizes, names):
    problem, done = Problem(*sizes), threading.Event()

    def work():
        return [answer(name, problem).tolist() for name in names]

    def keep_busy():
        while not done.is_set():
            work()

    expected, busy = work(), threading.Thread(target=keep_busy)
    busy.start()
    try:
        assert all(in_fork(work) == expected for _ in range(10))
    finally:
        done.set()
        busy.join()


def test_joblib_workers_solve_on_memory_mapped_input():
    def work(A, b, solver):
        mapped = [isinstance(array, np.memmap) and not array.flags.writeable for array in (A, b)]
        return mapped, fp.lasso(A, b, 3.0, intercept=True).x, solver.solve(b).x, fp.admm(solver.f, solver.g).x

    problem = Problem(40, 60)
    with joblib.parallel_config("loky", inner_max_num_threads=1, idle_worker_timeout=1):
        results = joblib.Parallel(2, max_nbytes=0)(
            joblib.delayed(work)(problem.A, b, problem.solver) for b in problem.B
        )
    for b, (mapped, *answers) in zip(problem.B, results, strict=True):
        assert all(mapped)
        assert_array_equal(answers, work(problem.A, b, problem.solver)[1:])
