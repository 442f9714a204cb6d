"""The examples in the README and the docs are run as they are written."""

import re
import runpy
import shlex
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import nbformat
import pytest
from clusters import cluster_in_this_process
from nbclient import NotebookClient
from shown_output import missing_rows

from spinpolaron._cli import main
from spinpolaron._questions.table import QUESTIONS
from spinpolaron._solvers.methods import METHODS
from spinpolaron.bands._registry import BANDS
from spinpolaron.interactions import _INTERACTIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
A_FILE = re.compile(r'^```python title="(\w+\.py)"\n(.*?)^```', re.MULTILINE | re.DOTALL)
IN_A_TABLE = re.compile(r"^\|.*\| `(spinpolaron [^`]+)` \|", re.MULTILINE)

# CI installs the package and builds the site, and the benchmarks take too long for a test.
NOT_RUN = re.compile(
    r"$|#|python3 -m venv|(\.|source) \.venv|pip install|pytest|python (benchmarks|calibration)/|bash \.ci/"
)

# Commands that show no output, and the studies and scripts that they run, are made small with these replacements.
SMALLER = [
    (r"--grid 15x15 --charge 8 --flips 24", "--grid 4x4 --charge 2 --flips 4"),
    (r"--grid ([5-9]|\d\d)x\d+", "--grid 4x4"),
    (r"(?m)^grid = \[3, 4, 5, 6\]", "grid = [3]"),
    (r"(?m)^grid = (?!\"plane\"|\[3\]).*", "grid = 3"),
    (r"(theta|band_index|strain) = (\[[^,\]]+), [^\]]+\]", r"\1 = \2]"),
    (r"(?m)^distance = \[(0.5|1), .*", "distance = [1, 5]"),
    (r"(?m)^flips = \[0, 1, 2, .*", "flips = [0, 1, 2]"),
    (r"stop = 0.3, step = 0.05", "stop = 0.3, step = 0.3"),
    (r"flips=range\(13\)", "flips=[0, 1, 12]"),
    (r"MOST_FLIPS = 0.44, 12.9, 5", "MOST_FLIPS = 0.44, 12.9, 1"),
    (r"reduced_heights = .*", "reduced_heights = np.array([1.5, 25])"),
    (r"--charge 2,3,4,6", "--charge 2,3"),
    (r"^spinpolaron pair (?!.*--max-flips).*", r"\g<0> --max-flips 1"),
    (r"--field 2\.\.8", "--field 4"),
    (r"^spinpolaron gap (?!.*--max-flips).*", r"\g<0> --max-flips 1"),
    (r"(?m)^time_limit = .*| --time-limit \S+", ""),
    (r"(?m)^tolerance = .*", r"\g<0>\ntime_limit = 0.001"),
    (r"--tolerance \S+", r"\g<0> --time-limit 0.001"),
    (r"^(?!.*--grid|.*--tolerance)spinpolaron (solve|dispersion|magnons) ", r"spinpolaron \1 --grid 4x4 "),
    (r"^spinpolaron reproduce .*", "spinpolaron reproduce geometry --quick --out figures"),
]


def smaller(text):
    for pattern, replacement in SMALLER:
        text = re.sub(pattern, replacement, text)
    return text


def assert_shown(shown, *streams):
    missing = missing_rows(shown, *streams)
    assert not missing, "\n".join(["The page shows", *missing, "but the program prints", *streams])


