import argparse
import faulthandler
import sys

from .cases import PATIENCE, run

LOOSE = 100  # a success is loose if its error is this many times tol times the objective's size


def unconverged(outcomes):
    runs = [outcome.success for outcome in outcomes if outcome.by_default]
    return f"{runs.count(False)} of {len(runs)} ({runs.count(False) / max(len(runs), 1):.1%})"


def summarise(outcomes):
    print("| solver | cases | faults | loose | defaults unconverged | the same, with even columns |")
    print("|---|--:|--:|--:|--:|--:|")
    for solver in [*sorted({outcome.solver for outcome in outcomes}, key=str.lower), "all"]:
        own = [outcome for outcome in outcomes if solver in (outcome.solver, "all")]
        faults, loose = sum(bool(outcome.faults) for outcome in own), sum(outcome.excess > LOOSE for outcome in own)
        even = [outcome for outcome in own if outcome.is_even]
        print(f"| {solver} | {len(own)} | {faults} | {loose} | {unconverged(own)} | {unconverged(even)} |")
    print(f"Clarabel gave no point in {sum(not outcome.has_oracle for outcome in outcomes)} cases.")
    slowest = max(outcomes, key=lambda outcome: outcome.seconds)
    print(f"The slowest took {slowest.seconds:.1f} s: {slowest.description}")


def main():
    parser = argparse.ArgumentParser(description="Compare the solvers with CVXPY. The exit status is 1 on any fault.")
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the seed after the last")
    parser.add_argument("--verbose", action="store_true", help="also list unconverged defaults and loose successes")
    arguments = parser.parse_args()
    if not 0 <= arguments.first < arguments.last:
        parser.error("the seeds must satisfy 0 <= first < last")
    faulthandler.enable()
    outcomes = []
    for seed in range(arguments.first, arguments.last):
        faulthandler.dump_traceback_later(3 * PATIENCE, exit=True)  # for a loop that ignores max_time
        outcomes.append(outcome := run(seed))
        is_notable = (outcome.by_default and not outcome.success) or outcome.excess > LOOSE
        if outcome.faults or (arguments.verbose and is_notable):
            print(outcome.description, *outcome.faults, sep="\n    ", flush=True)
    faulthandler.cancel_dump_traceback_later()
    summarise(outcomes)
    return any(outcome.faults for outcome in outcomes)


if __name__ == "__main__":
    sys.exit(main())
