"""Values, proxes and subgradients on complex data, against CVXPY's complex variables."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp
from fastprox._core.functions.base import prox_jvp
from fastprox._core.functions.calculus import Modulus

RNG = np.random.default_rng(0)


def draw(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


Z, V, C, A, B = draw(3, 2), draw(3, 2), draw(3, 2), draw(4, 6), draw(4)
W, GROUPS, PHASES = RNG.uniform(0.2, 1, (3, 2)), np.array([[0, 1], [1, 1], [0, 0]]), np.exp(1j * np.arange(6))
F, P = np.fft.fft(np.eye(6), norm="ortho"), A.conj().T @ A


def flat(z):
    return cp.vec(z, order="C")


def inner(c, z):
    return cp.real(np.ravel(c).conj() @ flat(z))


def squares(z):
    return cp.sum_squares(z) / 2


def length(z):
    return cp.norm(cp.abs(flat(z)))


def grouped(z):
    return sum(length(flat(z)[np.flatnonzero(label == GROUPS)]) for label in (0, 1))


def nuclear(z):
    return cp.normNuc(cp.bmat([[cp.real(z), -cp.imag(z)], [cp.imag(z), cp.real(z)]])) / 2


# fmt: off
FUNCTIONS = {
    "L1Norm": (fp.L1Norm(W), lambda z: cp.sum(cp.multiply(W, cp.abs(z)))),
    "ElasticNet": (fp.ElasticNet(0.5, W) + fp.Linear(C),
                   lambda z: cp.sum(cp.abs(z)) / 2 + squares(cp.multiply(W**0.5, z)) + inner(C, z)),
    "LinfNorm": (2 * fp.LinfNorm() + fp.Linear(1j), lambda z: 2 * cp.max(cp.abs(z)) + cp.sum(cp.imag(z))),
    "sparse groups": (fp.GroupNorm(GROUPS) + fp.L1Norm(0.3) + fp.LeastSquares(None, C, sample_weight=2.0),
                      lambda z: grouped(z) + 0.3 * cp.sum(cp.abs(z)) + 2 * squares(z - C)),
    "L1Ball": (fp.L1Ball(2), lambda z: [cp.sum(cp.abs(z)) <= 2]),
    "NuclearNorm": (fp.NuclearNorm(1.5), lambda z: 1.5 * nuclear(z)),
    "NuclearBall": (fp.NuclearBall(2), lambda z: [nuclear(z) <= 2]),
    "TotalVariation": (fp.TotalVariation(W.flat[:5]), lambda z: W.flat[:5] @ cp.abs(cp.diff(flat(z)))),
    "TotalVariation2D": (fp.TotalVariation2D(0.4, isotropic=False, tol=1e-10),
                         lambda z: 0.4 * (cp.sum(cp.abs(z[1:] - z[:-1])) + cp.sum(cp.abs(z[:, 1] - z[:, 0])))),
    "TotalVariationND": (fp.TotalVariationND(0.6, axes=-2, channel_axis=-1, tol=1e-10),
                         lambda z: 0.6 * (length(z[1] - z[0]) + length(z[2] - z[1]))),
    "LeastSquares": (fp.LeastSquares(A, B, offset=1j, sample_weight=[1, 2, 0, 3]),
                     lambda z: squares(cp.multiply(np.sqrt([1, 2, 0, 3]), A @ flat(z) + 1j - B))),
    "a real matrix": (fp.LeastSquares(sp.csr_array(A.real), B.real), lambda z: squares(A.real @ flat(z) - B.real)),
    "Quadratic": (fp.Quadratic(P, C.ravel()), lambda z: squares(A @ flat(z)) + inner(C, z)),
    "AffineSet": (fp.AffineSet(sp.coo_array(A), B), lambda z: [A @ flat(z) == B]),
    "a scalar inside": (fp.NuclearNorm().precompose(1 + 1j, C), lambda z: nuclear((1 + 1j) * z + C)),
    "a diagonal inside": (fp.L1Norm().precompose(V.ravel(), 1j), lambda z: cp.sum(cp.abs(cp.multiply(V, z) + 1j))),
    "phases inside": (fp.L2Ball(0.5).precompose(PHASES, 1.0),
                      lambda z: [length(cp.multiply(PHASES, flat(z)) + 1) <= 0.5]),
    "a transform inside": (fp.L1Norm(0.7).precompose(aslinearoperator(F), orthogonal=True),
                           lambda z: 0.7 * cp.sum(cp.abs(F @ flat(z)))),
    "along": (fp.L2Norm().precompose(1, C[:, 0]).along(0), lambda z: sum(length(z[:, j] + C[:, 0]) for j in (0, 1))),
    "conjugate": ((fp.L1Norm(0.5) + fp.Linear(C)).conjugate(), lambda z: [cp.abs(z - C) <= 0.5]),
    "SeparableSum": (fp.SeparableSum([(fp.Point(2j), [0, 3]), (fp.LinfBall(0.5), [1, 4])]),
                     lambda z: [flat(z)[[0, 3]] == 2j, cp.abs(flat(z)[[1, 4]]) <= 0.5]),
    "Distance": (fp.Distance(fp.Point(C)), lambda z: length(z - C)),
    "Intersection": (fp.Intersection(fp.AffineSet(A[:1], [0j]), fp.LinfBall(0.6), tol=1e-10),
                     lambda z: [A[:1] @ flat(z) == 0, cp.abs(z) <= 0.6]),
}
# fmt: on


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_prox_and_the_value_agree_with_a_model(name):
    f, model = FUNCTIONS[name]
    z = cp.Variable(Z.shape, complex=True)
    value, constraints = (0, model(z)) if isinstance(model(z), list) else (model(z), [])
    best = cp.Problem(cp.Minimize(0.7 * value + squares(z - Z)), constraints).solve("CLARABEL")
    near = pickle.loads(pickle.dumps(f)).prox(Z, 0.7)
    assert_allclose(near, z.value, atol=3e-4)
    assert 0.7 * f(near) + np.linalg.norm(near - Z) ** 2 / 2 == pytest.approx(best, rel=1e-6)
    if not constraints:
        slope = f.subgradient(near)
        assert all(f(near + t * V) >= f(near) + t * np.vdot(slope, V).real - 1e-9 for t in (-1e-3, 1e-3, 1))


def test_gradients_are_for_the_real_inner_product():
    z, f = Z.ravel(), fp.LeastSquares(aslinearoperator(A), B)
    assert_allclose(f.gradient(z), A.conj().T @ (A @ z - B))
    assert f.lipschitz == pytest.approx(np.linalg.norm(A, 2) ** 2, rel=0.02)
    assert_allclose(fp.L1Norm().smooth(2, "sqrt").precompose(1j).gradient(z), z / np.hypot(abs(z), 2))
    assert_allclose((fp.L1Norm() + fp.Linear([3j, 0.5j])).subgradient([0, 0], min_norm=True), [2j, 0], atol=1e-15)


@pytest.mark.parametrize("inner", [fp.L1Norm(W), fp.LinfBall(1.0), fp.L1Ball(3.0)], ids=repr)
def test_the_derivative_of_a_prox_of_moduli(inner):
    f, z, v = Modulus(inner, Z.shape), Z.view(float).ravel(), V.view(float).ravel()
    expected = (f.prox(z + 1e-6 * v) - f.prox(z - 1e-6 * v)) / 2e-6
    assert_allclose(prox_jvp(f, z, 1.0, v)[0], expected, atol=1e-8)


@pytest.mark.parametrize("unit", [1, 1e-300, 1e300])
def test_kernels_keep_phases_at_any_magnitude(unit):
    z, phases = unit * np.asfortranarray(Z), Z / abs(Z)
    assert_allclose(fp.soft_threshold(z, unit * W) / unit, np.maximum(abs(Z) - W, 0) * phases)
    assert_allclose(fp.project_l1_ball(z, unit, axis=0) / unit, fp.project_l1_ball(abs(Z), axis=0) * phases)
    assert_allclose(fp.project_l2_ball(z, unit, out=z) / unit, Z / np.linalg.norm(Z))
    assert_array_equal(fp.soft_threshold([0j, np.inf, np.nan], 1), [0, np.inf, complex(np.nan, np.nan)])


def test_a_long_array_and_a_scalar_are_thresholded():
    z, thresholds = draw(1100), np.linspace(0, 2, 1100)
    assert_allclose(fp.soft_threshold(z, thresholds), np.maximum(1 - thresholds / abs(z), 0) * z, atol=1e-15)
    assert_allclose([fp.soft_threshold(3 + 4j, 2.5), fp.L1Norm(2.5).prox(3 + 4j)], 1.5 + 2j)


def test_complex64_is_kept_as_float32_is():
    z = Z.astype(np.complex64)
    assert fp.soft_threshold(z, 0.5).dtype == fp.NuclearNorm().precompose(1j, 0.1).prox(z).dtype == np.complex64
    assert fp.soft_threshold(z, W).dtype == fp.Linear(C).prox(z).dtype == np.complex128
    assert fp.L1Norm().prox(z, axis=0, out=z) is z


def test_an_order_makes_the_point_real():
    f = fp.LeastSquares(None, C) + fp.NonNegative()
    assert_allclose(f.prox(Z.real), np.maximum(Z.real + C.real, 0) / 2)
    assert f(W) == pytest.approx(np.linalg.norm(W - C) ** 2 / 2)


def test_a_function_shows_its_own_data():
    b = B.copy()
    f = 2 * fp.LeastSquares(A, b) + fp.L1Norm().precompose(1j)
    b[:] = 0
    assert f(np.zeros(6)) == pytest.approx(np.linalg.norm(B) ** 2)
    assert_array_equal(fp.LeastSquares(A, B).A, A)
    assert repr(f).startswith("2 * LeastSquares(A=<4x6 array>, b=[")


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: fp.project_simplex(Z), TypeError, "x is complex"),
        (lambda: (fp.L1Norm() + fp.Box(-np.inf, np.inf)).prox(Z), TypeError, "x is complex.*Box"),
        (lambda: fp.NonNegative().precompose(A), TypeError, "a is complex.*NonNegative"),
        (lambda: fp.Simplex().precompose(1, 1j), TypeError, "b is complex"),
        (lambda: fp.HuberLoss(A, B.real), TypeError, "A is complex"),
        (lambda: fp.LeastSquares(A, B, sample_weight=B), TypeError, "sample_weight is complex"),
        (lambda: fp.L1Norm().prox(Z, out=W), TypeError, "out must be a complex"),
        (lambda: fp.LeastSquares(A, B[:3]), ValueError, r"b must have shape \(4,\)"),
        (lambda: fp.LeastSquares(A + np.inf, B), ValueError, "A must"),
        (lambda: fp.Linear([1j, np.nan]), ValueError, "c must"),
        (lambda: fp.Linear(C)(B), ValueError, r"\(4,\) and \(3, 2\)"),
        (lambda: fp.Quadratic(1j * P, Z.ravel()), ValueError, "P .*symmetric"),
        (lambda: fp.L1Norm().precompose(A, orthogonal=True), ValueError, "not orthogonal"),
    ],
)
def test_faults_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("other", [fp.L1Norm(0.2), fp.LinfBall(0.9), fp.SquaredNorm(np.arange(6.0))], ids=repr)
def test_a_sum_whose_real_prox_rests_on_order_has_a_complex_one(other, rng):
    z, v = rng.standard_normal((2, 6, 2)) @ [1, 1j]
    f, x = fp.TotalVariation(0.3) + other, cp.Variable(6, complex=True)
    sizes = cp.abs(x)
    penalty = {fp.L1Norm: 0.2 * cp.sum(sizes), fp.SquaredNorm: np.arange(6) @ sizes**2 / 2}.get(type(other), 0)
    objective = cp.sum_squares(x - z) / 2 + 0.5 * (0.3 * cp.sum(cp.abs(cp.diff(x))) + penalty)
    cp.Problem(cp.Minimize(objective), [sizes <= (0.9 if type(other) is fp.LinfBall else 9)]).solve(cp.CLARABEL)
    assert f.has_prox
    assert_allclose(f.prox(z, 0.5), x.value, atol=1e-3)
    assert_allclose(f.prox_jvp(z, v, 0.5), (f.prox(z + 1e-3 * v, 0.5) - f.prox(z - 1e-3 * v, 0.5)) / 2e-3, atol=0.02)
