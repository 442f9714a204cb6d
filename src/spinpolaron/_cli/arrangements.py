"""spinpolaron potential, and spinpolaron crystal"""

from pathlib import Path
from typing import Annotated, Any

import typer

import spinpolaron as sp
from spinpolaron._cli import system
from spinpolaron._cli.output import Json, print_json, print_table, print_warnings, working

Torus = Annotated[str | None, typer.Option(metavar="N1xN2", help="Momenta. [default: 12x12 for most bands]")]


def potential(
    band: system.Band = "landau",
    band_index: system.BandIndex = None,
    interaction: system.Interaction = "coulomb",
    grid: Torus = None,
    flips: Annotated[str, typer.Option(metavar="N|N1,N2", help="The spin flips of each polaron.")] = "1",
    distance: Annotated[
        str | None,
        typer.Option(metavar="R", help="Lengths: 4, 4,6,8 or 2..12:0.5. [default: up to half the torus]"),
    ] = None,
    angle: Annotated[str, typer.Option(metavar="DEGREES", help="Between the in-plane spins.")] = "0,90,180",
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="vortex, weierstrass or free. [default: vortex where it applies]"),
    ] = None,
    carrier: system.Carrier = "hole",
    background: system.Background = "normal-ordered",
    dispersion: system.Dispersion = "band",
    flipped: system.Flipped = None,
    filled: system.Filled = None,
    figure: system.Figure = None,
    json: Json = False,
) -> None:
    """The interaction of two polarons against their distance and the angle between their spins.

    \b
    Examples:
      spinpolaron potential --interaction dual-gate:distance=2 --flips 2 --plot potential.png
      spinpolaron potential --flips 1,2 --distance 4..14:2 --angle 0..180:45
    """
    from spinpolaron._questions.charges.products import pair_potential
    from spinpolaron._support.files import FIGURE_SUFFIXES, require_output

    if figure:
        require_output(figure, FIGURE_SUFFIXES)
    magnet = system.magnet_from(band, band_index, interaction, grid, background, dispersion, flipped, filled)
    with working():
        found = pair_potential(magnet, flips, distance=distance, angle=angle, method=method, carrier=carrier)
    if json:
        print_json(found.summary() | system.context(magnet, method=found.method, carrier=carrier))
    else:
        system.print_system(
            magnet, method=found.method, carrier=carrier, flips="{} and {}".format(*found.flips)
        )
        headers = ("distance", *(f"angle {each:g}" for each in found.angle), "fixed flips", "point charges")
        columns = (found.distance, *found.at_angle, found.at_fixed_flips, found.point_charges)
        print_table(headers, zip(*columns, strict=True))
    print_warnings(found.warnings)
    if figure:
        from spinpolaron._plotting import pairs
        from spinpolaron._plotting.figures import save_figure

        save_figure(pairs.pair_potential(found), figure)


def crystal(
    band: system.Band = "landau",
    band_index: system.BandIndex = None,
    interaction: system.Interaction = "coulomb",
    grid: Torus = None,
    charge: Annotated[
        str, typer.Option(metavar="C", help="The carriers in the torus: 4, 2..8 or 2,4,8.")
    ] = "4",
    flips: Annotated[
        int | None, typer.Option(metavar="N", help="In the whole torus. [default: the best for --zeeman]")
    ] = None,
    zeeman: Annotated[
        str, typer.Option(metavar="E", help="The cost of one flip, or a field as in 2T.")
    ] = "0",
    g_factor: system.GFactor = 2.0,
    carrier: system.Carrier = "hole",
    background: system.Background = "normal-ordered",
    dispersion: system.Dispersion = "band",
    flipped: system.Flipped = None,
    filled: system.Filled = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.nc", help="Save the states, to plot their textures later.")
    ] = None,
    figure: system.Figure = None,
    json: Json = False,
) -> None:
    """Crystals of polarons: energy, flips and spin polarisation against the filling.

    The torus is the crystal's cell. --plot draws the texture of one crystal, or the curves of several.

    \b
    Examples:
      spinpolaron crystal --grid 8x8 --charge 4 --flips 8 --plot crystal.png
      spinpolaron crystal --grid 8x8 --charge 2,4,6,8 --zeeman 0.015
    """
    from spinpolaron._questions.charges.crystal import crystal as solve_crystals
    from spinpolaron._support.files import FIGURE_SUFFIXES, require_output

    for path, suffixes in ((figure, FIGURE_SUFFIXES), (out, (".nc",))):
        if path:
            require_output(path, suffixes)
    magnet = system.magnet_from(band, band_index, interaction, grid, background, dispersion, flipped, filled)
    with working():
        found = solve_crystals(magnet, charge, flips, zeeman=zeeman, carrier=carrier, g_factor=g_factor)
    results = [each.summary() for each in found]
    options: dict[str, Any] = {"carrier": carrier, "zeeman": found[0].polaron.zeeman}
    if json:
        print_json({"results": results} | system.context(magnet, charge=charge, flips=flips, **options))
    else:
        system.print_system(magnet, **options)
        shown = (
            "charge",
            "filling",
            "flips",
            "flips_per_charge",
            "polarization",
            "energy_per_charge",
            "start",
        )
        rows = (
            [
                *(result[key] for key in shown),
                round(each.strains[each.start], 2),
                f"{max(each.starts.values()) - each.energy_per_charge:.2g}",
                each.converged,
            ]
            for result, each in zip(results, found, strict=True)
        )
        print_table((*shown, "strain", "other start", "converged"), rows)
    print_warnings(text for each in found for text in each.warnings)
    if out:
        sp.save([each.polaron for each in found], out, states=True)
    if figure:
        from spinpolaron._plotting.figures import save_figure
        from spinpolaron._plotting.pairs import crystal_figure

        save_figure(crystal_figure(found) if len(found) > 1 else sp.plot.texture(found[0].polaron), figure)
