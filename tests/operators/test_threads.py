"""Products on several threads, and what `workers` does to BLAS's."""

import os
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import ThreadpoolController

import fastprox as fp
from fastprox._core.kernels.workers import share_out

BLAS = ThreadpoolController().select(internal_api=["openblas", "mkl", "flexiblas"])
pytestmark = pytest.mark.skipif(not BLAS.info() or sys.platform == "win32", reason="this BLAS's threads cannot be read")


def counts():
    """Other packages may have loaded copies of their own."""
    foreign = re.compile(r"(?<!numpy)(?<!scipy)\.libs")
    return {library["num_threads"] for library in BLAS.info() if not foreign.search(library["filepath"])}


@pytest.fixture(autouse=True)
def three_threads():
    with BLAS.limit(limits=3):
        yield


def large(rng, shape=(603, 701), order="C"):
    """Enough for three threads."""
    return np.asarray(rng.random(shape) - 0.5, order=order), rng.standard_normal(shape[0])


def steps(f, count=3):
    return fp.proximal_gradient(f, fp.L1Norm(0.1), step=1e-5, restart=False, tol=0, max_iter=count).x


@pytest.mark.parametrize("shape", [(603, 701), (25, 16001), (16001, 25)])
@pytest.mark.parametrize("order", "CF")
def test_products_in_parts_give_the_textbook_iterates(rng, order, shape):
    A, b = large(rng, shape, order)
    with BLAS.limit(limits=1):
        expected = textbook.fista(
            lambda x: A.T @ (A @ x - b), lambda x: textbook.soft(x, 1e-6), np.zeros(shape[1]), 1e-5, 3
        )
    assert_allclose(steps(fp.LeastSquares(A, b)), expected, atol=1e-16)


@pytest.mark.parametrize("order", "CF")
def test_every_part_is_checked_for_nan(rng, order):
    A, b = large(rng, order=order)
    A[-1, -1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        fp.LeastSquares(A, b)


def test_the_bits_do_not_depend_on_who_has_the_helpers(rng):
    f = fp.LeastSquares(*large(rng))
    expected, found = steps(f), []
    with ThreadPoolExecutor(3) as pool:
        found += pool.map(steps, [f] * 3)
    share_out(range(2), lambda jobs: found.extend([steps(f) for _ in jobs]), 2, lambda: None)
    assert_array_equal(found, [expected] * 5)


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
def test_the_bits_do_not_depend_on_workers(rng):
    A, b = large(rng)
    solver = fp.Solver(fp.LeastSquares(A, b), fp.L2Ball(0.1), max_iter=3)
    assert_array_equal(solver.solve_many([b, -b, b + 1], workers=2).x, solver.solve_many([b, -b, b + 1]).x)


@pytest.mark.parametrize("workers", [1, 2])
def test_blas_has_one_thread_in_a_batch_and_its_own_after_an_error(workers):
    def fail(state):
        raise ZeroDivisionError(f"saw {counts()}")

    solver = fp.Solver(fp.LeastSquares([[1.0, 2.0], [3.0, 1.0]], [1.0, 1.0]), fp.L2Ball(0.1), callback=fail)
    with pytest.raises(ZeroDivisionError, match=r"saw \{1\}"):
        solver.solve_many(np.eye(2), workers=workers)
    assert counts() == {3}


def test_a_path_leaves_blas_its_threads():
    seen = set()
    fp.solve_path(fp.LeastSquares(np.tri(2), [1.0, 3.0]), fp.L1Norm(), [1.0], callback=lambda _: seen.update(counts()))
    assert seen == {3}


def test_batches_that_overlap_give_blas_its_threads_back():
    """The first to begin is the first to end, so each restoring what it found would leave one thread."""
    begun, may_end = threading.Event(), threading.Event()
    first = threading.Thread(target=share_out, args=([0], lambda _: (begun.set(), may_end.wait()), 1, lambda: None))

    def second(jobs):
        may_end.set()
        first.join()
        assert counts() == {1}

    first.start()
    begun.wait()
    share_out([0], second, 1, lambda: None)
    assert counts() == {3}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely once BLAS has run")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_batch_has_its_threads(rng):
    f = fp.LeastSquares(*large(rng))

    def fork(jobs):
        expected = steps(f)
        if not (child := os.fork()):
            try:
                os._exit(0 if counts() == {3} and np.array_equal(steps(f), expected) else 1)
            finally:
                os._exit(2)
        assert os.waitpid(child, 0)[1] == 0

    share_out([0], fork, 1, lambda: None)
