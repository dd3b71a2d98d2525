"""Run a race: check each answer, then time those that passed."""

import gc
import math
import os
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import repeat
from typing import Any

from fastprox.bench._case import Entrant, Race, Tuned, Yardstick
from fastprox.bench._record import Entry, Row

Call = Callable[[], Any]

TOLERANCES = [10.0**-digits for digits in range(1, 15)]
PATIENCE = 5.0  # seconds: tuning gives up on a solver that takes this long and still misses the limit
BATCH = 0.005  # seconds: a call is repeated for about this long between readings of the clocks
ALLOWANCE = 0.6  # seconds a round: a slower call sits out the later rounds


def run(case: str, race: Race, rounds: int) -> Row:
    """Measure `race`. If fastprox's answer fails its check, nothing is timed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the race's own measure judges convergence
        entries = [qualify("fastprox", race.ours, race)]
        if entries[0][1] is not None:
            entries += [_qualify_rival(name, rival, race) for name, rival in race.rivals.items()]
        passed = [(entry, call) for entry, call in entries if call is not None]
        for (entry, _), (cpu, wall) in zip(passed, best_times([call for _, call in passed], rounds), strict=True):
            entry.cpu, entry.wall = cpu / race.per, wall / race.per
    clock = "wall" if race.parallel or os.environ.get("OPENBLAS_NUM_THREADS", "1") != "1" else "cpu"  # by --threads
    return Row(case, race.label, float(race.limit), int(race.per), clock, [entry for entry, _ in entries])


def qualify(name: str, entrant: Entrant, race: Race) -> tuple[Entry, Call | None]:
    """The entrant's record, and the call to time if its answer is within the limit."""
    if isinstance(entrant, Yardstick):
        return Entry(name), entrant.call
    call: Call
    if isinstance(entrant, Tuned):
        tol, error = _loosest(entrant.solve, race)
        call = partial(entrant.solve, tol)
    else:
        tol, error, call = None, float(race.error(entrant())), entrant
    entry = Entry(name, error=error if math.isfinite(error) else None, tol=tol)
    if entry.error is not None and error <= race.limit:
        return entry, call
    entry.note = f"not timed: error {error:.1e}, limit {race.limit:.1e}"
    if tol is not None and tol > TOLERANCES[-1]:
        entry.note += f", after more than {PATIENCE:g} s"
    return entry, None


def _qualify_rival(name: str, rival: Entrant, race: Race) -> tuple[Entry, Call | None]:
    try:
        return qualify(name, rival, race)
    except ModuleNotFoundError as error:
        return Entry(name, note=f"skipped: {missing(error)}"), None
    except Exception as error:
        return Entry(name, note=f"failed: {type(error).__name__}: {error}".splitlines()[0]), None


def missing(error: ModuleNotFoundError) -> str:
    return f"{str(error.name).partition('.')[0]} is not installed"


def _loosest(solve: Callable[[float], Any], race: Race) -> tuple[float, float]:
    """The loosest tolerance, to half a decade, that meets the limit, or else the last tried; and its error."""
    for tol in TOLERANCES:
        start = time.process_time()
        error = float(race.error(solve(tol)))
        if error <= race.limit:
            between = float(race.error(solve(3 * tol)))
            return (3 * tol, between) if between <= race.limit else (tol, error)
        # The second reading tells a slow solver from one that was compiling.
        if time.process_time() - start > PATIENCE and _clocked(partial(solve, tol), 1)[0] > PATIENCE:
            break
    return tol, error


def best_times(calls: Sequence[Call], rounds: int) -> list[tuple[float, float]]:
    """The least CPU time and wall time of each call. They take turns, so that a change of load reaches all alike."""
    counts, samples = [], []
    for call in calls:
        count = 1
        while (sample := _clocked(call, count))[1] * count < BATCH / 10:
            count *= 10
        counts.append(max(1, round(BATCH / sample[1])))
        samples.append([sample] if counts[-1] == 1 else [])
    for _ in range(rounds):
        for call, count, taken in zip(calls, counts, samples, strict=True):
            if len(taken) < rounds and sum(wall for _, wall in taken) < ALLOWANCE * rounds:
                taken.append(_clocked(call, count))
    return [(min(cpu for cpu, _ in taken), min(wall for _, wall in taken)) for taken in samples]


def _clocked(call: Call, count: int) -> tuple[float, float]:
    """The mean CPU time and wall time of `count` calls."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        wall, cpu = time.perf_counter(), time.process_time()
        for _ in repeat(None, count):
            call()
        return (time.process_time() - cpu) / count, (time.perf_counter() - wall) / count
    finally:
        if collecting:
            gc.enable()
