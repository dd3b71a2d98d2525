"""On a real cluster of two worker processes."""

import os
import time
import warnings

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from distributed import Client, wait
from distributed.comm import tcp
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp
from fastprox import distributed


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None) as client:
        yield client


@pytest.fixture
def traffic(client, monkeypatch):
    """The size of each message that this process, which holds the client and the scheduler, receives."""
    sizes, read = [], tcp.from_frames

    async def counted(frames, **options):
        sizes.append(sum(memoryview(frame).nbytes for frame in frames))
        return await read(frames, **options)

    monkeypatch.setattr(tcp, "from_frames", counted)
    return sizes


def generated(m, n=10):
    """Made on the workers."""
    rng = da.random.default_rng(0)
    A = rng.standard_normal((m, n), chunks=(m // 4, n))
    return A, A[:, 0] - A[:, 1] + 0.5 > rng.logistic(size=m, chunks=m // 3)


@pytest.mark.parametrize("loss", [fp.LeastSquares, fp.LogisticLoss])
def test_answers_match_one_machine(client, loss):
    A, y = generated(2000)
    result = distributed.minimize(loss, A, y, fp.L1Norm(20.0), intercept=True)
    expected = fp.minimize(loss(A.compute(), y.compute(), intercept=True), fp.L1Norm(20.0), tol=1e-10)
    assert result.success and 0 <= result.fun - expected.fun + 1e-10 <= result.gap + 2e-10
    assert_allclose([*result.x, result.intercept], [*expected.x, expected.intercept], atol=1e-4)


def test_many_sparse_columns_go_to_admm(client, rng):
    A = scipy.sparse.random_array((600, 2500), density=0.01, format="csr", random_state=rng)
    b = A[:, :40].sum(axis=1) + 0.1 * rng.standard_normal(600)
    result = distributed.minimize(
        fp.LeastSquares, da.from_array(A, (300, -1), asarray=False), b, fp.L1Norm(1.0), tol=1e-4
    )
    assert result.success and result.method == "distributed_admm"
    assert result.fun - result.gap <= fp.lasso(A, b, 1.0, tol=1e-10).fun <= result.fun + 1e-8


@pytest.mark.parametrize("few_columns", [10, 0], ids=["newton", "admm"])
def test_no_chunk_reaches_the_client(traffic, monkeypatch, few_columns):
    monkeypatch.setattr("fastprox.distributed._minimize.FEW_COLUMNS", few_columns)
    A, y = generated(200_000)
    distributed.minimize(fp.LogisticLoss, A, y, fp.L1Norm(100.0), tol=0, max_iter=3)
    assert max(traffic) < A.blocks[0].nbytes / 40 and sum(traffic) < A.blocks[0].nbytes / 4
    A.blocks[0].compute()
    assert max(traffic) >= A.blocks[0].nbytes  # the count would have seen one


def test_nan_in_a_chunk_is_the_usual_error(client):
    A, y = generated(2000)
    with pytest.raises(ValueError, match="A must not contain NaN"):
        distributed.minimize(fp.LogisticLoss, da.where(A > 3.5, np.nan, A), y)


def test_solve_many_sends_the_solver_once(traffic, rng):
    A, B = rng.standard_normal((100, 1000)), da.random.default_rng(0).standard_normal((16, 100), chunks=(2, -1))
    solver = fp.Solver(fp.LeastSquares(A, np.zeros(100)), fp.L1Norm(20.0))
    solutions = distributed.solve_many(solver, B).compute()
    assert A.nbytes < sum(traffic) < 1.9 * A.nbytes
    assert_allclose(solutions, solver.solve_many(B.compute()).x, atol=1e-12)


def test_a_row_that_fails_on_a_worker_warns_the_client(client):
    solver = fp.Solver(fp.LeastSquares(np.tri(3), np.zeros(3)), fp.L1Norm(), max_iter=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solutions = distributed.solve_many(solver, da.from_array(np.outer([0, 9], np.ones(3)), (1, 3))).compute()
        deadline = time.monotonic() + 10  # the warning travels apart from the result
        while not any(w.category is fp.ConvergenceWarning for w in caught) and time.monotonic() < deadline:
            time.sleep(0.01)
    assert np.isnan(solutions[1]).all() and not solutions[0].any()
    assert any(w.category is fp.ConvergenceWarning and "in row 1" in str(w.message) for w in caught)


def test_a_worker_that_dies_in_mid_solve_costs_only_time(client):
    A, y = generated(4000)
    A = A.persist()
    wait(A)
    expected = distributed.minimize(fp.LogisticLoss, A, y, fp.L1Norm(20.0))
    stopped = []

    def stop_a_worker(state):
        if state.nit == 1:
            held = client.has_what()
            stopped.append(max(held, key=lambda worker: sum("Shard" in str(key) for key in held[worker])))
            client.run(os._exit, 1, workers=stopped, on_error="ignore")

    result = distributed.minimize(fp.LogisticLoss, A, y, fp.L1Norm(20.0), callback=stop_a_worker)
    assert result.success and result.nit > 1 and stopped[0] not in client.nthreads()
    assert_array_equal(result.x, expected.x)
