"""A report as a picture: a line per problem, and on it a mark per rival at its ratio to fastprox."""

from itertools import cycle, groupby
from pathlib import Path
from typing import Any

from fastprox._core.runtime.extras import require
from fastprox.bench._record import Report, Row
from fastprox.bench._table import duration, times

FASTER, SLOWER = "#cfe3f3", "#f6cfc7"


def new_figure(path: Path) -> Any:
    """An empty figure; made before the run, so that a missing extra or an unknown format costs no waiting."""
    figure = require("matplotlib.figure", "plot", "--plot").Figure(layout="constrained")
    formats = require("matplotlib.backend_bases", "plot", "--plot").FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"--plot needs a file name that ends in one of: {', '.join(sorted(formats))}")
    return figure


def draw(figure: Any, report: Report) -> None:
    axes = figure.subplots()
    lines: list[str | Row] = []
    for case, rows in groupby(report.rows, lambda row: row.case):
        lines += [case, *rows]
    marks: dict[str, list[tuple[float, int]]] = {}
    for place, row in enumerate(lines):
        if isinstance(row, str):
            continue
        if row.lead is not None:
            axes.barh(place, row.lead - 1, left=1, height=0.7, color=FASTER if row.lead >= 1 else SLOWER)
        axes.text(1.01, place, _figures(row), transform=axes.get_yaxis_transform(), va="center", family="monospace")
        for rival in row.entries[1:]:
            if ratio := row.ratio(rival):
                marks.setdefault(rival.solver, []).append((ratio, place))
    for (solver, points), marker in zip(marks.items(), cycle("osD^vPX"), strict=False):
        axes.scatter(*zip(*points, strict=True), label=solver, marker=marker, s=28, zorder=3)

    ratios = [1.0, *(ratio for points in marks.values() for ratio, _ in points)]
    low, high = min(ratios) / 1.5, max(ratios) * 1.5
    axes.set(xscale="log", xlim=(low, high), ylim=(len(lines) - 0.3, -0.7))
    leading = (1, 2, 5) if high / low < 3000 else (1,)
    ticks = [tick for power in range(-6, 7) for digit in leading if low <= (tick := digit * 10.0**power) <= high]
    axes.set_xticks(ticks, [f"{tick:g}x" for tick in ticks])
    axes.set_yticks(range(len(lines)), [line if isinstance(line, str) else line.label for line in lines])
    for text, line in zip(axes.get_yticklabels(), lines, strict=True):
        text.set_fontweight("bold" if isinstance(line, str) else "normal")
    axes.tick_params(axis="y", length=0)
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)
    axes.set_xlabel("rival's time over fastprox's; the bar ends at the fastest rival")
    axes.text(1.01, 1, f"{'ratio':>6} {'fastprox':>8}", transform=axes.transAxes, va="bottom", family="monospace")
    if marks:
        figure.legend(loc="outside lower center", ncols=min(len(marks), 5), frameon=False)
    title = "fastprox {version}, {dtype}: {cpu}, {simd}, BLAS threads: {threads}"
    figure.suptitle(title.format(dtype=report.dtype, **report.machine), fontsize="medium")
    figure.set_size_inches(10, 1.6 + 0.22 * (len(lines) + len(marks) // 5))


def _figures(row: Row) -> str:
    seconds = getattr(row.entries[0], row.clock)
    return "failed" if seconds is None else f"{times(row.lead) if row.lead else '':>6} {duration(seconds):>8}"
