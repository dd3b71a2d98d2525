"""What any release has stored still opens, and behaves as the same object built today."""

import copy
import inspect
import io
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from entry_points import point_for
from numpy.testing import assert_allclose, assert_array_equal
from public import EXTRAS, public_objects
from stored import API, FOLDER, KINDS, LOSS, MATRIX, PENALTY, prefix

import fastprox as fp
from fastprox._core.functions.complex.expression import parts_of

FILES = [file for file in sorted(FOLDER.glob("*/*.pickle")) if file.stem in KINDS or prefix(file.stem) not in EXTRAS]

# NumPy keeps these for its own pickles; the last two are the callables of the stored Custom.
OTHERS = {
    "builtins.complex",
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
    x = np.array(point_for(name.split("-")[0]).value, np.float32)
    x = np.c_[x, x[::-1]] if name.endswith(("-several", "along-axes")) else x
    assert (old.is_convex, old.is_smooth, old.has_prox) == (new.is_convex, new.is_smooth, new.has_prox)
    assert repr(old) == repr(new)
    assert_array_equal(*(f.prox(x, 0.5) if f.has_prox else f.subgradient(x) for f in (old, new)), strict=True)
    assert old(x) == new(x)


def check_result(old, new):
    assert_array_equal([old.success, old.status], [new.success, new.status])
    for field in "x", "fun", "intercept", "z", "dual", "x_last", "x_average", "lams", "duals":
        assert (getattr(old, field) is None) == (getattr(new, field) is None)
        if getattr(new, field) is not None:
            close(*(np.hstack(r.duals) if field == "duals" else getattr(r, field) for r in (old, new)))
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
    elif isinstance(new, fp.CrossValidation):
        check_result(old.path, new.path)
        close(np.r_[old.scores.ravel(), old.lam_1se], np.r_[new.scores.ravel(), new.lam_1se])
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


def test_every_public_class_is_tried_and_every_released_one_is_stored():
    classes = {name for name, member in public_objects().items() if isinstance(member, type)}
    classes -= {"Function", "ConvergenceWarning", "UnsupportedError"}
    assert classes <= set(KINDS)
    assert classes & set(re.findall(r"^[\w.]+", API, re.MULTILINE)) <= {file.stem for file in FILES}


def test_every_argument_of_a_function_is_tried_away_from_its_default():
    examples = [build() for name, build in KINDS.items() if not name.startswith("estimators")]
    untried = set()
    for name, cls in public_objects().items():
        if isinstance(cls, type) and issubclass(cls, fp.Function) and cls is not fp.Function:
            given = [parts_of(f)[1] for f in examples if type(f) is cls]
            for key, parameter in inspect.signature(cls).parameters.items():
                if all(np.array_equal(np.array(each.get(key), object), parameter.default) for each in given):
                    untried.add(f"{name}({key})")
    assert not untried, sorted(untried)


def test_a_class_itself_is_pickled_by_its_public_name():
    classes = [member for member in public_objects().values() if isinstance(member, type)]
    assert load(pickle.dumps([*classes, fp.Function.prox])) == [*classes, fp.Function.prox]


def test_a_pickle_that_names_a_class_by_its_former_module_opens_in_a_new_process():
    """0.1.0 wrote the file: its 55 function classes, and a Custom of `partial(Function.prox, L2Ball(5))`."""
    script = """if True:
        import pickle, sys
        classes, custom = pickle.load(sys.stdin.buffer)
        import fastprox
        print(sum(cls is getattr(fastprox, name) for name, cls in classes.items()), custom.prox([6.0, 8.0]))"""
    stored = FOLDER.with_name("classes-0.1.0.pickle").read_bytes()
    assert b"fastprox._core.geometry" in stored
    printed = subprocess.run([sys.executable, "-c", script], input=stored, stdout=subprocess.PIPE, check=True).stdout
    assert printed.strip() == b"55 [3. 4.]"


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
