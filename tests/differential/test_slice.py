"""A slice of the differential run. ``python -m differential SEED SEED+1`` repeats one case."""

import pytest

pytest.importorskip("cvxpy")

from differential.families import draw, family_of
from differential.outcomes import PROOFS, Outcome

pytestmark = pytest.mark.parametrize("first", range(0, 400, 100))

# Uneven columns may defeat these within their default limits.
FIRST_ORDER = {"primal_dual", "proximal_gradient", "proximal_point", "smoothed_gradient", "subgradient_method"}


def without_faults(family: str, first: int) -> list[Outcome]:
    seeds = [seed for seed in range(first, first + 100) if family_of(seed) == family]
    outcomes = [draw(seed).run() for seed in seeds]
    assert [(outcome.description, outcome.faults) for outcome in outcomes if outcome.faults] == []
    assert sum(not outcome.has_oracle for outcome in outcomes) <= 2
    return outcomes


def test_fits_converge_and_none_lies_hangs_or_raises(first: int) -> None:
    outcomes = without_faults("fits", first)
    owed = [o for o in outcomes if o.should_converge and (o.is_even or o.solver not in FIRST_ORDER)]
    assert [outcome.description for outcome in owed if not outcome.success] == []
    assert sum(outcome.success for outcome in outcomes) >= 10  # of 20; a third are drawn with keywords or limits


def test_sets_barriers_and_matrix_functions_converge_to_the_optimum(first: int) -> None:
    defaults = [outcome for outcome in without_faults("compound", first) if outcome.should_converge]
    assert [o.description for o in defaults if o.solver == "minimize" and not o.success] == []
    assert sum(outcome.success for outcome in defaults) >= 0.8 * len(defaults)


def test_several_targets_and_classes_converge_to_the_optimum(first: int) -> None:
    assert [o.description for o in without_faults("several", first) if o.should_converge and not o.success] == []


def test_complex_fits_converge_to_the_optimum(first: int) -> None:
    owed = [o for o in without_faults("complex", first) if o.should_converge and o.solver == "minimize"]
    assert [outcome.description for outcome in owed if not outcome.success] == []


def test_restating_a_problem_does_not_change_its_fit(first: int) -> None:
    assert sum(outcome.success for outcome in without_faults("restated", first)) >= 27  # of 34; some may fail


@pytest.mark.parametrize("family", ["stacks", "calculus", "restated-shapes", "folds"])
def test_stacks_rules_shapes_and_folds_converge_and_none_lies(family: str, first: int) -> None:
    owed = [outcome for outcome in without_faults(family, first) if outcome.should_converge]
    assert [o.description for o in owed if o.solver not in {"admm", *FIRST_ORDER} and not o.success] == []


def test_no_minimiser_means_no_success(first: int) -> None:
    assert any(outcome.status in PROOFS for outcome in without_faults("no-minimiser", first))
