"""Each rule of docs/input.md, on each entry point that it applies to."""

import inspect
import re
import tracemalloc
import warnings
from decimal import Decimal
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from entry_calls import (
    answer,
    as_pandas,
    assert_refused,
    assert_same,
    bare_operator,
    converted,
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
from public import public_objects
from scipy.sparse.linalg import aslinearoperator

pytestmark = pytest.mark.filterwarnings("error::fastprox.ConvergenceWarning", "error::RuntimeWarning")


TAKE_NO_NUMBERS = {
    *("Function", "Result", "Status", "ConvergenceWarning", "UnsupportedError", "show_config", "QPSolver.reset"),
    *("steps.Adaptive", "steps.Backtracking", "steps.DoWG", "plot.convergence", "plot.path"),
    *("estimators.LassoCV.get_metadata_routing", "estimators.ElasticNetCV.get_metadata_routing", "CrossValidation"),
}
NOT_NUMBERS = {
    *("self", "f", "g", "h", "constraint", "operator", "loss", "solver", "set", "sets", "blocks", "keywords"),
    *("arguments", "value", "gradient", "subgradient", "prox", "callback", "axis", "out", "workers", "averaging"),
    *("accelerate", "restart", "history", "progress", "curvature", "conjugate", "axes", "channel_axis"),
}


def numbers_of(member):
    """The arguments that hold numbers. One whose default is a flag or a word does not."""
    parameters = inspect.signature(member).parameters
    return {key for key, given in parameters.items() if not isinstance(given.default, bool | str)} - NOT_NUMBERS


def test_every_public_name_and_argument_has_an_entry():
    given = {}
    for name, entry in ENTRIES.items():
        subject, *rest = name.split()
        given.setdefault(subject, set()).update(entry.arguments)
        if rest[-1:] in (["prox"], ["prox_jvp"], ["gradient"], ["subgradient"]):
            given.setdefault(f"Function.{rest[-1]}", set()).update(entry.arguments)
    for name, member in public_objects().items():
        if not callable(member) or name in TAKE_NO_NUMBERS or name.startswith("cvxpy."):  # CVXPY calls those
            continue
        if is_estimator(name):  # scikit-learn's own checks cover the constructors' arguments
            assert {name, f"{name}.fit", f"estimators.ElasticNet.{name.split('.')[-1]}"} & set(given), name
        else:
            assert name in given and numbers_of(member) <= given[name], name


def unaligned(array):
    moved = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[:] = array
    return moved


LAYOUTS = {
    "Fortran": np.asfortranarray,
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "unaligned": unaligned,
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "nothing masked": lambda a: np.ma.array(a, mask=False),
    "pandas": as_pandas,
}
TYPES = {
    "list": np.ndarray.tolist,
    "int8": lambda a: a.astype(np.int8),
    "uint64": lambda a: a.astype(np.uint64),
    "bool": lambda a: a > 0,
    "float16": lambda a: a.astype(np.float16),
    "longdouble": lambda a: a.astype(np.longdouble),
    "Decimal": np.frompyfunc(Decimal, 1, 1),
    "Fraction": np.frompyfunc(Fraction, 1, 1),
    "nullable pandas": lambda a: as_pandas(a, "Float64"),
    "matrix": lambda a: a.view(np.matrix) if a.ndim == 2 else a,
}


@with_arrays
def test_other_types_give_the_answer_of_float64(name):
    for label, form in TYPES.items():
        with np.errstate(invalid="ignore"):
            changes = converted(name, form)
        plain = {key: np.array(value, float) for key, value in changes.items()}
        if label in ("Decimal", "Fraction") and name == "estimators.SparseLogisticRegression.fit":
            del changes["y"]  # scikit-learn takes no such labels
        if name.endswith("gradient") and " " in name and not np.array_equal(plain["x"], values(name)["x"]):
            continue  # the point has left the domain
        assert_same(name, changes, answer(name, plain), label)


@entries(lambda name, given: not given.axes)
def test_a_number_may_be_of_any_type(name):
    expected, numbers = answer(name), {key: value for key, value in values(name).items() if np.ndim(value) == 0}
    for form in int, np.int16, np.float32, np.longdouble, np.array, Fraction:
        if not (is_estimator(name) and form is np.array):
            changes = {key: form(value) for key, value in numbers.items() if form(value) == value}
            assert_same(name, changes, expected, form.__name__)


@entries(lambda name, given: len(given.axes) == 1 and (given.has("target") or given.has("column")))
def test_a_target_may_be_a_column(name):
    columns = converted(name, lambda a: a[:, None], "target") | converted(name, lambda a: a[:, None], "column")
    assert_same(name, columns, answer(name), "column")


@with_arrays
def test_any_layout_gives_the_same_answer(name, dtype, tmp_path_factory):
    def mapped(array):
        file = tmp_path_factory.getbasetemp() / f"{len(files)}-{abs(hash((name, dtype)))}.npy"
        np.save(file, array)
        files.append(file)
        return np.load(file, mmap_mode="r")

    files, arrays = [], converted(name, lambda a: a.astype(dtype))
    arrays |= loose(name) if dtype == np.float32 else {}
    expected = answer(name, arrays)
    for label, form in (LAYOUTS | {"memory-mapped": mapped}).items():
        changes = arrays | {key: form(arrays[key]) for key in keys(name)}
        assert_same(name, changes, expected, label, rounding(name) if dtype == np.float32 else 0)


def loose(name):
    """A tolerance within the reach of float32."""
    return {"tol": max(values(name)["tol"], 1e-5)} if "tol" in values(name) else {}


def rounding(name):
    return max(1e-5, 5 * ENTRIES[name].accuracy)


@with_arrays
def test_the_result_is_float32_only_if_every_array_is(name):
    singles, expected = converted(name, np.float32) | loose(name), answer(name)
    numbers = {key: np.float64(value) for key, value in values(name).items() if np.ndim(value) == 0}
    found = answer(name, numbers | singles)
    assert_allclose(found, expected, rounding(name), rounding(name))
    if name.endswith(" value"):
        assert type(found) is float
        return
    assert found.dtype == np.float32
    for key in keys(name):
        mixed = answer(name, singles | {key: values(name)[key]})
        assert mixed.dtype == (np.float32 if key in keys(name, "labels") else np.float64), key


def scrambled(array, kind, width):
    """With each entry stored as two parts, in falling order."""
    matrix = kind(array)
    order = np.concatenate(
        [np.tile(np.arange(*ends)[::-1], 2) for ends in zip(matrix.indptr, matrix.indptr[1:], strict=False)]
    )
    matrix = kind((matrix.data[order] / 2, matrix.indices[order], 2 * matrix.indptr), array.shape)
    matrix.indices, matrix.indptr = matrix.indices.astype(width), matrix.indptr.astype(width)
    return matrix


SPARSE = {
    **{f"{kind}_array": getattr(sp, f"{kind}_array") for kind in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")},
    **{f"{kind}_matrix": getattr(sp, f"{kind}_matrix") for kind in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")},
    "int8": lambda a: sp.coo_array(a.astype(np.int8)),
    "scrambled csr": lambda a: scrambled(a, sp.csr_array, np.int32),
    "scrambled wide csr": lambda a: scrambled(a, sp.csr_array, np.int64),
    "scrambled csc": lambda a: scrambled(a, sp.csc_array, np.int32),
    "scrambled wide csc": lambda a: scrambled(a, sp.csc_array, np.int64),
}


@with_matrices
def test_sparse_matrices_and_operators_give_the_same_answer(name):
    expected = answer(name)
    for label, form in SPARSE.items():
        assert_same(name, converted(name, form, "matrix"), expected, label, 1e-8)
    singles = converted(name, np.float32) | loose(name)
    for form in kinds_of(name):
        changes = singles | {key: form(singles[key]) for key in keys(name, "matrix")}
        assert_same(name, changes, np.float32(expected), f"float32 {form.__name__}", max(rounding(name), 1e-3))
    for form in () if keys(name, "stored") else (aslinearoperator, bare_operator):
        assert_same(name, converted(name, form, "matrix"), expected, form.__name__, 1e-7)


@pytest.mark.parametrize("name", [name for name in ENTRIES if keys(name, "matrix") and len(keys(name)) > 1])
def test_a_sparse_matrix_is_never_made_dense(name):
    copies, changes = 1100, {}
    for key, given in ENTRIES[name].arguments.items():
        if given.has("matrix"):
            changes[key] = sp.kron(sp.eye_array(copies), sp.csr_array(values(name)[key]), "csr")
        elif given.axes:
            changes[key] = np.tile(values(name)[key], [1 if axis == "r" else copies for axis in given.axes])
    if "max_time" in values(name):
        changes |= {"tol": 0, "max_iter": 2}
    tracemalloc.start()
    try:
        assert np.isfinite(ENTRIES[name].call(**values(name) | changes)).all()
        assert tracemalloc.get_traced_memory()[1] < 8 * (2 * copies) * (3 * copies) / 3
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", [name for name in ENTRIES if re.fullmatch(r"soft_\w+|project_\w+|.* prox", name)])
def test_out_may_be_or_overlap_an_input(name, dtype):
    arguments = values(name) | converted(name, lambda a: a.astype(dtype))
    expected, x = answer(name, arguments), arguments["x"]
    ahead, behind, same, other = np.append(x, x.flat[0]), np.append(x.flat[0], x), x.copy(), x.copy()
    cases = [
        {"x": same, "out": same},
        {"x": other, "out": np.flip(other)},
        {"x": ahead[:-1].reshape(x.shape), "out": ahead[1:].reshape(x.shape)},
        {"x": behind[1:].reshape(x.shape), "out": behind[:-1].reshape(x.shape)},
        {"out": unaligned(x)},
        {"out": LAYOUTS["strided"](x)},
        {"out": LAYOUTS["byte-swapped"](x)},
    ]
    for key in set(keys(name)) - {"x"}:
        shared = np.append(arguments[key], x.flat[0])
        cases.append({key: shared[:-1], "out": shared[1:]})
    for case in cases:
        assert ENTRIES[name].call(**arguments | case) is case["out"]
        assert_allclose(case["out"], expected, atol=1e-6 + ENTRIES[name].accuracy)
    assert_refused(name, {"out": np.empty(7)}, ValueError, "shape")
    assert_refused(name, {"out": LAYOUTS["read-only"](x)}, ValueError, "read-only")
    assert_refused(name, {"out": x.astype(int)}, TypeError, "float32 or float64")


def assert_optimal(name, answers, arguments, label):
    x, accuracy = cp.Variable(3), ENTRIES[name].accuracy / 10
    value, *constraints = ENTRIES[name].model(x, **arguments)
    optimum = cp.Problem(cp.Minimize(value), constraints).solve(cp.CLARABEL)
    for x.value in answers:
        assert value.value == pytest.approx(optimum, rel=accuracy, abs=accuracy), label
        assert all(np.max(constraint.violation()) < accuracy for constraint in constraints), label


def with_first_column(name, column):
    matrices = converted(name, lambda A: np.c_[column(A), A[:, 1:]], "matrix")
    return {key: A for key, A in matrices.items() if ENTRIES[name].arguments[key].axes in ("mn", "kn")}


@pytest.mark.parametrize("name", [name for name, entry in ENTRIES.items() if entry.model])
def test_degenerate_problems_get_the_right_answer(name):
    cases = {
        "plain": {},
        "zero column": with_first_column(name, lambda A: 0 * A[:, 0]),
        "constant column": with_first_column(name, lambda A: 0 * A[:, 0] + 1),
        "repeated column": with_first_column(name, lambda A: A[:, 1]),
        "zero target": converted(name, lambda b: 0 * b, "target"),
        "no penalty": converted(name, lambda lam: 0 * lam, "lam"),
        "huge penalty": converted(name, lambda lam: 1e3 * lam, "lam"),
    }
    for label, changes in cases.items():
        if changes or label == "plain":
            arguments = values(name) | changes
            sparse = {key: sp.csc_array(arguments[key]) for key in keys(name, "matrix")}
            assert_optimal(name, [answer(name, changes), answer(name, changes | sparse)], arguments, label)


def cut(name, letter, length):
    return {
        key: values(name)[key][tuple(slice(length if axis == letter else None) for axis in given.axes)]
        for key, given in ENTRIES[name].arguments.items()
        if letter in given.axes
    }


@with_arrays
def test_an_axis_may_be_empty(name):
    for letter in "mnk":
        dense, answers = cut(name, letter, 0), []
        if dense and letter == "n" and "b" in keys(name, "target") and ENTRIES[name].arguments["b"].axes == "k":
            dense["b"] = np.zeros(2)  # or no point would meet the constraints
        for kind in kinds_of(name) if dense else ():
            changes = dense | {key: kind(dense[key]) for key in keys(name, "matrix") if key in dense}
            if letter in ENTRIES[name].needs:
                with pytest.raises(
                    ValueError, match=r"empty|at least one|minimum of 1|shape|no solution|no entries|each of"
                ):
                    answer(name, changes)
                continue
            found = answer(name, changes)
            if letter == "n":
                assert found == (name == "Function.__add__ value") if name.endswith(" value") else found.size == 0
            else:
                assert np.isfinite(found).all()
                answers.append(found)
        if answers and ENTRIES[name].model:  # no rows are as good as rows of zeros
            assert_optimal(name, answers, values(name) | {key: 0 * values(name)[key] for key in dense}, letter)


def process_settings():
    return np.geterr(), np.get_printoptions(), list(warnings.filters), np.random.get_state()[1].tobytes()  # noqa: NPY002


@entries()
def test_the_same_input_gives_the_same_bits_and_leaves_no_setting_changed(name):
    first, before = answer(name), process_settings()
    assert_array_equal(answer(name), first, strict=True)
    assert process_settings() == before
