import importlib
import math
import time

import numpy as np
import pytest

from fastprox.bench import _cases, _command, _machine, _measures, _timing
from fastprox.bench._case import Options, Race, Tuned, Yardstick, case, discover, heavy, select
from fastprox.bench._record import Report, dump, load


def run(ours, **rivals):
    """A race in which an answer is its own error."""
    return _timing.run("area.case", Race("label", ours, rivals, abs, 1e-6), rounds=1)


@pytest.mark.parametrize("answer", [1.0, math.nan, math.inf])
def test_a_wrong_answer_is_never_timed(answer):
    calls = []
    row = run(lambda: calls.append(1) or answer, rival=lambda: 0.0)
    report = Report({}, "float64", [row])
    assert calls == [1] and row.lead is None
    assert load(dump(report)).failures == [row]


def test_a_rival_that_is_wrong_broken_or_missing_is_left_out_with_the_reason():
    row = run(
        lambda: 0.0,
        wrong=Tuned(lambda tol: 1.0),
        broken=lambda: 1 / 0,
        missing=lambda: importlib.import_module("no_such_peer.solvers"),
        right=lambda: 0.0,
        copy=Yardstick(lambda: None),
    )
    assert [entry.solver for entry in row.entries if entry.wall] == ["fastprox", "right", "copy"]
    assert [entry.note for entry in row.entries[1:4]] == [
        "not timed: error 1.0e+00, limit 1.0e-06",
        "failed: ZeroDivisionError: division by zero",
        "skipped: no_such_peer is not installed",
    ]


@pytest.mark.parametrize(("error_per_tol", "tol"), [(0.5, 1e-6), (0.2, 3e-6), (900, 1e-9)])
def test_a_tolerance_is_loosened_as_far_as_the_measure_allows(error_per_tol, tol):
    assert run(Tuned(lambda tol: error_per_tol * tol)).entries[0].tol == pytest.approx(tol)


@pytest.fixture
def costing(monkeypatch):
    """Make calls that advance false clocks by the given seconds, and answer 0."""
    clocks = {"cpu": 0.0, "wall": 0.0}
    monkeypatch.setattr(time, "process_time", lambda: clocks["cpu"])
    monkeypatch.setattr(time, "perf_counter", lambda: clocks["wall"])
    return lambda cpu, wall: lambda: clocks.update(cpu=clocks["cpu"] + cpu, wall=clocks["wall"] + wall) or 0.0


def test_tuning_gives_up_on_a_slow_rival_but_waits_for_one_that_compiles(costing):
    quick, slow, compiled = costing(0.1, 0.1), costing(60, 60), set()

    def compiles(tol):
        (quick if tol in compiled else slow)()
        compiled.add(tol)
        return tol / 2

    row = run(quick, slow=Tuned(lambda tol: slow() + tol), compiles=Tuned(compiles))
    assert row.entries[1].note == "not timed: error 1.0e-01, limit 1.0e-06, after more than 5 s"
    assert row.entries[2].cpu == pytest.approx(0.1)


def test_times_are_per_unit_of_work_and_ratios_follow_the_clock(costing):
    for parallel, lead in ((False, 3), (True, 6)):
        race = Race("label", costing(2e-4, 1e-4), {"rival": costing(6e-4, 6e-4)}, abs, 0, per=10, parallel=parallel)
        row = _timing.run("area.case", race, rounds=3)
        assert (row.entries[0].cpu, row.entries[0].wall, row.lead) == pytest.approx((2e-5, 1e-5, lead))


@case
def needs_data(options):
    yield options.file("real.npz")


@heavy
def needs_a_peer(options):
    yield importlib.import_module("no_such_peer")


def test_a_case_without_its_data_or_its_peer_is_skipped(tmp_path):
    report = Report(_machine.describe(1), "float64")
    _command.measure([needs_data, needs_a_peer], Options(data=tmp_path), report, rounds=1)
    assert list(report.skipped.values()) == ["needs real.npz under --data", "no_such_peer is not installed"]


def test_a_heavy_case_runs_only_by_name():
    both = [needs_data, needs_a_peer]
    assert select(both, []) == select(both, ["test_races"]) == [needs_data]
    assert select(both, ["test_races.needs_a_peer"]) == select([needs_a_peer], ["test_races"]) == [needs_a_peer]
    assert select(both, ["test_races", "*"]) == both


def test_the_gaps_vanish_at_the_optimum_and_bound_the_excess_elsewhere():
    A, b = np.eye(2), np.array([3.0, 0.5])
    gap = _measures.lasso_gap(A, b, 1.0)
    assert gap(np.array([2.0, 0.0])) == pytest.approx(0, abs=1e-15)
    assert gap(np.array([1.0, 0.0])) >= 0.5 / 4.625
    gap = _measures.logistic_gap(A, np.array([1.0, -1.0]), 0.25)
    assert gap(np.log(3) * np.array([1, -1])) == pytest.approx(0, abs=1e-15)
    assert gap(np.zeros(2)) >= 1 - (np.log(4 / 3) + np.log(3) / 4) / np.log(2) - 1e-15


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
@pytest.mark.parametrize("built_in", select(discover(_cases), []), ids=lambda case: case.name)
def test_fastprox_passes_the_checks_of_each_default_case(built_in, dtype):
    options = Options(dtype.__name__, sizes=[(50,), (30, 40)])
    notes = {_timing.qualify("fastprox", race.ours, race)[0].note for race in built_in.races(options)}
    assert built_in.summary and notes == {""}
