"""A leak of one allocation per call would be 32 bytes or more, or one object, for each call."""

import probes
import pytest
from probes import CALLS, isolated, needs_release_build
from workloads import SOLVES

pytestmark = needs_release_build


def calls_of(name):
    """More where threads start, because the allocator's own memory for them varies by a few kilobytes."""
    return 500 if name.startswith(("Solver.solve_many,", "solve_qp_many")) else 50


def assert_none(leaked, count):
    size, objects = leaked
    assert size < 16 * count and objects < count / 2


@pytest.mark.parametrize("name", CALLS)
def test_a_finished_call_leaks_nothing(name):
    assert_none(isolated(probes.leak_of_solve, name, None, calls_of(name)), calls_of(name))


@pytest.mark.parametrize("name", SOLVES)
def test_a_solve_that_ends_in_an_exception_leaks_nothing(name):
    assert_none(isolated(probes.leak_of_solve, name, KeyError, calls_of(name)), calls_of(name))


@pytest.mark.parametrize("name", ["proximal_gradient", "Solver.solve_many", "admm"])
def test_a_solve_that_ends_in_ctrl_c_leaks_nothing(name):
    assert_none(isolated(probes.leak_of_interrupted_solve, name, 10), 10)


def test_many_small_solves_leak_nothing():
    assert_none(isolated(probes.leak_of_small_solves, 20_000), 200)


def test_the_probe_sees_a_leak():
    size, objects = isolated(probes.leak_on_purpose, 100)
    assert size >= 100 * 1000 and objects >= 100
