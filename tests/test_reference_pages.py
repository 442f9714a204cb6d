"""The pages that are written from the code say what the code says today."""

import runpy
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
PAGES = runpy.run_path(str(DOCS / "generate_reference.py"))["pages"]()


@pytest.mark.parametrize("name", PAGES)
def test_the_committed_page_is_current(name):
    assert (DOCS / name).read_text("utf-8") == PAGES[name], "Run python docs/generate_reference.py."


@pytest.mark.parametrize("name", PAGES)
def test_every_flag_quantity_and_warning_is_explained(name):
    rows = [line for line in PAGES[name].splitlines() if line.startswith("- `")]
    assert rows
    assert not [row for row in rows if not row.endswith(".")]