@pytest.fixture(autouse=True)
def workers_are_threads(monkeypatch):
    """Starting a worker process would take longer than any of these sweeps. tests/studies has real ones."""
    monkeypatch.setattr(
        "spinpolaron._support.workers._local_cluster",
        lambda stack, workers, threads: stack.enter_context(cluster_in_this_process(1)),
    )


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs a command line in this process, which saves starting an interpreter, and gives what it printed."""

    def printed(line):
        words = shlex.split(line, comments=True)
        if words[1] in ("sweep", "reproduce") or "--tolerance" in words:
            words += ["--workers", "1"]
        monkeypatch.setattr(sys, "argv", words)
        with pytest.raises(SystemExit) as stopped:
            main()
        output = capsys.readouterr()
        assert not stopped.value.code, f"{line}\n{output.err}"
        return output

    yield printed
    plt.close("all")


def run_console(text, command):
    for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        line, _, shown = step.partition("\n")
        assert_shown(shown, *command(line))


def run_shell(text, command):
    for line in dict.fromkeys(map(smaller, text.splitlines())):
        if line.startswith("spinpolaron "):
            command(line)
        elif line.startswith("python examples/"):
            script = Path(line.split()[1])
            script.write_text(smaller(script.read_text("utf-8")), "utf-8")
            with patch.object(sys, "argv", line.split()[1:]):
                runpy.run_path(str(script), run_name="__main__")
        else:
            assert NOT_RUN.match(line), line


@contextmanager
def tables_restored():
    """The recipes for contributors add entries to the package's tables, which later tests must not see."""
    methods = METHODS.copy()
    with patch.dict(BANDS), patch.dict(_INTERACTIONS), patch.dict(QUESTIONS):
        try:
            yield
        finally:
            METHODS[:] = methods


def run_python(script, capsys):
    Path("page.py").write_text(script, "utf-8")
    with tables_restored():
        runpy.run_path(str(Path("page.py").resolve()), run_name="__main__")
    shown = "\n".join(re.findall(r"^\s*print\(.*  # (.*)$", script, re.MULTILINE))
    assert_shown(shown, capsys.readouterr().out)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_run_and_print_what_is_shown(page, command, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text = page.read_text("utf-8")
    for name, source in A_FILE.findall(text):
        Path(name).write_text(source, "utf-8")
    blocks = BLOCK.findall(text)
    for language, block in blocks:
        joined = re.sub(r"\\\n\s*", "", block)
        if language == "console":
            run_console(joined, command)
        elif language == "sh":
            with smaller_studies():
                run_shell(joined, command)
    for line in IN_A_TABLE.findall(text):
        command(smaller(line))
    if script := "\n".join(block for language, block in blocks if language == "python"):
        run_python(script, capsys)


@contextmanager
def smaller_studies():
    studies = {path: path.read_text("utf-8") for path in Path("examples").rglob("*.toml")}
    for path, text in studies.items():
        path.write_text(smaller(text), "utf-8")
    yield
    for path, text in studies.items():
        path.write_text(text, "utf-8")


TABLE = "flips  delta_e  bound\n1  -0.05286717  yes\n2  -0.0828(4)  no?\nminimum at 3,6"


@pytest.mark.parametrize(
    "shown",
    [
        "1 -0.052867 yes",
        "1 ... yes",
        "1 -0.05 yes\n...\n2 -0.0827(5) no?",
        "flips delta_e ...\nminimum at 3,6",
    ],
)
def test_a_page_may_round_and_leave_out(shown):
    assert not missing_rows(shown, TABLE)


@pytest.mark.parametrize(
    "shown",
    [
        "1 -0.05286717 no",
        "2 -0.05286717 yes",
        "1 0.05286717 yes",
        "1 -0.0531 yes",
        "1 -0.05286717",
        "1 ... no",
        "2 -0.0828 no?",
        "2 -0.0828(9) no?",
        "2 -0.0828(4) no",
        "minimum at 3,3",
        "minimum at 3,6\nflips delta_e bound",
    ],
)
def test_a_wrong_word_number_or_order_is_found(shown):
    assert missing_rows(shown, TABLE)


def test_the_notebook_runs_and_shows_tables_pictures_and_progress(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "examples" / "first_look.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "Clear the outputs before committing."
    hurried = "from spinpolaron._support import progress; progress.QUIET_SECONDS = 0"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(hurried))
    for name in ("MPLBACKEND", "SPINPOLARON_PROGRESS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    sent = []

    class Watching(NotebookClient):
        def process_message(self, message, *arguments):
            sent.append(str(message["content"].get("data")))
            return super().process_message(message, *arguments)

    Watching(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    kept = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in data for data in kept) >= 4
    assert sum("<table>" in data.get("text/html", "") for data in kept) >= 4
    assert not [output for output in outputs if output.output_type == "stream"]
    assert any("<progress" in data for data in sent)
    assert "<progress" not in str(kept)


def test_every_link_between_pages_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
