"""The C API's handle for quadratic programs."""

import numpy as np
import pytest
import scipy.sparse as sp
from handles import INVALID_ARGUMENT, call, opened, suffix
from numpy.testing import assert_allclose
from programs import crowded

import fastprox as fp

ORDER = ("q", "lower", "upper", "P", "A")


def solve(handle, dtype=np.float64, **given):
    x, dual = np.zeros(call("qp_size", handle), dtype), np.zeros(call("qp_rows", handle), dtype)
    parts = [
        np.array(given[name].data if sp.issparse(given[name]) else given[name], dtype) if name in given else None
        for name in ORDER
    ]
    code = call("qp_solve" + suffix(dtype), handle, *parts, x, dual)
    for part in filter(np.ndim, parts):
        part[...] = np.nan  # the handle keeps none of them
    return code, x, dual


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array, sp.csc_array])
def test_a_handle_keeps_what_a_call_leaves_out(kind, dtype, rng):
    def draw(definite=True):
        P, q, A, _, _ = (part.astype(dtype) for part in crowded(5, 9, rng))
        P = P if definite else np.ones_like(P)
        return {"P": kind(P), "q": q, "A": kind(A), "lower": -rng.random(9, dtype), "upper": rng.random(9, dtype)}

    program = draw()
    with opened("qp", fp.QPSolver(**program)) as handle:
        assert (call("qp_P_entries", handle), call("qp_A_entries", handle)) == (25, 45)
        for turn, names in enumerate(["", "q", "P", "A", "q", "P", "q", "A", "lower upper", "P q", "upper", "P A"]):
            given = {name: part for name, part in draw(turn not in (5, 11)).items() if name in names.split()}
            program |= given
            code, x, dual = solve(handle, dtype, **given)
            expected = fp.solve_qp(**program)
            assert code == 0 and call("qp_fun", handle) == pytest.approx(expected.fun, rel=1e-5)
            assert_allclose(
                np.r_[x, dual], np.r_[expected.x, expected.dual], atol=1e-4 if dtype == np.float32 else 1e-9
            )
            assert max(call("qp_residual", handle), call("qp_violation", handle)) < 1e-6


@pytest.mark.parametrize("kind", [np.asarray, sp.csc_array])
def test_a_refused_call_changes_nothing(kind):
    with opened("qp", fp.QPSolver(kind([[2.0, 1], [1, 2]]), [-3, -3], upper=[0.5, 9])) as handle:
        for given, message in [
            ({"q": [np.nan, 0]}, "q must not contain NaN"),
            ({"q": [5, 5], "lower": [1, 0]}, "lower and upper in row 0"),
            ({"upper": [np.nan, 0]}, "lower and upper in row 0"),
            ({"A": np.eye(2)}, "A must be NULL"),
            ({"q": [5, 5], "P": [1, 2, 2, 1]}, "semidefinite"),
        ]:
            assert solve(handle, **given)[0] == INVALID_ARGUMENT and np.isnan(call("qp_fun", handle))
            with pytest.raises(ValueError, match=message):
                call("qp_raise", handle)
            assert_allclose(solve(handle)[1], [0.5, 1.25])
    with pytest.raises(TypeError, match="QPSolver"):
        call("qp_new", fp.L1Norm())


@pytest.mark.parametrize("P", [np.eye(2), None])
def test_a_status_is_a_code_and_a_reset_starts_cold(P):
    with opened("qp", fp.QPSolver(P, [1, 1], np.ones((2, 2)), [1, 0], [2, 3])) as handle:
        assert solve(handle)[0] == 0 and (first := call("qp_nit", handle))
        assert solve(handle, upper=[2, 0.5])[0] == fp.Status.INFEASIBLE
        assert call("qp_solve_f64", handle, None, None, np.array([2.0, 3]), None, None, x := np.zeros(2), None) == 0
        call("qp_reset", handle)
        assert solve(handle)[0] == 0 and call("qp_nit", handle) == first and x.sum() == pytest.approx(1)
