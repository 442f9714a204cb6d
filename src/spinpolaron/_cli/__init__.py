"""The `spinpolaron` command. Numerical libraries are imported inside the commands, to keep --help quick."""

import atexit
import gc
from typing import Annotated

import typer

import spinpolaron
from spinpolaron._cli import arrangements, bands, gap, pair, solve, spectra, studies
from spinpolaron._cli.process import run
from spinpolaron._cli.serve import command
from spinpolaron._questions.table import QUESTIONS

_COMMANDS = (
    solve.solve,
    gap.gap,
    pair.pair,
    arrangements.potential,
    arrangements.crystal,
    bands.bands,
    spectra.magnons,
    spectra.dispersion,
    studies.sweep,
    studies.plot,
    studies.reproduce,
)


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
    """A question that has no command of its own gets one from its function's parameters and docstring."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_overview)
    commands = {each.__name__: each for each in _COMMANDS}
    commands |= {
        name: command()(question.run) for name, question in QUESTIONS.items() if name not in commands
    }
    for name, function in commands.items():
        app.command(name)(function)
    return app


app = build_app()


def main() -> None:
    # Searching the imported libraries for garbage, as they load and again at the exit, is a quarter of a short run.
    # `working` turns the collector on again before any calculation.
    gc.disable()
    atexit.register(gc.freeze)
    try:
        run(lambda: app(prog_name="spinpolaron", windows_expand_args=False))
    finally:
        gc.enable()
