"""A report as text, in pieces that can be printed as the run goes."""

from collections.abc import Iterator
from itertools import groupby
from statistics import geometric_mean

from fastprox.bench._record import Report, Row

LINE = "  {:<38} {:<14} {:>8} {:>8} {:>7} {:>8} {:>6}"


def header(report: Report) -> str:
    return (
        "fastprox {version} in {dtype}; Python {python}, NumPy {numpy}, SciPy {scipy}\n"
        "CPU: {cpu}, {cores} cores, {system}; instruction set: {simd}\n"
        "BLAS: {blas}; threads: {threads}\n"
        "ratio: how many times faster fastprox is. error: by an outside measure, checked before timing.\n\n"
    ).format(dtype=report.dtype, **report.machine) + LINE.format("", "solver", "CPU", "wall", "ratio", "error", "tol")


def lines(row: Row) -> Iterator[str]:
    for place, entry in enumerate(row.entries):
        label = "" if place else row.label + " (by wall time)" * (row.clock == "wall")
        if len(label) > 38:
            yield f"  {label}"
            label = ""
        if entry.cpu is None or entry.wall is None:
            yield f"  {label:<38} {entry.solver:<14} {entry.note}"
            continue
        ratio = row.ratio(entry) if place else None
        yield LINE.format(
            label,
            entry.solver,
            duration(entry.cpu),
            duration(entry.wall),
            "" if ratio is None else times(ratio),
            "" if entry.error is None else f"{entry.error:.1e}",
            "" if entry.tol is None else f"{entry.tol:.0e}",
        ).rstrip()


def footer(report: Report) -> Iterator[str]:
    leads: dict[str, list[float]] = {}
    for row in report.rows:
        if row.lead is not None:
            leads.setdefault(row.case.partition(".")[0], []).append(row.lead)
    if leads:
        yield "\nAgainst the fastest rival on each problem: geometric mean (least to most)"
    for area, ratios in leads.items():
        yield f"  {area:<20} {times(geometric_mean(ratios)):>7}  ({times(min(ratios))} to {times(max(ratios))})"
    for row in report.failures:
        yield f"FAILED its check: {row.case}, {row.label}"


def whole(report: Report) -> Iterator[str]:
    yield header(report)
    for case, rows in groupby(report.rows, lambda row: row.case):
        yield case
        for row in rows:
            yield from lines(row)
    for case, reason in report.skipped.items():
        yield f"{case}\n  skipped: {reason}"
    yield from footer(report)


def duration(seconds: float) -> str:
    for unit, scale in (("ns", 1e9), ("us", 1e6), ("ms", 1e3)):
        if seconds * scale < 999.5:
            return f"{_three_digits(seconds * scale)} {unit}"
    return f"{_three_digits(seconds)} s"


def times(ratio: float) -> str:
    return f"{_three_digits(ratio)}x"


def _three_digits(value: float) -> str:
    return f"{value:.{2 if value < 9.995 else 1 if value < 99.95 else 0}f}"
