"""No call leaves memory or objects behind, however it ends."""

import probes
import pytest
from probes import CALLS, is_clean, isolated, needs_release_build
from workloads import SOLVES

pytestmark = needs_release_build


@pytest.mark.parametrize("name", CALLS)
def test_a_finished_call_leaks_nothing(name):
    assert is_clean(isolated(probes.leak_of_solve, name, None, 50))


@pytest.mark.parametrize("name", SOLVES)
def test_a_solve_that_ends_in_an_exception_leaks_nothing(name):
    assert is_clean(isolated(probes.leak_of_solve, name, KeyError, 50))


@pytest.mark.parametrize("name", ["proximal_gradient", "Solver.solve_many", "admm"])
def test_a_solve_that_ends_in_ctrl_c_leaks_nothing(name):
    assert is_clean(isolated(probes.leak_of_interrupted_solve, name, 10))


def test_many_small_solves_leak_nothing():
    size, objects = isolated(probes.leak_of_small_solves, 20_000)
    assert size < 3200 and objects < 100  # one leak in two hundred solves would reach that


@pytest.mark.parametrize("kind", ["memory", "object", "cache"])
def test_the_probe_tells_the_least_leak_from_a_cache(kind):
    assert is_clean(isolated(probes.leak_on_purpose, kind, 200)) == (kind == "cache")
