"""A report as the tables of docs/performance.md and of the README, each under the heading that it has there."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from statistics import geometric_mean

from fastprox.bench._record import Report, Row
from fastprox.bench._table import duration

# Each line of the README's table, and the lines of the manual's that it sums up, with the patterns of their cases.
KINDS = {
    "lasso and group lasso": {
        "lasso": "lasso.*",
        "lasso in C order, in CSR, or tall": "layouts.*",
        "group lasso": "group_lasso.*",
    },
    "paths and cross-validation": {
        "least-squares, logistic and Poisson paths": "glm_path.*",
        "`ElasticNetCV`": "models.elastic_net_cv",
    },
    "classifiers": {
        "L1 logistic regression": "logistic.*",
        "linear SVMs and L2 logistic regression": "classifiers.*",
        "SVM with an intercept": "models.svm_with_intercept",
        "multinomial regression": "models.multinomial",
    },
    "other regressions": {
        "ridge regression": "regressions.ridge",
        "square-root lasso": "regressions.square_root",
        "least squares in an L1 ball": "regressions.l1_ball",
        "SLOPE": "regressions.slope",
        "multi-task lasso": "models.multi_task_lasso",
        "Tweedie lasso with exposure": "models.tweedie",
        "quantile regression": "piecewise.quantile_regression",
    },
    "trend filtering and shape constraints": {
        "trend filtering": "piecewise.trend_filtering",
        "convex regression": "piecewise.convex_regression",
        "weighted isotonic regression": "isotonic.*",
    },
    "functions of a matrix": {"graphical lasso": "matrices.graphical_lasso", "robust PCA": "matrices.robust_pca"},
    "signals and images": {
        "total variation of a signal": "operators.variation",
        "denoising an image or a volume": "operators.denoising imaging.volume",
        "deblurring, inpainting and impulse noise": "imaging.deblurring imaging.inpainting imaging.impulse_noise",
        "tomography": "imaging.tomography imaging.emission",
    },
    "sparse quadratic programs": {
        "Maros-Mészáros programs": "qp.sparse",
        "warm solves in a control loop": "qp.control",
    },
    "small dense quadratic programs": {
        "one dense program": "dense_qp.calls dense_qp.robots",
        "a stack of dense programs": "dense_qp.stack dense_qp.costs",
    },
    "batches": {"sparse codes and NNLS, in batches or prepared": "batch.*"},
    "layers in PyTorch": {
        "a QP layer, forward and backward": "layers.programs",
        "a lasso layer": "layers.lassos",
        "sparsemax": "layers.sparsemax",
    },
}
BASELINES = "kernels.* geometry.* gradient.* sparse_models.* embedding.*"


def tables(report: Report) -> Iterator[str]:
    """Those for which the report has rows."""
    if report.machine["threads"] != "1":
        found = {"Two BLAS threads": _by_problem(report.rows)}
    elif rows := _matching(report, "cluster.*"):
        found = {"On Dask": _by_rival(rows)}
    else:
        kinds = {name: cases for group in KINDS.values() for name, cases in group.items()}
        groups = {name: " ".join(group.values()) for name, group in KINDS.items()}
        raced = _matching(report, " ".join([*kinds.values(), BASELINES, "steps.*"]))
        found = {
            "Speed": _by_kind(report, groups),
            "The machine": _machine(report) if raced else [[]],
            "Beside the specialists": _by_kind(report, kinds),
            "Where it loses": _by_problem([row for row in raced if row.lead and row.lead < 1]),
            "Beside NumPy": _by_problem(_matching(report, BASELINES)),
            "Gradient steps": _by_rival(_matching(report, "steps.*")),
            "A second worker": _by_rival(_matching(report, "workers.*")),
        }
    for heading, (head, *body) in found.items():
        if body:
            rule = "|" + "".join("--:|" if cell.endswith(":") else "---|" for cell in head)
            lines = ["| " + " | ".join(cell.rstrip(":") for cell in cells) + " |" for cells in (head, *body)]
            yield "\n".join([f"## {heading}", "", lines[0], rule, *lines[1:], ""])


Table = list[list[str]]  # the head first, in which a final colon marks a column of numbers


def _machine(report: Report) -> Table:
    lines = {
        "processor": "{cpu}, {cores} cores, {simd}",
        "software": "fastprox {version} on {system}, Python {python}, NumPy {numpy}, SciPy {scipy}, {blas}",
        "peers": "{peers}",
    }
    return [["part", "in this run"], *([k, v.format_map({"peers": ""} | report.machine)] for k, v in lines.items())]


def _by_kind(report: Report, kinds: dict[str, str]) -> Table:
    table = [["model", "fastest peers", "problems:", "geometric mean:", "least:", "most:"]]
    for name, cases in kinds.items():
        rows = _matching(report, cases)
        if leads := [row.lead for row in rows if row.lead]:
            peers = Counter(_fastest(row).partition(",")[0] for row in rows if row.lead)
            spread = [_ratio(min(leads)), _ratio(max(leads))] if len(leads) > 1 else ["", ""]
            names = ", ".join(peer for peer, _ in peers.most_common())
            table.append([name, names, str(len(leads)), _ratio(geometric_mean(leads)), *spread])
        elif rows:
            has_missed = any(entry.note.startswith("not timed") for entry in rows[0].entries)
            why = "fastprox failed" if rows[0] in report.failures else "none is accurate" if has_missed else "none ran"
            table.append([name, why, "0", "", "", ""])
    return table


def _by_problem(rows: Sequence[Row]) -> Table:
    body = [[f"`{row.case}`", row.label, _time(row), _fastest(row), _ratio(row.lead)] for row in rows]
    return [["case", "problem", "fastprox:", "rival", "ratio:"], *body]


def _by_rival(rows: Sequence[Row]) -> Table:
    names = list(dict.fromkeys(rival.solver for row in rows for rival in row.entries[1:]))
    table = [["problem", "fastprox:", *(f"ratio to {name}:" for name in names)]]
    for row in rows:
        ratios = {rival.solver: row.ratio(rival) for rival in row.entries[1:]}
        table.append([row.label, _time(row), *(_ratio(ratios.get(name)) or "not timed" for name in names)])
    return table


def _matching(report: Report, patterns: str) -> list[Row]:
    return [row for row in report.rows if any(fnmatchcase(row.case, pattern) for pattern in patterns.split())]


def _fastest(row: Row) -> str:
    return next((rival.solver for rival in row.entries[1:] if row.lead and row.ratio(rival) == row.lead), "")


def _time(row: Row) -> str:
    seconds = getattr(row.entries[0], row.clock)
    return "failed" if seconds is None else duration(seconds).replace("us", "µs")


def _ratio(ratio: float | None) -> str:
    """Two digits, which is all that the noise leaves, and a third near 1."""
    return "" if ratio is None else f"{ratio:.{2 if ratio < 1.5 else 1 if ratio < 9.95 else 0}f}"
