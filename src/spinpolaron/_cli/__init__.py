"""The `spinpolaron` command. Numerical libraries are imported inside the commands, to keep --help quick."""

from typing import Annotated

import typer

import spinpolaron
from spinpolaron._cli import arrangements, bands, gap, pair, solve, spectra, studies
from spinpolaron._cli.process import run

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(spinpolaron.__version__)
        raise typer.Exit


@app.callback()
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


for _command in (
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
):
    app.command()(_command)


def main() -> None:
    run(lambda: app(prog_name="spinpolaron", windows_expand_args=False))
