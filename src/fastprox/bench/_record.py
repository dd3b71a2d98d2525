"""Measurements, and their JSON form.

Every later release must read what is written here. A field may be added, with a default; any other change needs a new
`FORMAT_VERSION`, and `load` goes on reading the old ones.
"""

import json
from dataclasses import asdict, dataclass, field, fields
from typing import Any

FORMAT = "fastprox-bench"
FORMAT_VERSION = 1


@dataclass
class Entry:
    """One solver on one problem. Times are in seconds; without them, `note` says why."""

    solver: str
    cpu: float | None = None
    wall: float | None = None
    error: float | None = None
    tol: float | None = None
    note: str = ""


@dataclass
class Row:
    """One problem. The first entry is fastprox's; `clock` names the time that ratios compare."""

    case: str
    label: str
    limit: float
    per: int
    clock: str
    entries: list[Entry]

    def ratio(self, rival: Entry) -> float | None:
        """How many times faster fastprox is than `rival`."""
        ours, theirs = getattr(self.entries[0], self.clock), getattr(rival, self.clock)
        return theirs / ours if ours and theirs else None

    @property
    def lead(self) -> float | None:
        """The ratio to the fastest rival. A yardstick, which has no error and no note, counts only if all are such."""
        rivals = [entry for entry in self.entries[1:] if entry.error is not None or entry.note] or self.entries[1:]
        return min(filter(None, map(self.ratio, rivals)), default=None)


@dataclass
class Report:
    """One run. `skipped` maps the name of a case to the reason."""

    machine: dict[str, str]
    dtype: str
    rows: list[Row] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)

    @property
    def failures(self) -> list[Row]:
        """The rows where fastprox's answer failed its check."""
        return [row for row in self.rows if row.entries[0].wall is None]


def dump(report: Report) -> str:
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(report)}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def load(text: str) -> Report:
    try:
        document = json.loads(text)
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {document['format']!r}, not {FORMAT!r}")
        if document["format_version"] > FORMAT_VERSION:
            raise ValueError(f"its format version, {document['format_version']}, needs a later release of fastprox")
        report = Report(**_known(Report, document))
        report.rows = [Row(**_known(Row, row)) for row in document["rows"]]
        for row, stored in zip(report.rows, document["rows"], strict=True):
            row.entries = [Entry(**_known(Entry, entry)) for entry in stored["entries"]]
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise ValueError("it is not a report written by --json") from error
    return report


def _known(record: type, stored: dict[str, Any]) -> dict[str, Any]:
    """`stored` without the fields that a later release added."""
    return {known.name: stored[known.name] for known in fields(record) if known.name in stored}
