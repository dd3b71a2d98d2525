"""What any release has stored still opens, and behaves as the same object built today."""

import copy
import io
import pickle

import numpy as np
import pytest
from entry_points import IMAGE, OF_IMAGES, VECTOR
from numpy.testing import assert_allclose, assert_array_equal
from public import public_objects
from stored import FOLDER, KINDS, LOSS, MATRIX, PENALTY

import fastprox as fp

FILES = [file for file in sorted(FOLDER.glob("*/*.pickle")) if file.stem in KINDS or "estimators" not in file.stem]

# NumPy keeps these for its own pickles; the last two are the callables of the stored Custom.
OTHERS = {
    *("builtins.sum", "builtins.slice", "builtins.getattr", "types.SimpleNamespace", "numpy.ndarray", "numpy.dtype"),
    *("numpy._core.multiarray._reconstruct", "numpy._core.multiarray.scalar", "numpy._core.numeric._frombuffer"),
    *("math.fsum", "numpy.ones_like"),
}
LASTING = OTHERS | {"fastprox._restore"} | {f"fastprox.{name}" for name in public_objects()}


class Strict(pickle.Unpickler):
    def find_class(self, module, name):
        assert f"{module}.{name}" in LASTING
        return super().find_class(module, name)


def load(stored):
    return Strict(io.BytesIO(stored)).load()


def close(found, expected):
    assert_allclose(found, expected, rtol=1e-4, atol=1e-4, equal_nan=False)


def check_function(old, new, name):
    x = np.array((IMAGE if name.split("-")[0] in OF_IMAGES else VECTOR).value, np.float32)
    assert (old.is_convex, old.is_smooth, old.has_prox) == (new.is_convex, new.is_smooth, new.has_prox)
    assert repr(old) == repr(new)
    assert_array_equal(*(f.prox(x, 0.5) if f.has_prox else f.subgradient(x) for f in (old, new)), strict=True)
    assert old(x) == new(x)


def check_result(old, new):
    assert_array_equal([old.success, old.status], [new.success, new.status])
    for field in "x", "fun", "intercept", "z", "dual", "x_last", "x_average", "lams":
        assert (getattr(old, field) is None) == (getattr(new, field) is None)
        if getattr(new, field) is not None:
            close(getattr(old, field), getattr(new, field))
    assert (old.history is None) == (new.history is None)
    assert old.method in repr(old)
    if old.x.ndim == 1:
        assert isinstance(old.status, fp.Status)
        assert old.history is None or len(old.history.fun) == len(old.history.step) == old.nit + 1
        for solve in fp.proximal_gradient, fp.admm:
            close(solve(LOSS, PENALTY, x0=old, tol=1e-12).x, fp.minimize(LOSS, PENALTY, tol=1e-12).x)


def check_estimator(old, new):
    assert old.get_params() == new.get_params()
    for method in "decision_function" if hasattr(new, "classes_") else "predict", "predict":
        found, expected = getattr(old, method)(MATRIX), getattr(new, method)(MATRIX)
        assert_array_equal(found, expected) if found.dtype.kind == "U" else close(found, expected)
    close(old.fit(MATRIX, new.predict(MATRIX)).coef_, new.fit(MATRIX, new.predict(MATRIX)).coef_)


def check(old, name):
    new = KINDS[name]()
    assert type(old) is type(new)
    if isinstance(new, fp.Function):
        check_function(old, new, name)
    elif isinstance(new, fp.Result):
        check_result(old, new)
    elif isinstance(new, fp.Solver | fp.QPSolver):
        found, expected = old.solve(), new.solve()
        check_result(found, expected)
        assert (found.nit, found.fun) == (expected.nit, expected.fun)
    elif name.startswith("estimators"):
        check_estimator(old, new)
    elif name == "Status":
        assert old == new[: len(old)]
    else:
        assert old == new


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_a_stored_pickle_behaves(file):
    check(load(file.read_bytes()), file.stem)


@pytest.mark.parametrize("name", KINDS)
def test_a_new_pickle_or_copy_behaves_and_names_only_what_lasts(name):
    for protocol in 3, pickle.HIGHEST_PROTOCOL:
        check(load(pickle.dumps(KINDS[name](), protocol)), name)
    check(copy.copy(KINDS[name]()), name)
    check(copy.deepcopy(KINDS[name]()), name)


def test_every_public_class_is_stored():
    """If this fails, run tests/stored.py."""
    classes = {name for name, member in public_objects().items() if isinstance(member, type)}
    assert (
        classes - {"Function", "ConvergenceWarning", "UnsupportedError"} <= set(KINDS) <= {file.stem for file in FILES}
    )


def test_only_the_release_that_wrote_a_result_reads_what_its_solver_adapted():
    result = fp.proximal_gradient(LOSS, PENALTY, tol=0, max_iter=3)
    stored, version = pickle.dumps(result), fp.__version__.encode()
    same, other = pickle.loads(stored), pickle.loads(stored.replace(version, b"9" * len(version)))
    resumed = [
        fp.proximal_gradient(LOSS, PENALTY, x0=x0, tol=0, max_iter=2).x for x0 in (same, result, other, result.x)
    ]
    assert_array_equal(resumed[0], resumed[1])
    assert_array_equal(resumed[2], resumed[3])
    assert not np.array_equal(resumed[0], resumed[2])


def test_a_pickle_of_a_later_format_says_to_upgrade():
    with pytest.raises(ValueError, match="newer fastprox"):
        fp._restore("L1Norm", {}, 2)
