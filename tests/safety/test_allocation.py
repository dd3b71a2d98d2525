"""Running out of memory is a MemoryError, and input past a limit is refused before it can cause one."""

import probes
import pytest
from numpy.testing import assert_array_equal
from probes import CALLS, isolated, needs_release_build
from workloads import Problem, past_a_limit, too_large

from fastprox._core.runtime import workspace


@pytest.mark.skipif(not workspace.checks, reason="needs the checked build of make sanitize")
@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning", "error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("form", ["C", "csr"])
@pytest.mark.parametrize("name", [name for name in CALLS if not name.startswith("Solver.solve_many,")])
def test_each_allocation_may_fail_and_the_shared_objects_survive(name, form):
    def answer(problem):
        result = CALLS[name](problem, max_iter=5)
        return getattr(result, "x", result)

    expected, number = answer(Problem(6, 9, form)), 1
    while True:
        problem = Problem(6, 9, form)
        workspace.refuse_allocation(number)
        try:
            answer(problem)
        except MemoryError:
            assert_array_equal(answer(problem), expected)
        else:
            assert workspace.refuse_allocation(0) > 0, f"the failure of allocation {number} was swallowed"
            break
        finally:
            workspace.refuse_allocation(0)
        number += 1 + number // 40  # later turns of a loop repeat the first
    assert number > 1


@needs_release_build
@pytest.mark.parametrize("name", too_large())
def test_a_job_too_large_for_the_memory_is_a_memory_error(name):
    error, text, _ = isolated(probes.outcome_under_cap, too_large, name, 2**28)
    assert error and issubclass(error, MemoryError), text


@needs_release_build
@pytest.mark.parametrize("name", past_a_limit())
def test_input_past_a_limit_is_refused_at_once_in_little_memory(name):
    error, text, seconds = isolated(probes.outcome_under_cap, past_a_limit, name, 2**26)
    assert error is ValueError and ("100" if "nest" in name else "2**31") in text, text
    assert seconds < 1
