import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import fastprox as fp

matplotlib.use("agg")


@pytest.fixture
def f(rng):
    return fp.LeastSquares(rng.standard_normal((30, 15)), rng.standard_normal(30))


@pytest.fixture
def ax():
    return Figure().subplots()


def test_convergence_draws_each_runs_gap_on_the_given_axes(f, ax):
    results = [fp.proximal_gradient(f, fp.L1Norm(), accelerate=flag, history=True) for flag in (False, True)]
    assert fp.plot.convergence(*results, ax=ax) is ax and ax.get_yscale() == "log"
    assert len({line.get_label() for line in ax.lines}) == 2
    for line, result in zip(ax.lines, results, strict=True):
        assert_array_equal(line.get_xydata().T, [np.arange(result.nit + 1), result.history.gap])


def test_convergence_falls_back_on_a_measure_that_every_run_has(f, ax):
    results = [fp.proximal_gradient(f, g, history=True) for g in (fp.L1Norm(), fp.NonNegative())]
    assert fp.plot.convergence(*results, ax=ax).get_ylabel() == "relative residual"
    with pytest.raises(ValueError, match="measure"):
        fp.plot.convergence(*results, measure="gap")


def test_the_objective_is_drawn_above_its_least_value(f, ax):
    result = fp.proximal_gradient(f, fp.L1Norm() - 1000, history=True)
    line = fp.plot.convergence(result, measure="fun", labels=["mine"], ax=ax).lines[0]
    assert line.get_label() == "mine" and line.get_ydata()[0] == result.history.fun[0] - result.history.fun.min()


def test_a_path_names_its_largest_coefficients_and_omits_those_that_stay_zero(f, ax):
    result = fp.solve_path(f, fp.L1Norm(np.r_[np.inf, np.ones(14)]), [1.0, 0.0, 0.01, 5.0])
    fp.plot.path(result, labels=list("abcdefghijklmno"), ax=ax)
    largest = np.abs(result.x[[0, 2, 3]]).max(axis=0).argmax()
    assert len(ax.lines) == 14 and len(ax.get_legend().texts) == 10 and ax.get_xscale() == "log"
    assert ax.lines[0].get_label() == "abcdefghijklmno"[largest]
    assert_array_equal(ax.lines[0].get_xydata().T, [[0.01, 1, 5], result.x[[2, 0, 3], largest]])


def test_a_path_marks_its_failures_on_a_new_figure(f):
    with pytest.warns(fp.ConvergenceWarning):
        result = fp.solve_path(f, fp.L1Norm(), [1e3, 0.1], max_iter=0)
    ax = fp.plot.path(result)
    assert [(line.get_label(), *line.get_xdata()) for line in ax.lines] == [("not converged", 0.1)]
    pyplot.close(ax.figure)


def test_a_cross_validation_is_drawn_with_its_errors_and_its_choices(f, ax):
    cv = fp.cross_validate(f, fp.L1Norm(), [5.0, 0.0, 0.1], folds=3)
    points, _, (bars,) = fp.plot.path(cv, ax=ax).containers[0]
    assert_array_equal(points.get_xydata().T, [[0.1, 5], cv.mean[[2, 0]]])
    assert np.ptp(bars.get_segments()[1][:, 1]) == pytest.approx(2 * cv.scores[:, 0].std(ddof=1) / np.sqrt(3))
    assert ax.lines[-1].get_xdata()[0] == cv.lam_1se


def test_the_wrong_kind_of_result_is_explained(f):
    one, many = fp.minimize(f), fp.solve_path(f, fp.L1Norm(), n_lams=2)
    for draw, result, text in (
        (fp.plot.convergence, one, "history=True"),
        (fp.plot.convergence, many, "one solve"),
        (fp.plot.convergence, [one], "unpack"),
        (fp.plot.path, one, "solve_path"),
    ):
        with pytest.raises((TypeError, ValueError), match=text):
            draw(result)


def test_a_complex_path_is_drawn_by_its_moduli(ax):
    path = fp.solve_path(fp.LeastSquares(np.eye(1), [3 + 4j]), fp.L1Norm(), [1.0, 2.0])
    assert fp.plot.path(path, ax=ax).lines[0].get_ydata() == pytest.approx([4, 3])
