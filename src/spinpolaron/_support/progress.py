"""Progress reports: a bar in a terminal or a notebook, and a line now and then in a log.

Code at any depth calls `progress` or loops over `counted`. That shows only inside `reporting`, which the public
functions and the commands open.
"""

import logging
import math
import multiprocessing
import os
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from html import escape
from importlib import import_module
from typing import TypeVar

from spinpolaron._support.errors import InputError

T = TypeVar("T")

PROGRESS_VARIABLE = "SPINPOLARON_PROGRESS"
QUIET_SECONDS = 2.0
_COUNT = "%d of %d"
_LOGGER = logging.getLogger("spinpolaron")


class View(ABC):
    @abstractmethod
    def show(self, message: str, share: float | None, elapsed: float) -> None:
        """`share` is how much of the work is done, where that is known."""

    @abstractmethod
    def close(self) -> None: ...

    def pause(self, elapsed: float) -> float:
        """Seconds until the next report is of use."""
        return 0.2


class Lines(View):
    """For a file or a pipe, which cannot take back what was written."""

    def show(self, message: str, share: float | None, elapsed: float) -> None:
        print(f"[{elapsed:5.0f} s] {message}", file=sys.stderr, flush=True)

    def close(self) -> None:
        pass

    def pause(self, elapsed: float) -> float:
        return min(max(3.0, elapsed / 20), 60.0)


class TerminalBar(View):
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn
        from rich.table import Column

        one_line = Column(no_wrap=True, overflow="ellipsis", ratio=1)
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False, table_column=one_line),
            console=Console(stderr=True),
            transient=True,
            expand=True,
            auto_refresh=False,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("")
        self._bar.start()

    def show(self, message: str, share: float | None, elapsed: float) -> None:
        # A task without a total pulses. Its total cannot be taken away again, so each report is a new task.
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(
            f"{elapsed:3.0f} s  {message}",
            total=None if share is None else 100,
            completed=int(100 * (share or 0)),
        )

    def close(self) -> None:
        self._bar.stop()


class NotebookBar(View):
    """Plain HTML, which needs no widgets, and leaves nothing in the saved notebook."""

    def __init__(self) -> None:
        self._handle, self._shown = import_module("IPython.display").DisplayHandle(), False

    def show(self, message: str, share: float | None, elapsed: float) -> None:
        value = "" if share is None else f' value="{share:.3f}"'
        text = f"{elapsed:.0f} s, {message}"
        self._update(f"<progress{value}></progress> {escape(text)}", text)

    def close(self) -> None:
        self._update("", "")

    def _update(self, html: str, text: str) -> None:
        send = self._handle.update if self._shown else self._handle.display
        send({"text/html": html, "text/plain": text}, raw=True)
        self._shown = True


def view_for_stderr() -> View:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    if hasattr(shell, "kernel"):
        return NotebookBar()
    return TerminalBar() if sys.stderr.isatty() else Lines()


class _Report:
    """One piece of work. The outermost count moves the bar, and the latest message stands beside it."""

    def __init__(self) -> None:
        self.outer: tuple[str, float | None] | None = None
        self._start = time.monotonic()
        self._next = QUIET_SECONDS
        self._view: View | None = None
        self._lock = threading.Lock()

    def update(self, message: str, share: float | None) -> None:
        with self._lock:
            if (elapsed := time.monotonic() - self._start) < self._next:
                return
            if self.outer:
                message, share = ": ".join(filter(None, (self.outer[0], message))), self.outer[1]
            self._view = self._view or view_for_stderr()
            self._view.show(message, share, elapsed)
            self._next = elapsed + self._view.pause(elapsed)

    def close(self) -> None:
        if self._view:
            self._view.close()


_report: _Report | None = None
_wanted: bool | None = None
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


def progress(message: str, *values: object) -> None:
    """Say what is being done, in the manner of `logging`. A "%d of %d" in the message also moves the bar."""
    _LOGGER.info(message, *values)
    if time.monotonic() > _deadline.get():
        raise TimeoutError(message % values)
    if report := _report:
        before, count, _ = message.partition(_COUNT)
        done, total = values[before.count("%") :][:2] if count else (0, 0)
        report.update(message % values, done / total if total else None)  # type: ignore[operator]


def counted(items: Collection[T], noun: str) -> Iterator[T]:
    """The items, while the bar follows them: "momentum 3 of 12"."""
    report = _report
    if report is None or report.outer or len(items) < 2:
        yield from items
        return
    try:
        for done, item in enumerate(items):
            report.outer = f"{noun} {done + 1} of {len(items)}", done / len(items)
            report.update("", None)
            yield item
    finally:
        report.outer = None


@contextmanager
def headed(text: str) -> Iterator[None]:
    """Put this text before every message of the block."""
    report = _report
    if report is None or report.outer:
        yield
        return
    report.outer = text, None
    try:
        report.update("", None)
        yield
    finally:
        report.outer = None


@contextmanager
def ending_after(seconds: float) -> Iterator[None]:
    """Once that time has passed, the block's next report of progress raises a TimeoutError."""
    token = _deadline.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def reporting() -> Iterator[None]:
    """Show the progress of what runs inside, if it takes long. Also a decorator: `@reporting()`."""
    global _report
    from_environment = os.environ.get(PROGRESS_VARIABLE, "").strip().lower() not in (
        "0",
        "no",
        "false",
        "off",
    )
    # Workers, ours or a user's, would all write over one another.
    in_front = threading.current_thread() is threading.main_thread() and not multiprocessing.parent_process()
    if _report or not (in_front and sys.stderr and (from_environment if _wanted is None else _wanted)):
        yield
        return
    report = _report = _Report()
    try:
        yield
    finally:
        _report = None
        report.close()


def show_progress(shown: bool = True) -> AbstractContextManager[object]:
    """Switch the progress bar off or on: from now on, or within `with show_progress(False):`.

    Work that takes over two seconds shows a bar in a terminal or a notebook, and otherwise writes a line now and
    then to standard error. The environment variable SPINPOLARON_PROGRESS=0 also switches it off.
    """
    if not isinstance(shown, bool):
        raise InputError(f"show_progress takes True or False, not {shown!r}.")
    undo = _Undo()
    undo.callback(_want, _wanted)
    _want(shown)
    return undo


def _want(shown: bool | None) -> None:
    global _wanted
    _wanted = shown


class _Undo(ExitStack):
    def __repr__(self) -> str:
        return f"<progress is {'off' if _wanted is False else 'on'}>"
