"""The `spinpolaron` command. Numerical libraries are imported inside the commands, to keep --help quick."""

import sys

import typer

from spinpolaron._errors import InputError

app = typer.Typer(
    help="Spin polarons in Chern ferromagnets: is one bound, by how much, how large and how heavy?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    try:
        app(prog_name="spinpolaron")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
