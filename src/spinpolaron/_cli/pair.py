"""spinpolaron pair"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import spinpolaron as sp
from spinpolaron._cli import system
from spinpolaron._cli.output import Json, print_json, print_table, print_warnings, working

if TYPE_CHECKING:
    from spinpolaron._questions.charges.pair import Pairing
    from spinpolaron._questions.charges.splits import Binding

_COLUMNS = ("flips", "delta_e", "apart", "as", "binding", "resolution", "bound", "below_zeeman")


def _parts_text(row: "Binding") -> str:
    return " + ".join(str(n) if charge == 1 else f"{n} (charge {charge})" for charge, n in row.parts)


def _verdict(row: "Binding") -> str:
    return ("yes" if row.bound else "no") + "?" * (not row.resolved) + " (spread)" * row.spread


def _print_report(found: "Pairing", carrier: str) -> None:
    rows = (
        [
            r.flips,
            r.delta_e,
            r.apart,
            _parts_text(r),
            r.binding,
            f"{r.resolution:.2g}",
            _verdict(r),
            r.below_zeeman,
        ]
        for r in found.rows
    )
    print_table(_COLUMNS, rows)
    subject = f"{found.charge} {carrier}s"
    if found.critical_zeeman is None:
        typer.echo(f"\n{subject} bind at no Zeeman energy, with up to {found.rows[-1].flips} flips.")
    else:
        field = "" if found.critical_tesla is None else f" ({found.critical_tesla:.3g} T)"
        resolved = next(row.resolved for row in found.rows if row.flips == found.critical_flips)
        typer.echo(
            f"\n{subject} {'bind' if resolved else 'may bind'} below the Zeeman energy "
            f"{found.critical_zeeman:.4g}{field}, at first with n = {found.critical_flips}."
        )
    if (row := found.at_zeeman) is not None:
        typer.echo(
            f"At {found.zeeman:g} the binding is {row.binding:.4g}, for n = {row.flips} against "
            f"{_parts_text(row)}. Bound: {_verdict(row)}"
        )


def pair(
    band: system.Band = "landau",
    band_index: system.BandIndex = None,
    interaction: system.Interaction = "coulomb",
    grid: Annotated[
        str | None,
        typer.Option(metavar="N1xN2|plane", help="Momenta. [default: the plane for a Landau level]"),
    ] = None,
    zeeman: Annotated[
        str | None,
        typer.Option(
            metavar="E", help="Give a verdict at this cost of one flip too, or at a field as in 2T."
        ),
    ] = None,
    g_factor: system.GFactor = 2.0,
    charge: Annotated[int, typer.Option(metavar="C", help="The carriers in the cluster.")] = 2,
    max_flips: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Where the search gives up. [default: 64 on the plane, 8 on a torus, 2 for exact]",
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="free, exact, or on the plane vortex.")
    ] = "free",
    momentum: Annotated[str | None, typer.Option(metavar="best", help="Compare moving states.")] = None,
    carrier: system.Carrier = "hole",
    background: system.Background = "normal-ordered",
    dispersion: system.Dispersion = "band",
    flipped: system.Flipped = None,
    filled: system.Filled = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save every solved state's results, as .nc or .csv.")
    ] = None,
    json: Json = False,
) -> None:
    """Do two polarons bind, with how many flips, and below which Zeeman energy?

    Each row compares a cluster with the cheapest way of falling apart that has as many flips. A negative binding
    means bound, and a question mark that it is smaller than can be resolved.

    \b
    Examples:
      spinpolaron pair --interaction dual-gate:distance=1
      spinpolaron pair --interaction dual-gate:distance=1 --grid 10x10 --zeeman 0.01
      spinpolaron pair --band landau:tesla=5 --interaction dual-gate:distance=10,epsilon=5 --zeeman 5T
    """
    from contextlib import suppress

    from spinpolaron._questions.charges.pair import pair as solve_pair
    from spinpolaron._support.files import require_output

    if out is not None:
        require_output(out, (".nc", ".csv"))
    magnet = system.magnet_from(band, band_index, interaction, grid, background, dispersion, flipped, filled)
    if grid is None and method != "exact" and momentum is None:
        with suppress(sp.InputError):  # Whatever has no plane keeps its own grid.
            magnet = magnet.with_grid("plane")
    options: dict[str, Any] = {"method": method, "carrier": carrier, "charge": charge}
    more: dict[str, Any] = {"max_flips": max_flips, "momentum": momentum, "g_factor": g_factor}
    with working():
        found = solve_pair(magnet, zeeman, **options, **more)
    if json:
        print_json(found.summary() | system.context(magnet, **options, **more))
    else:
        system.print_system(magnet, **options)
        _print_report(found, carrier)
    print_warnings(found.warnings)
    if out is not None:
        sp.save(found.polarons, out)
