import argparse
import faulthandler
import sys
from collections import defaultdict

from .families import FAMILIES, WITH_ORACLE, draw, family_of
from .outcomes import PATIENCE, PROOFS, Outcome

COLUMNS = "solver", "with an oracle", "faults", "unconverged", "restated", "faults", "unconverged"
COLUMNS += "no minimiser", "faults", "proved"


def section(seed: int, outcome: Outcome) -> int:
    """Of the table's columns."""
    return 2 if not outcome.has_minimiser else 0 if family_of(seed) in WITH_ORACLE else 1


def unconverged(outcomes: list[Outcome]) -> str:
    runs = [outcome.success for outcome in outcomes if outcome.should_converge]
    return f"{runs.count(False)} of {len(runs)} ({runs.count(False) / len(runs):.1%})" if runs else ""


def summarise(outcomes: dict[int, Outcome]) -> None:
    print("|", " | ".join(COLUMNS), "|")
    print("|---|" + "--:|" * (len(COLUMNS) - 1))
    for solver in [*sorted({outcome.solver for outcome in outcomes.values()}, key=str.lower), "all"]:
        cells = [solver if solver == "all" else f"`{solver}`"]
        for part in range(3):
            own = [o for seed, o in outcomes.items() if solver in (o.solver, "all") and section(seed, o) == part]
            last = sum(outcome.status in PROOFS for outcome in own) if part == 2 else unconverged(own)
            cells += map(str, [len(own), sum(bool(outcome.faults) for outcome in own), last])
        print("|", " | ".join(cells), "|")
    kinds = defaultdict(list)
    for seed, outcome in outcomes.items():
        for kind in {fault.partition(":")[0] for fault in outcome.faults}:
            kinds[kind, family_of(seed)].append(seed)
    for (kind, family), seeds in sorted(kinds.items()):
        print(f"{kind} ({family}): {len(seeds)}, first at seed {seeds[0]}")
    print(f"Clarabel gave no point in {sum(not outcome.has_oracle for outcome in outcomes.values())} cases.")
    slowest = max(outcomes.values(), key=lambda outcome: outcome.seconds)
    print(f"The slowest took {slowest.seconds:.1f} s: {slowest.description}")


def main() -> bool:
    parser = argparse.ArgumentParser(description="Search for wrong answers. The exit status is 1 on any fault.")
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the seed after the last")
    parser.add_argument("--solver", help="run only the seeds that draw this solver, as the table names it")
    parser.add_argument("--family", choices=FAMILIES, help="run only the seeds of this family")
    parser.add_argument("--verbose", action="store_true", help="also list the runs that do not converge by default")
    arguments = parser.parse_args()
    if not 0 <= arguments.first < arguments.last:
        parser.error("the seeds must satisfy 0 <= first < last")
    faulthandler.enable()
    outcomes, drawn = {}, set()
    for seed in range(arguments.first, arguments.last):
        if arguments.family not in (None, family_of(seed)):
            continue
        faulthandler.dump_traceback_later(3 * PATIENCE, exit=True)  # for a loop that ignores max_time
        case = draw(seed)
        drawn.add(case.solver)
        if arguments.solver in (None, case.solver):
            outcome = outcomes[seed] = case.run()
            if outcome.faults or (arguments.verbose and outcome.should_converge and not outcome.success):
                print(outcome.description, *outcome.faults, sep="\n    ", flush=True)
    faulthandler.cancel_dump_traceback_later()
    if not outcomes:
        parser.error(f"no seed passes the filters; the solvers drawn are: {', '.join(sorted(drawn)) or 'none'}")
    summarise(outcomes)
    return any(outcome.faults for outcome in outcomes.values())


if __name__ == "__main__":
    sys.exit(main())
