"""The `spinpolaron` command as a process: its subcommands, its streams, its signals, and how it ends.

Numerical libraries are imported inside the commands, to keep --help quick.
"""

import atexit
import errno
import gc
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Annotated, Any, TextIO

import typer

import spinpolaron
from spinpolaron._cli import studies
from spinpolaron._cli.questions import command
from spinpolaron._questions.table import commands
from spinpolaron._support.errors import InputError
from spinpolaron._support.interrupts import Stopped, stoppable


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(spinpolaron.__version__)
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Spin polarons in Chern ferromagnets: is one bound, by how much, how large and how heavy?

    \b
    Examples:
      spinpolaron solve --flips 1..4
      spinpolaron bands --band haldane
      spinpolaron reproduce --quick --out figures
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_overview)
    for name, question in commands().items():
        app.command(name)(command(question))
    for function in (studies.sweep, studies.plot, studies.reproduce):
        app.command(function.__name__)(function)
    return app


app = build_app()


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


def main() -> None:
    """Bad input and a lack of memory exit 2 with one message. A signal exits with 128 plus its number."""
    # Searching the imported libraries for garbage, as they load and again at the exit, is a quarter of a short run.
    # `working` turns the collector on again before any calculation.
    gc.disable()
    atexit.register(gc.freeze)
    with _unfailing_streams():
        try:
            with stoppable():
                app(prog_name="spinpolaron", windows_expand_args=False)
        except Stopped as stop:
            _end(f"Stopped by {stop}.", 128 + stop.number)
        except InputError as error:
            _end(f"Error: {error}", 2)
        except Exception as error:
            from spinpolaron._support.memory import out_of_memory

            if (message := out_of_memory(error)) is None:
                raise
            _end(f"Error: {message}", 2)
        finally:
            gc.enable()
