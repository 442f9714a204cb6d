"""spinpolaron magnons, and spinpolaron dispersion"""

from typing import Annotated

import typer

import spinpolaron as sp
from spinpolaron._cli import system
from spinpolaron._cli.flags import Flag
from spinpolaron._cli.output import Json, cell_text, print_json, print_table, print_warnings, working
from spinpolaron._cli.serve import command


@command(
    momentum=Flag(
        "I,J|NAME",
        "A point of the grid, or a named point such as Gamma, M or K. The flag may be repeated. [default: a path "
        "through the zone]",
    )
)
def magnons(
    magnet: "sp.Ferromagnet", momentum: list[str] | None = None, levels: int = 2
) -> "sp.MagnonSpectrum":
    """Find the magnon spectrum, the spin stiffness and the energy of a large skyrmion.

    \b
    Examples:
      spinpolaron magnons --interaction dual-gate:distance=10 --grid 18x18 --plot magnons.png
      spinpolaron magnons --band haldane --interaction hubbard:u=1.2 --grid 24x24 --momentum 12,0
    """
    return sp.magnons(magnet, momentum or None, levels=levels)


def dispersion(
    band: system.Band = "landau",
    band_index: system.BandIndex = None,
    interaction: system.Interaction = "coulomb",
    grid: system.Grid = None,
    flips: Annotated[int, typer.Option(metavar="N", help="Spin flips.")] = 1,
    method: system.Method = "free",
    background: system.Background = "normal-ordered",
    dispersion: system.Dispersion = "band",
    flipped: system.Flipped = None,
    filled: system.Filled = None,
    carrier: system.Carrier = "hole",
    charge: system.Charge = 1,
    spin: system.Spin = "any",
    path: Annotated[
        bool, typer.Option("--path", help="With --plot, draw a cut through Gamma, M and K.")
    ] = False,
    figure: system.Figure = None,
    json: Json = False,
) -> None:
    """The polaron's energy at every total momentum, its bandwidth and its effective mass.

    \b
    Example:
      spinpolaron dispersion --band ideal:gamma=1 --background flat-hole --grid 9x9 --plot dispersion.png
    """
    from spinpolaron._support.files import FIGURE_SUFFIXES, require_output

    if figure:
        require_output(figure, FIGURE_SUFFIXES)
    magnet = system.magnet_from(band, band_index, interaction, grid, background, dispersion, flipped, filled)
    with working():
        found = sp.dispersion(magnet, flips, method=method, carrier=carrier, spin=spin, charge=charge)
    if json:
        print_json(found.summary() | system.context(magnet, spin=spin, charge=charge))
    else:
        system.print_system(magnet, flips=flips, method=method, carrier=carrier)
        print_table(
            ["i \\ j", *map(str, range(found.delta_e.shape[1]))],
            ([i, *row] for i, row in enumerate(found.delta_e.tolist())),
        )
        typer.echo(f"\nminimum    {found.delta_e.min():.7g} at {cell_text(found.minimum)}")
        typer.echo(f"bandwidth  {cell_text(found.bandwidth)}")
        if found.mass_in_electron_masses is None:
            typer.echo(f"mass       {found.mass:.4g} hbar^2 / (energy length^2)")
        else:
            typer.echo(f"mass       {found.mass_in_electron_masses:.4g} electron masses")
    print_warnings(found.warnings)
    if figure:
        from spinpolaron._plotting.figures import save_figure

        save_figure(sp.plot.dispersion(found, path=path), figure)
