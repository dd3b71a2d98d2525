import sys

import pytest
from probes import CALLS, isolated, longest_deafness

from fastprox._core.runtime import workspace

pytestmark = pytest.mark.skipif(workspace.checks or sys.platform == "win32", reason="needs a release build and timers")


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_is_heard_within_a_fifth_of_a_second(name):
    sizes = (3000, 4000, "csr") if name in ("Polyhedron", "AffineSet", "LeastSquares") else (300, 400)
    assert isolated(longest_deafness, name, sizes, 0.3) < 0.2
