import sys

import pytest
from probes import CALLS, deaf_share, isolated, longest_deafness
from workloads import long_calls

from fastprox._core.runtime import workspace

pytestmark = pytest.mark.skipif(workspace.checks or sys.platform == "win32", reason="needs a release build and timers")


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_is_heard_within_a_fifth_of_a_second(name):
    sizes = (3000, 4000, "csr") if name in ("Polyhedron", "AffineSet", "LeastSquares") else (300, 400)
    assert isolated(longest_deafness, name, sizes, 0.3) < 0.2


@pytest.mark.parametrize("name", long_calls())
def test_ctrl_c_is_heard_during_a_long_set_up_or_prox(name):
    assert isolated(deaf_share, name) < 0.3
