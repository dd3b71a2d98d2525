"""Calls of each public entry point, with some arguments changed."""

import pickle
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from arguments import clean
from entry_points import ENTRIES
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator


def entries(wanted=lambda name, given: True):
    """Those with an argument that is wanted."""
    chosen = [name for name, entry in ENTRIES.items() if any(wanted(*pair) for pair in entry.arguments.items())]
    return pytest.mark.parametrize("name", chosen)


with_arrays = entries(lambda name, given: given.axes)
with_matrices = entries(lambda name, given: given.has("matrix"))


def keys(name, trait=None):
    """Of the arrays, or of the arguments that have a trait."""
    return [key for key, given in ENTRIES[name].arguments.items() if (given.has(trait) if trait else given.axes)]


def values(name):
    return clean(ENTRIES[name].arguments)


def converted(name, form, trait=None):
    return {key: form(values(name)[key]) for key in keys(name, trait)}


def kinds_of(name):
    """One for each way in which its matrices may be held."""
    if not keys(name, "matrix"):
        return [np.asarray]
    return [np.asarray, sp.csr_array, sp.csc_array] + ([] if keys(name, "stored") else [aslinearoperator])


def is_estimator(name):
    return name.startswith("estimators.")


def snapshot(value):
    if sp.issparse(value):
        return pickle.dumps({key: part for key, part in vars(value).items() if not key.startswith("_has_")})
    return (value.tobytes(), value.flags.writeable) if isinstance(value, np.ndarray) else None


def answer(name, changes=()):
    """Every call also shows that the arguments are left as they were."""
    arguments = values(name) | dict(changes)
    before = [snapshot(value) for value in arguments.values()]
    result = ENTRIES[name].call(**arguments)
    assert [snapshot(value) for value in arguments.values()] == before
    return result


def assert_same(name, changes, expected, label, accuracy=0):
    found, accuracy = answer(name, changes), max(accuracy, ENTRIES[name].accuracy)
    assert type(found) is type(expected), label
    assert_allclose(found, expected, accuracy, accuracy, equal_nan=False, strict=True, err_msg=label)


def assert_refused(name, changes, error, cause, subjects=None):
    subject = "|".join(subjects or changes)
    with pytest.raises(error) as caught:
        ENTRIES[name].call(**values(name) | changes)
    assert re.search(cause, str(caught.value)), (subject, caught.value)
    assert re.search(rf"\b({subject})\b", str(caught.value)), (subject, caught.value)


def as_pandas(array, dtype=None):
    """Pandas has nothing of three axes."""
    if array.ndim > 2:
        return [as_pandas(each, dtype) for each in array]
    return (pd.Series if array.ndim == 1 else pd.DataFrame)(array, dtype=dtype)


def bare_operator(array, **changes):
    products = {"matvec": lambda x: (array @ x)[:, None], "rmatvec": lambda u: list(array.T @ u)}
    return SimpleNamespace(**{"shape": array.shape} | products | changes)
