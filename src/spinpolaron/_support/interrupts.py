"""Being stopped, by a signal or by an error, without losing what is finished."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# `timeout` signals twice, and so do people. The second must not cut short the saving that the first began.
_ECHO_SECONDS = 1.0


class Stopped(BaseException):
    """Ctrl-C, a scheduler's SIGTERM or a closed terminal. Typer would swallow a KeyboardInterrupt."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, stays so. Only the main thread receives any."""
    in_front = threading.current_thread() is threading.main_thread()
    numbers = [n for n in _SIGNALS if in_front and signal.getsignal(n) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextmanager
def stoppable() -> Iterator[None]:
    """Turn the signals that ask a process to end into `Stopped`."""
    last = -float("inf")

    def stop(number: int, frame: Any) -> None:
        nonlocal last
        if time.monotonic() - last > _ECHO_SECONDS:
            last = time.monotonic()
            raise Stopped(number)

    with _handled_by(stop):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold those signals back until the block has ended."""
    held: list[int] = []
    try:
        with _handled_by(lambda number, frame: held.append(number)):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])
