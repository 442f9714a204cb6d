"""Running a command as a process: its signals, its streams, and how it ends."""

import errno
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from spinpolaron._support.errors import InputError
from spinpolaron._support.interrupts import Stopped, stoppable


class _ForgivingOutput(io.FileIO):
    """Drops what cannot be written, so that a command still saves and draws after `| head` has left."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.failure = error
            return len(data)


def _unfailing(stream: TextIO, outputs: list[_ForgivingOutput]) -> TextIO:
    """The stream, with an escape for any letter that its encoding lacks, as when Windows redirects it."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    with suppress(AttributeError, OSError):
        if type(stream.buffer) is io.FileIO or type(stream.buffer.raw) is io.FileIO:  # type: ignore[attr-defined]
            outputs.append(output := _ForgivingOutput(stream.fileno(), "w", closefd=False))
            return io.TextIOWrapper(io.BufferedWriter(output), stream.encoding, stream.errors, None, True)
    return stream


@contextmanager
def _unfailing_streams() -> Iterator[None]:
    outputs: list[_ForgivingOutput] = []
    with redirect_stdout(_unfailing(sys.stdout, outputs)), redirect_stderr(_unfailing(sys.stderr, [])):
        try:
            yield
        except SystemExit as end:
            if sys.stdout:
                sys.stdout.flush()
            failure = next((each.failure for each in outputs), None)
            if not end.code and failure and failure.errno != errno.EPIPE:
                _end(f"Error: Cannot write to standard output: {failure.strerror}.", 2)
            raise


def _end(message: str, status: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)


def run(command: Callable[[], object]) -> None:
    """Bad input and a lack of memory exit 2 with one message. A signal exits with 128 plus its number."""
    with _unfailing_streams():
        try:
            with stoppable():
                command()
        except Stopped as stop:
            _end(f"Stopped by {stop}.", 128 + stop.number)
        except InputError as error:
            _end(f"Error: {error}", 2)
        except Exception as error:
            from spinpolaron._support.memory import out_of_memory

            if (message := out_of_memory(error)) is None:
                raise
            _end(f"Error: {message}", 2)
