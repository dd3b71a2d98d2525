# cython: boundscheck=False, wraparound=False, freethreading_compatible=True
"""Sparse coding, with fastprox called from loops that do not hold the GIL."""

import numpy as np

cimport fastprox.capi as capi

if capi.api_version() < capi.API_VERSION:
    raise ImportError("sparsecode was built against a newer fastprox; upgrade fastprox-solvers")


def encode(solver, const double[:, ::1] signals, double lam):
    """A code and its duality gap for each signal. Threads may share `solver`, since each call has its own handle."""
    cdef capi.SolverHandle* handle = capi.solver_new(solver)
    cdef double[:, ::1] codes
    cdef double[::1] gaps
    cdef Py_ssize_t row = 0
    cdef int code = capi.OK
    try:
        if signals.shape[1] != capi.solver_target_size(handle):
            raise ValueError(f"signals must have {capi.solver_target_size(handle)} columns")
        codes, gaps = np.empty((signals.shape[0], capi.solver_size(handle))), np.empty(signals.shape[0])
        with nogil:
            for row in range(signals.shape[0]):
                code = capi.solve_f64(handle, &signals[row, 0], lam, NULL, &codes[row, 0])
                if code != capi.OK:
                    break
                gaps[row] = capi.solver_gap(handle)
        capi.solver_raise(handle)
        if code != capi.OK:
            raise RuntimeError(f"signal {row} did not converge (status {code})")
    finally:
        capi.solver_free(handle)
    return np.asarray(codes), np.asarray(gaps)


def encode_each(solver, const double[:, :, ::1] dictionaries, const double[:, ::1] signals, double lam):
    """A code for each signal, in a dictionary of its own."""
    cdef capi.SolverHandle* handle = capi.solver_new(solver)
    cdef double[:, ::1] codes
    cdef Py_ssize_t row = 0, m = capi.solver_rows(handle), n = capi.solver_columns(handle)
    cdef int code = capi.OK
    try:
        if dictionaries.base.shape != (signals.shape[0], m, n) or signals.shape[1] != m:
            raise ValueError(f"each signal must have {m} entries, and a {m} by {n} dictionary")
        codes = np.empty((signals.shape[0], n))
        with nogil:
            for row in range(signals.shape[0]):
                code = capi.solve_with_f64(handle, &signals[row, 0], &dictionaries[row, 0, 0], NULL, lam, NULL,
                                           &codes[row, 0])
                if code != capi.OK:
                    break
        capi.solver_raise(handle)
        if code != capi.OK:
            raise RuntimeError(f"signal {row} did not converge (status {code})")
    finally:
        capi.solver_free(handle)
    return np.asarray(codes)


def shrink(penalty, float[:, ::1] codes, double step):
    """Replace each row by its prox under any fastprox function."""
    cdef capi.ProxHandle* handle = capi.prox_new(penalty, codes.shape[1])
    cdef Py_ssize_t row = 0
    cdef int code = capi.OK
    try:
        with nogil:
            for row in range(codes.shape[0]):
                code = capi.prox_f32(handle, &codes[row, 0], step, &codes[row, 0])
                if code != capi.OK:
                    break
        capi.prox_raise(handle)
        if code != capi.OK:
            raise RuntimeError(f"the prox of row {row} fell short of its tolerance")
    finally:
        capi.prox_free(handle)


def to_proportions(double[:, ::1] codes):
    """Replace each row by the nearest one that is not negative and adds up to 1."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(codes.shape[0]):
            if capi.project_simplex_f64(&codes[row, 0], 1, &codes[row, 0], codes.shape[1]) != capi.OK:
                raise ValueError("codes must be finite, with at least one column")


def track(solver, const double[:, :, ::1] dictionaries, const double[:, ::1] signals):
    """Least squares for each signal in its own dictionary, under the constraints of a dense QPSolver."""
    cdef capi.QPHandle* handle = capi.qp_new(solver)
    cdef Py_ssize_t row = 0, n = capi.qp_size(handle)
    cdef double[:, :, ::1] P
    cdef double[:, ::1] q, codes
    cdef int code = capi.OK
    try:
        if dictionaries.shape[2] != n or capi.qp_P_entries(handle) != n * n:
            raise ValueError(f"each dictionary must have {n} columns, and the solver a dense P")
        P, q = np.einsum("kij,kil->kjl", dictionaries, dictionaries), -np.einsum("kij,ki->kj", dictionaries, signals)
        codes = np.empty((q.shape[0], n))
        with nogil:
            for row in range(q.shape[0]):  # each solve starts from the last answer, and keeps A and the bounds
                code = capi.qp_solve_f64(handle, &q[row, 0], NULL, NULL, &P[row, 0, 0], NULL, &codes[row, 0], NULL)
                if code != capi.OK:
                    break
        capi.qp_raise(handle)
        if code != capi.OK:
            raise RuntimeError(f"signal {row} did not converge (status {code})")
    finally:
        capi.qp_free(handle)
    return np.asarray(codes)
