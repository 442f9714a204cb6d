import io
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from spinpolaron._support import progress as module
from spinpolaron._support.progress import counted, progress, reporting, show_progress


@pytest.fixture
def everything_is_long(monkeypatch):
    monkeypatch.setattr(module, "QUIET_SECONDS", 0)
    monkeypatch.setattr(module, "_wanted", None)
    monkeypatch.setattr(module.multiprocessing, "parent_process", lambda: None)
    monkeypatch.delenv(module.PROGRESS_VARIABLE, raising=False)


@pytest.fixture
def reports(everything_is_long, monkeypatch):
    seen = []
    monkeypatch.setattr(module.Lines, "show", lambda _, text, share, __: seen.append((text, share)))
    monkeypatch.setattr(module.Lines, "pause", lambda *_: 0)
    return seen


@reporting()
def work():
    progress("%s, row %d of %d", "kernel", 1, 4)


def test_quick_work_is_silent(capsys):
    work()
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_a_line_now_and_then_and_standard_output_nothing(everything_is_long, capsys):
    with reporting():
        work()
        work()
    assert capsys.readouterr() == ("", "[    0 s] kernel, row 1 of 4\n")


def test_the_outermost_count_moves_the_bar(reports):
    with reporting():
        for _ in counted("ab", "grid"):
            list(counted("xyz", "momentum"))
        work()
        for _ in counted("ab", "grid"):
            work()
    assert reports[:3] == [("grid 1 of 2", 0), ("grid 2 of 2", 0.5), ("kernel, row 1 of 4", 0.25)]
    assert reports[-1] == ("grid 2 of 2: kernel, row 1 of 4", 0.5)


def test_it_can_be_silenced_and_workers_are_silent(reports, monkeypatch):
    with show_progress(False):
        work()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).result()
    with monkeypatch.context() as patch:
        patch.setattr(module.multiprocessing, "parent_process", object)
        work()
    monkeypatch.setenv(module.PROGRESS_VARIABLE, "0")
    work()
    assert not reports
    show_progress(True)
    work()
    assert len(reports) == 1


def test_a_terminal_gets_a_bar_and_its_cursor_back_after_an_error(everything_is_long, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with pytest.raises(KeyboardInterrupt), reporting():
        work()
        raise KeyboardInterrupt
    drawn, _, after = terminal.getvalue().rpartition("kernel, row 1 of 4")
    assert "\u2501" in drawn
    assert "\x1b[?25h" in after
    assert sys.stderr is terminal
