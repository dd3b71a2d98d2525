"""The manual's tables, for tests that run their text."""

import re
from collections import defaultdict
from pathlib import Path


def tables(page):
    """The cells of each row on a page, by the title of its table's first column."""
    text, found = (Path(__file__).resolve().parents[1] / "docs" / page).read_text("utf-8"), defaultdict(list)
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        found[header[0]] += rows
    return dict(found)
