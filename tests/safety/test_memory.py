"""Peak memory, as the operating system counts it."""

import probes
import pytest
from probes import isolated, needs_release_build

pytestmark = needs_release_build
MIB = 2**20

# They need O(m + n) beside A, and a working set.
FIRST_ORDER = [
    "proximal_gradient",
    "proximal_gradient, logistic",
    "lasso",
    "minimize, logistic",
    "minimize, groups",
    "subgradient_method",
    "smoothed_gradient",
    "solve_path",
    "Solver.solve",
    "dual_ascent",
    "primal_dual",
]
DENSE = [(500, 10_000, "C", "float64"), (20_000, 500, "F", "float32")]  # 38 MiB each


@pytest.mark.parametrize("sizes", DENSE, ids=str)
@pytest.mark.parametrize("name", FIRST_ORDER)
def test_a_large_dense_matrix_is_not_copied(name, sizes):
    assert isolated(probes.growth_of_solve, name, sizes, {"max_iter": 5}) < 12 * MIB


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("name", FIRST_ORDER)
def test_a_sparse_matrix_is_not_densified(name, form):
    """Dense, it would take 1,500 MiB, and its smaller Gram matrix 760."""
    assert isolated(probes.growth_of_solve, name, (10_000, 20_000, form), {"max_iter": 2}) < 30 * MIB


@pytest.mark.parametrize("name", ["admm", "method_of_multipliers", "proximal_point", "solve_qp", "AffineSet"])
def test_a_sparse_factorisation_takes_the_memory_of_its_non_zeros(name):
    assert isolated(probes.growth_of_solve, name, (10_000, 20_000, "banded"), {"max_iter": 2}) < 60 * MIB


@pytest.mark.parametrize("workers", [1, 2])
def test_a_batch_needs_its_output_and_a_fixed_workspace(workers):
    """Its targets take 12 MiB, and its solutions 24."""
    assert isolated(probes.growth_of_batch, 50_000, workers) < 4 * MIB


def test_the_probe_sees_the_cores_own_memory():
    """The smaller Gram matrix, factorised, is 7.6 MiB."""
    assert isolated(probes.growth_of_solve, "LeastSquares", (1000, 1200), {}) > 3.5 * MIB
