"""Each fault of input is refused by name, at each public entry point."""

import re

import numpy as np
import pytest
import scipy.sparse as sp
from entry_calls import (
    answer,
    as_pandas,
    assert_refused,
    assert_same,
    bare_operator,
    entries,
    is_estimator,
    keys,
    kinds_of,
    values,
    with_arrays,
    with_matrices,
)
from entry_points import ENTRIES
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

pytestmark = pytest.mark.filterwarnings("error::fastprox.ConvergenceWarning", "error::RuntimeWarning")

MAY_BE_COMPLEX = {"x", "x0", "A", "B", "K", "P", "a", "b", "c", "p", "q", "offset"}


def spoilt(value, bad, dtype=float):
    array = np.array(value, dtype)
    array.flat[-1] = bad
    return array if array.ndim else array.item()


@entries()
def test_bad_numbers_are_refused_by_name(name):
    for key, given in ENTRIES[name].arguments.items():
        value = values(name)[key]
        kinds = (np.asarray, sp.csr_array, sp.coo_array) if given.has("matrix") else (lambda a: a,)
        faults = [] if given.has("point") else [(np.nan, "NaN|nan|finite")]
        faults += (
            [] if given.has("point") or given.has("infinite") else [(np.inf, "inf|finite"), (-np.inf, "inf|finite")]
        )
        faults += [(-1, "negative|positive|at least|greater|between|above")] if given.has("weight") else []
        for bad, cause in faults:
            for kind in kinds:
                assert_refused(name, {key: kind(spoilt(value, bad))}, ValueError, cause)
        if given.axes:
            assert_refused(name, {key: np.ma.array(value, mask=spoilt(0 * value, 1))}, ValueError, "masked")
            if not (name.startswith("distributed.") and value.ndim == 2):  # that must be a Dask array
                assert_refused(name, {key: list(np.ma.array(value, mask=spoilt(0 * value, 1)))}, ValueError, "masked")
            if not given.has("point"):
                assert_refused(name, {key: spoilt(value, None, object)}, ValueError, "missing|NaN")
                assert_refused(
                    name, {key: as_pandas(spoilt(value, np.nan), "Float64")}, ValueError, "missing|NaN|finite"
                )


def assert_refused_or_taken(name, key, given):
    """Data whose imaginary part is zero has the real answer, unless it is refused."""
    try:
        found = answer(name, {key: given})
    except TypeError:
        assert_refused(name, {key: given}, TypeError, "complex")
    else:
        assert_allclose(found, answer(name), atol=max(1e-3, 10 * ENTRIES[name].accuracy))


@entries()
def test_text_and_misplaced_complex_numbers_are_refused_by_name(name):
    for key, given in ENTRIES[name].arguments.items():
        value = values(name)[key]
        if is_estimator(name) and key in ("X", "y"):  # scikit-learn requires a ValueError, and labels may be text
            assert_refused(name, {key: value + 1j}, ValueError, "Complex data", ["data"])
            continue
        if key == "folds":  # labels of any kind will do
            continue
        faults = [spoilt(value, "3", object), np.array(value).astype(str)[()]]
        for number in [kind(value + 0j) for kind in kinds_of(name)] if given.has("matrix") else [value + 0j]:
            if key in MAY_BE_COMPLEX:
                assert_refused_or_taken(name, key, number)
            else:
                faults.append(number)
        for fault in faults:
            if key in ("factor", "divisor", "constant"):  # Python words the errors of operators
                assert_refused(name, {key: fault}, TypeError, "operand|multiply|text", ["type", key])
            else:
                assert_refused(name, {key: fault}, TypeError, "complex|text|str|number")


@with_arrays
def test_mismatched_shapes_are_refused_by_name(name):
    arguments = ENTRIES[name].arguments
    for key in keys(name):
        value, others = values(name)[key], "".join(given.axes for other, given in arguments.items() if other != key)
        for axis, letter in enumerate(arguments[key].axes):
            if letter in others + "g":
                longer = np.concatenate([value, value.take([-1], axis)], axis)
                assert_refused(
                    name, {key: longer}, ValueError, "shape|entr|rows|columns|samples|axes", [*arguments, "samples"]
                )
        if arguments[key].has("matrix"):
            stacked = value[None, None] if name.startswith(("torch.", "jax.")) else value[None]  # one axis is a batch
            assert_refused(name, {key: stacked}, ValueError, "axes|dim", [key, "array"])
        if value.ndim == 2 and not name.startswith(("estimators.", "distributed.")):  # others convert theirs
            assert_refused(name, {key: [*value[:-1].tolist(), [1.0]]}, ValueError, "not a rectangular")


@entries(lambda name, given: name == "lower")
def test_bounds_may_be_infinite_but_not_crossed(name):
    lower, upper = values(name)["lower"], values(name)["upper"]
    distant = answer(name, {"lower": spoilt(lower, -100), "upper": spoilt(upper, 100)})
    assert_same(name, {"lower": spoilt(lower, -np.inf), "upper": spoilt(upper, np.inf)}, distant, "infinite")
    assert_refused(name, {"lower": spoilt(lower, 9)}, ValueError, "must not exceed upper")


@entries(lambda name, given: given.has("weight") and given.has("infinite"))
def test_a_weight_that_may_be_infinite_acts_as_a_large_one(name):
    for key in set(keys(name, "weight")) & set(keys(name, "infinite")):
        large, infinite = ({key: spoilt(values(name)[key], size)} for size in (1e3, np.inf))
        assert_same(name, infinite, answer(name, large), key)


@entries(lambda name, given: given.has("hessian"))
@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array, aslinearoperator])
def test_a_hessian_must_be_symmetric_and_semidefinite(name, kind):
    P = values(name)["P"]
    assert_refused(name, {"P": kind(np.triu(P))}, ValueError, "symmetric")
    assert_refused(name, {"P": kind(spoilt(P, -1e-2))}, ValueError, "semidefinite")
    free = {"q": np.zeros(3), "tol": 0, "max_iter": 2} if "tol" in values(name) else {}
    assert np.isfinite(answer(name, {"P": kind(spoilt(P, -1e-12))} | free)).all()


@entries(lambda name, given: given.has("point"))
def test_nan_passes_through_an_entrywise_map_and_is_refused_by_the_others(name):
    x = spoilt(values(name)["x"], np.nan)
    if name.endswith(" value"):
        assert np.isnan(answer(name, {"x": x}))
    elif ENTRIES[name].entrywise:
        found = answer(name, {"x": x})
        assert np.isnan(found[-1])
        if re.search(r"prox$|gradient$|^[a-z]", name):  # the others add the value to every entry
            assert_array_equal(found[:-1], answer(name)[:-1])
    else:
        assert_refused(name, {"x": x}, ValueError, "NaN")


@with_matrices
def test_an_axis_past_the_limit_is_refused_at_once(name):
    for key in keys(name, "matrix"):
        rows = len(values(name)[key])
        huge = [np.broadcast_to(0.0, (rows, 2**31)), sp.coo_array((rows, 2**31)), sp.csr_array((rows, 2**31))]
        huge += [] if keys(name, "stored") else [bare_operator(np.eye(1), shape=(rows, 2**31))]
        for matrix in huge:
            assert_refused(name, {key: matrix}, ValueError, r"limit .* 2\*\*31")
