import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp

SIZES = [*range(20), 31, 33, 127, 129, 130, 5000]


def test_soft_threshold_matches_the_formula_at_every_size_and_alignment(rng, dtype):
    for n in SIZES:
        x = rng.standard_normal(n).astype(dtype)
        expected = textbook.soft(x, 0.3)
        for start in range(1, 17):
            room = np.full(n + 20, 7, dtype)
            fp.soft_threshold(x, 0.3, out=room[start : start + n])
            assert_array_equal(room, np.r_[np.full(start, 7), expected, np.full(20 - start, 7)])


def test_array_arguments_apply_entry_by_entry(rng, dtype):
    for n in SIZES:
        x, t = rng.standard_normal(n).astype(dtype), rng.random(n).astype(dtype)
        assert_array_equal(fp.soft_threshold(x, t), textbook.soft(x, t), strict=True)
        assert_array_equal(fp.project_box(x, -t, 0.25), np.clip(x, -t, 0.25), strict=True)


@pytest.mark.parametrize("order", "CF")
def test_array_arguments_broadcast(rng, order):
    x, t = np.asarray(rng.standard_normal((3, 5)), order=order), rng.random((3, 5))
    for threshold in (t[0], t[:, :1], t, np.asfortranarray(t)):
        assert_array_equal(fp.soft_threshold(x, threshold), textbook.soft(x, threshold))
        assert_array_equal(fp.project_box(x, -threshold, t[0]), np.clip(x, -threshold, t[0]))


def test_only_a_float64_array_widens_the_result():
    x = np.ones(3, np.float32)
    assert fp.soft_threshold(x, 0.5).dtype == fp.soft_threshold(x, np.float64(0.5)).dtype == np.float32
    assert fp.soft_threshold(x, np.ones(3)).dtype == fp.project_box(x, 0, np.ones(3)).dtype == np.float64


def test_nan_and_infinity_pass_through(dtype):
    x = np.array([np.nan, np.inf, -np.inf, 3], dtype)
    assert_array_equal(fp.soft_threshold(x, 1), [np.nan, np.inf, -np.inf, 2])
    assert_array_equal(fp.soft_threshold(x, np.ones(4)), [np.nan, np.inf, -np.inf, 2])
    assert_array_equal(fp.project_box(x, -np.inf, 1), [np.nan, 1, -np.inf, 1])


def test_extreme_thresholds_and_entries():
    assert_array_equal(fp.soft_threshold([1e308, -5e-324], np.inf), [0, 0])
    assert_array_equal(fp.soft_threshold([1e308, -5e-324], 0), [1e308, -5e-324])
    assert_allclose(fp.soft_threshold([3e-300, -1.7e308], [1e-300, 1e308]), [2e-300, -0.7e308])
    assert fp.soft_threshold(3.0, 1) == 2


def test_out_may_be_an_array_argument():
    t = np.array([1.0, 2.0, 3.0])
    assert_array_equal(fp.soft_threshold([5.0, 5.0, 5.0], t[::-1], out=t), [2, 3, 4])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fp.soft_threshold([1.0], -1), ValueError, "threshold must not be negative"),
        (lambda: fp.soft_threshold([1.0], np.nan), ValueError, "threshold .* NaN"),
        (lambda: fp.soft_threshold([1.0, 2.0], [1, np.nan]), ValueError, "threshold .* NaN"),
        (lambda: fp.soft_threshold([1.0], 10**400), ValueError, "threshold .* too large"),
        (lambda: fp.soft_threshold([1.0, 2.0], [1, 2, 3]), ValueError, "threshold has shape"),
        (lambda: fp.project_box([1j], 0, 1), TypeError, "x is complex"),
        (lambda: fp.soft_threshold([1.0], "1"), TypeError, "threshold is text"),
        (lambda: fp.project_box([1.0, 2.0], [0, 2], 1), ValueError, "lower must not exceed upper"),
        (lambda: fp.project_box([1.0], np.inf, np.inf), ValueError, "no point"),
        (lambda: fp.project_box([1.0], None, 1), TypeError, "lower"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
