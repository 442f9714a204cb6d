"""The examples in the README and the docs are run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+\.\d+(?:e-?\d+)?")


def assert_shown(shown, printed):
    """Every decimal number on the page is in the output, to the last digits that optimisers leave open."""
    numbers = [float(text) for text in NUMBER.findall(printed)]
    for text in NUMBER.findall(shown):
        assert any(number == pytest.approx(float(text), rel=1e-3) for number in numbers), (
            f"{text} is not in\n{printed}"
        )


def executed(command, folder):
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, env=os.environ | {"PYTHONUTF8": "1"}
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    blocks = BLOCK.findall(page.read_text("utf-8"))
    for text in (text for language, text in blocks if language == "console"):
        for step in text.replace("\\\n", " ").split("$ spinpolaron ")[1:]:
            line, _, shown = step.partition("\n")
            assert_shown(shown, executed([*COMMAND, *shlex.split(line)], tmp_path))
    if script := "\n".join(text for language, text in blocks if language == "python"):
        (tmp_path / "page.py").write_text(script, "utf-8")
        shown = " ".join(re.findall(r"^\s*print\(.*  # (.*)$", script, re.MULTILINE))
        assert_shown(shown, executed([sys.executable, "page.py"], tmp_path))


def test_every_link_between_pages_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
