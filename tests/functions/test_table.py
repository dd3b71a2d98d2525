"""The properties that every row of the table must have."""

import pickle
import re
from contextlib import suppress
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from stored import API
from table import ROWS, Data
from textbook import regression

import fastprox as fp

EXPORTED = {
    name for name in fp.__all__ if isinstance(getattr(fp, name), type) and issubclass(getattr(fp, name), fp.Function)
} - {"Function", "Custom"}


def rows(wanted=lambda f, row: True):
    chosen = {name: row for name, row in ROWS.items() if wanted(row.build(Data(4)), row)}
    return pytest.mark.parametrize("row", list(chosen.values()), ids=list(chosen))


with_prox = rows(lambda f, row: f.has_prox)


def point(row, n, seed=1, grain=None):
    """With a coarse grain there are ties and zeros."""
    x = 1.5 * np.random.default_rng(seed).standard_normal(row.shape(n))
    x = np.round(x / grain) * grain if grain else x
    return x + x.T if row.symmetric else x


def written(row, x, data):
    """The oracle's expression and constraints."""
    model = row.oracle(x, data)
    return model if isinstance(model, tuple) else (cp.Constant(0), model) if isinstance(model, list) else (model, [])


def test_every_exported_function_has_a_row():
    assert {name.split()[0] for name in ROWS} - {"Function"} == EXPORTED


def test_the_catalogue_page_lists_every_released_function_with_what_it_offers():
    page = (Path(__file__).parents[2] / "docs" / "catalogue.md").read_text()
    listed = dict(re.findall(r"^\| `(\w+)\(.*?\| ([PGSNC ]+) \|[^|]*\|$", page, re.MULTILINE))
    assert EXPORTED & set(re.findall(r"^\w+", API, re.MULTILINE)) <= set(listed) <= EXPORTED
    for name, letters in listed.items():
        f = ROWS[name].build(Data(4))
        p, offered = point(ROWS[name], 4), ["P"] * f.has_prox + ["G"] * f.is_smooth
        p = f.prox(p) if f.has_prox else p
        for letter, ask in ("S", f.subgradient), ("C", lambda p, f=f: f.conjugate()(p)):
            with suppress(fp.UnsupportedError):
                ask(p)
                offered += [] if letter == "S" and f.is_smooth else [letter]
        assert letters.split() == offered + ([] if f.is_convex else ["N"]), name


@rows(lambda f, row: f.is_convex)
def test_value_and_prox_agree_with_an_interior_point_solver(row):
    data, x = Data(4), point(row, 4)
    f, u = row.build(data), cp.Variable(x.shape, symmetric=row.symmetric)
    value, constraints = written(row, u, data)
    if f.has_prox:
        cp.Problem(cp.Minimize(0.7 * value + cp.sum_squares(u - x) / 2), constraints).solve(cp.CLARABEL)
        assert_allclose(f.prox(x, 0.7), u.value, atol=3e-4)
    for u.value in (x, f.prox(x, 0.7)) if f.has_prox else (x,):
        with np.errstate(all="ignore"):
            inside = all(np.max(constraint.violation()) < 1e-3 for constraint in constraints)
            expected = value.value if inside and np.isfinite(value.value) else np.inf
        assert f(u.value) == pytest.approx(expected, abs=1e-9)


@rows(lambda f, row: not f.is_convex)
@pytest.mark.parametrize("step", [0.3, 6.0])
@pytest.mark.parametrize(
    ("n", "grain", "zero_weights"),
    [(4, None, False), (4, 2.0, False), (4, 0.5, True), (1, None, False), (2, 2.0, True)],
)
def test_a_nonconvex_prox_beats_every_other_candidate(row, step, n, grain, zero_weights, rng):
    data, x = Data(n, zero_weights=zero_weights), point(row, n, grain=grain)
    f = row.build(data)
    p = f.prox(x, step)
    nearby = [f.prox(x + size * rng.standard_normal(x.shape), 1e-9) for size in np.geomspace(1e-3, 3, 40)]
    moved = [np.where(np.arange(x.size).reshape(x.shape) == i, u, p) for i in range(n) for u in np.arange(-40, 41) / 10]
    costs = [step * row.oracle(u, data) + norm(u - x) ** 2 / 2 for u in (p, x, *nearby, *moved)]
    assert costs[0] <= min(costs) + 1e-12
    assert [f(u) for u in (p, x, *nearby)] == pytest.approx([row.oracle(u, data) for u in (p, x, *nearby)])


def prox_is_firmly_nonexpansive(f, x, y, step, room):
    moved = f.prox(x, step) - f.prox(y, step)
    assert np.vdot(moved, moved) <= np.vdot(moved, x - y) + room


