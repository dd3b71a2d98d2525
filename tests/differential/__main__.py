import argparse
import faulthandler
import sys

from .cases import PATIENCE, run

LOOSE = 100  # times tol


def summarise(outcomes):
    print(f"| solver | cases | faults | with defaults | of those, unconverged | successes beyond {LOOSE} tol |")
    print("|---|--:|--:|--:|--:|--:|")
    for solver in [*sorted({outcome.solver for outcome in outcomes}, key=str.lower), "all"]:
        own = [outcome for outcome in outcomes if solver in (outcome.solver, "all")]
        defaults = [outcome for outcome in own if outcome.by_default]
        failed = sum(not outcome.success for outcome in defaults)
        print(
            f"| {solver} | {len(own)} | {sum(bool(outcome.faults) for outcome in own)} | {len(defaults)} "
            f"| {failed} ({failed / max(len(defaults), 1):.1%}) | {sum(outcome.excess > LOOSE for outcome in own)} |"
        )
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
        faulthandler.dump_traceback_later(10 * PATIENCE, exit=True)  # for a loop that ignores max_time
        outcomes.append(outcome := run(seed))
        is_notable = (outcome.by_default and not outcome.success) or outcome.excess > LOOSE
        if outcome.faults or (arguments.verbose and is_notable):
            print(outcome.description, *outcome.faults, sep="\n    ", flush=True)
    faulthandler.cancel_dump_traceback_later()
    summarise(outcomes)
    return any(outcome.faults for outcome in outcomes)


if __name__ == "__main__":
    sys.exit(main())
