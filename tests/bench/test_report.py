import json
from pathlib import Path

import pytest

from fastprox.bench import _plot, _record, _table

FORMAT_1 = Path(__file__).with_name("report_format_1.json").read_text()


def test_format_1_is_read():
    single, batch = _record.load(FORMAT_1).rows
    assert [single.ratio(rival) for rival in single.entries[1:]] == [20, 4, None]
    assert (single.lead, batch.lead) == (4, 0.5)


def test_what_is_written_is_format_1():
    assert json.loads(_record.dump(_record.load(FORMAT_1))) == json.loads(FORMAT_1)


def test_fields_from_a_later_release_are_ignored():
    document = json.loads(FORMAT_1)
    for record in (document, document["rows"][0], document["rows"][0]["entries"][0]):
        record["added"] = 1
    assert _record.load(json.dumps(document)) == _record.load(FORMAT_1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a table", "not a report"),
        ("[]", "not a report"),
        ('{"format": "other"}', "'other'"),
        (FORMAT_1.replace('"rows"', '"lines"'), "not a report"),
        (FORMAT_1.replace('"format_version": 1', '"format_version": 1000'), "later release"),
    ],
    ids=["text", "list", "format", "field", "version"],
)
def test_other_files_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        _record.load(text)


def test_the_table_has_times_ratios_errors_and_skips():
    lines = [" ".join(line.split()) for line in "\n".join(_table.whole(_record.load(FORMAT_1))).splitlines()]
    assert {
        "CPU: Example CPU, 2 cores, Linux x86_64; instruction set: avx2",
        "BLAS: openblas; threads: 1",
        "one problem fastprox 1.00 ms 2.00 ms 5.0e-07 1e-05",
        "slow 20.0 ms 20.0 ms 20.0x 1.0e-07 1e-08",
        "absent skipped: absent is not installed",
        "skipped: needs real.npz under --data",
        "area 1.41x (0.50x to 4.00x)",
    } <= set(lines)


@pytest.mark.parametrize(("seconds", "text"), [(4.2e-8, "42.0 ns"), (9.996e-4, "1.00 ms"), (1234, "1234 s")])
def test_a_duration_has_three_digits(seconds, text):
    assert _table.duration(seconds) == text


def test_the_plot_marks_each_ratio():
    figure = _plot.new_figure(Path("ratios.png"))
    _plot.draw(figure, _record.load(FORMAT_1))
    marks = {points.get_label(): points.get_offsets()[:, 0].tolist() for points in figure.axes[0].collections}
    assert marks == {"slow": [20], "quick": [4, 0.5]}