def subgradients_give_tangents_below(f, x, y, step, room):
    p, q = (f.prox(x, step), f.prox(y, step)) if f.has_prox else (x, y)
    slopes = [(x - p) / step] if f.has_prox else []
    with suppress(fp.UnsupportedError):
        slopes.append(f.subgradient(p))
        slopes.append(f.subgradient(p, min_norm=True))
        assert norm(slopes[-1]) <= min(map(norm, slopes)) + room
    for slope in slopes:
        assert f(q) >= f(p) + np.vdot(slope, q - p) + f.strong_convexity * norm(q - p) ** 2 / 2 - room
    assert np.isfinite(f(p))


def moreau_and_fenchel_young_hold(f, x, y, step, room):
    dual, p, q = f.conjugate(), f.prox(x, step), f.prox(y, step)
    slope = dual.prox(x / step, 1 / step)
    assert_allclose(p + step * slope, x, atol=room)
    with suppress(fp.UnsupportedError):
        assert f(p) + dual(slope) == pytest.approx(np.vdot(p, slope), abs=room)
        assert f(q) + dual(y) >= np.vdot(q, y) - room
        assert f(p) + dual(y) >= np.vdot(p, y) - room


@rows(lambda f, row: f.is_convex)
@settings(max_examples=12, derandomize=True, database=None, deadline=None)
@given(
    n=st.sampled_from([5, 2, 1, 11]),
    seed=st.integers(0, 2**32),
    grain=st.sampled_from([None, 0.5, 2.0]),
    zero_weights=st.booleans(),
    step=st.floats(0.05, 20),
)
def test_the_laws_of_convex_functions(row, n, seed, grain, zero_weights, step):
    f, x, y = (
        row.build(Data(n, seed, 1.0, zero_weights)),
        point(row, n, seed + 1, grain),
        point(row, n, seed + 2, grain),
    )
    case = f, x, y, step, row.accuracy * (1 + norm(x) + norm(y)) ** 2 * max(step, 1 / step)
    subgradients_give_tangents_below(*case)
    if f.has_prox:
        prox_is_firmly_nonexpansive(*case)
        moreau_and_fenchel_young_hold(*case)


@rows(lambda f, row: f.is_smooth)
def test_the_gradient_is_the_numerical_one_and_obeys_its_bound(row):
    f = row.build(Data(4))
    p, q = (f.prox(x) if f.has_prox else x for x in (point(row, 4, 1), point(row, 4, 2)))
    nudges = 1e-7 * np.eye(p.size).reshape(-1, *p.shape)
    assert_allclose(f.gradient(p).ravel(), [(f(p + e) - f(p - e)) / 2e-7 for e in nudges], rtol=1e-5, atol=1e-6)
    assert f.lipschitz is None or norm(f.gradient(p) - f.gradient(q)) <= f.lipschitz * norm(p - q) * (1 + 1e-12)


def promises_a_gap(f, shape):
    """A norm or a bounded set; among the rows, an Intersection leaves its gap to the splitting methods."""
    far = [*1e6 * np.random.default_rng(0).standard_normal((20, *shape)), np.full(shape, 1e6)]
    is_norm = all(0 < f(u) == f(-u) == pytest.approx(2 * f(u / 2)) and f(u) < np.inf for u in far)
    is_bounded_set = all(f(f.prox(u)) == 0 and norm(f.prox(u)) < 100 for u in far)
    return (is_norm or is_bounded_set) and not isinstance(f, fp.Intersection)


@rows(lambda f, row: f.has_prox and f.is_convex)
def test_a_solve_ends_at_the_prox_and_its_gap_is_true(row):
    f, x = row.build(Data(4)), point(row, 4)
    fit = fp.LeastSquares(np.eye(x.size), x.ravel())
    optimum = fit(f.prox(x)) + f(f.prox(x))
    early = fp.proximal_gradient(fit, f, x0=np.zeros_like(x), step=0.3, tol=0, max_iter=2)
    assert early.gap is not None or not promises_a_gap(f, x.shape)
    assert early.gap is None or early.gap >= early.fun - optimum - 10 * row.accuracy
    result = fp.proximal_gradient(fit, f, x0=np.zeros_like(x), step=0.3)
    assert result.success
    assert result.fun == pytest.approx(optimum, rel=1e-5, abs=1e-5)


@rows(lambda f, row: f.has_prox and f.is_convex)
def test_every_solver_that_takes_a_prox_agrees(row):
    g, x0 = row.build(Data(4)), np.zeros(row.shape(4))
    A, b = regression(x0.size + 3, x0.size)
    f = fp.LeastSquares(A, b)
    results = [solve(f, g, x0=x0) for solve in (fp.minimize, fp.proximal_gradient, fp.admm)]
    results += [fp.primal_dual(f, g, fp.Zero(), None, x0=x0), fp.Solver(f, g).solve(x0=x0)]
    many, path = fp.Solver(f, g).solve_many([b, b], x0=x0), fp.solve_path(f, g, [2, 1], x0=x0)
    assert many.x.shape == path.x.shape == (2, *x0.shape)
    assert [result.fun for result in results] + [many.fun[1], path.fun[1]] == pytest.approx([results[0].fun] * 7, 1e-4)


@with_prox
def test_out_may_be_or_overlap_the_input(row, dtype):
    f, x = row.build(Data(4, dtype=dtype)), point(row, 4).astype(dtype)
    expected, same, shared = f.prox(x, 0.7), x.copy(), np.append(x, x.flat[0])
    assert_array_equal(x, same)
    assert f.prox(same, 0.7, out=same) is same
    overlapping = f.prox(shared[:-1].reshape(x.shape), 0.7, out=shared[1:].reshape(x.shape))
    assert_allclose([same, overlapping], [expected, expected], atol=10 * np.finfo(dtype).eps + row.accuracy)


@rows(lambda f, row: f.has_prox and len(row.shape(4)) == 1)
def test_axis_takes_each_slice_as_a_point(row):
    f, points = row.build(Data(4)), np.array([point(row, 4, seed) for seed in range(3)])
    expected = np.array([f.prox(x) for x in points])
    assert_allclose([f.prox(points, axis=1), f.prox(points.T, axis=0).T], [expected, expected], atol=row.accuracy)


@rows()
def test_a_pickle_holds_the_same_function(row):
    f, x = row.build(Data(4)), point(row, 4)
    stored = pickle.dumps(f)
    twin = pickle.loads(stored)
    assert (type(twin), repr(twin), twin(x)) == (type(f), repr(f), f(x))
    assert not f.has_prox or np.array_equal(twin.prox(x), f.prox(x))
    assert b"fastprox._" not in stored


@with_prox
def test_an_empty_point_is_its_own_prox_or_is_refused(row):
    x = point(row, 0)
    if row.least:
        with pytest.raises(ValueError, match=r"empty|at least one|one value per difference"):
            row.build(Data(0)).prox(x)
    else:
        f = row.build(Data(0))
        assert (f.prox(x).shape, f(f.prox(x))) == (x.shape, 0)


@rows(lambda f, row: not f.has_prox)
def test_without_a_prox_the_value_is_sound_when_x_is_empty_or_extreme(row):
    assert np.isfinite(row.build(Data(0))(point(row, 0)))
    data, u = Data(4), cp.Variable(row.shape(4))
    for size in 1e-200, 1e-6, 1e100:
        u.value = size * point(row, 4)
        assert row.build(data)(u.value) == pytest.approx(row.oracle(u, data).value)
        assert np.isfinite(row.build(data).subgradient(u.value)).all()


@with_prox
def test_float32_gives_float32(row):
    f, x = row.build(Data(6, dtype=np.float32)), point(row, 6).astype(np.float32)
    assert f.prox(x).dtype == np.float32
    assert_allclose(f.prox(x), f.prox(x.astype(float)), atol=1e-5 + 10 * row.accuracy)


@rows(lambda f, row: f.has_prox and row.has_units)
def test_the_prox_does_not_depend_on_the_unit(row):
    x = point(row, 5)
    expected = row.build(Data(5)).prox(x, 0.7)
    for unit in 2.0**-400, 2.0**400:
        assert_allclose(row.build(Data(5, unit=unit)).prox(unit * x, 0.7) / unit, expected, atol=row.accuracy)


@with_prox
def test_the_prox_is_in_the_domain_at_any_magnitude(row, dtype):
    for seed, size in enumerate([1e-30, 1e-6, 1, 1e3, 1e15] + ([1e-200, 1e100] if dtype == np.float64 else [])):
        for n, grain in (2, 2.0), (9, None):
            f = row.build(Data(n, seed, dtype=dtype))
            assert f(f.prox((size * point(row, n, seed, grain)).astype(dtype))) < np.inf, (size, n)


@with_prox
def test_nan_passes_through_or_is_refused(row):
    f, x = row.build(Data(4)), point(row, 4)
    x.flat[0] = np.nan
    assert np.isnan(f(x))
    try:
        assert np.isnan(f.prox(x).flat[0])
    except ValueError as error:
        assert "NaN" in str(error)


@rows()
@pytest.mark.parametrize("zero_weights", [False, True])
def test_an_infinite_entry_gives_the_limit_and_no_nan(row, zero_weights):
    f = row.build(Data(4, zero_weights=zero_weights))
    for place, sign in (0, 1), (0, -1), (1, 1), (1, -1):
        x, values = np.full(row.shape(4), 0.1), []
        for x.flat[place] in sign * np.array([1e10, 1e20, np.inf]):
            values.append(f(x))
        near, far, limit = values
        if far != pytest.approx(near):
            assert limit == np.copysign(np.inf, far)
        else:  # a domain need not reach to infinity
            assert limit in (pytest.approx(far), np.inf)
        for ask in f.prox, f.subgradient:
            with suppress(ValueError, fp.UnsupportedError):
                assert not np.isnan(ask(x)).any()
