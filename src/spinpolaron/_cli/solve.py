"""spinpolaron solve"""

import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import spinpolaron as sp
from spinpolaron._cli import system
from spinpolaron._cli.output import Json, print_json, print_warnings, working
from spinpolaron._cli.solve_report import print_results
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, code_of, warning_summary
from spinpolaron._support.interrupts import uninterrupted

if TYPE_CHECKING:
    from spinpolaron import Ferromagnet, Polaron


def solve(
    band: system.Band = "landau",
    band_index: system.BandIndex = None,
    interaction: system.Interaction = "coulomb",
    grid: Annotated[
        str | None,
        typer.Option(
            metavar="N1xN2|plane",
            help="Momenta. A list, as in 9,12,15, extrapolates. [default: 12x12 for most bands]",
        ),
    ] = None,
    flips: Annotated[str, typer.Option(metavar="N", help="Spin flips: 4, 1..8 or 1,2,4.")] = "1",
    method: system.Method = "free",
    background: system.Background = "normal-ordered",
    dispersion: system.Dispersion = "band",
    flipped: system.Flipped = None,
    filled: system.Filled = None,
    carrier: system.Carrier = "hole",
    charge: system.Charge = 1,
    momentum: Annotated[
        str | None, typer.Option(metavar="I,J|K|best", help="Fix the total momentum.")
    ] = None,
    geminals: Annotated[
        int,
        typer.Option(
            metavar="K", help="With free: a sum of K geminals at one total momentum, by default the best."
        ),
    ] = 1,
    zeeman: Annotated[
        str | None,
        typer.Option(
            metavar="E",
            help="The cost of one flip, or a field as in 2T. With several flips, also the ground state and "
            "the gap.",
        ),
    ] = None,
    g_factor: system.GFactor = 2.0,
    size: Annotated[float | None, typer.Option(metavar="L", help="Hold a closed form's size.")] = None,
    center: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Hold its centre, in lattice coordinates.")
    ] = None,
    eta_hole: Annotated[
        float | None, typer.Option(metavar="A", help="Hold the dressing of its holes.")
    ] = None,
    eta_electron: Annotated[
        float | None, typer.Option(metavar="B", help="Hold the dressing of its electrons.")
    ] = None,
    spin: system.Spin = "any",
    levels: Annotated[int, typer.Option(metavar="K", help="For exact: how many levels.")] = 1,
    compare_exact: Annotated[
        bool, typer.Option("--compare-exact", help="Add the exact energy and the overlap.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the results, as .nc or .csv.")
    ] = None,
    states: Annotated[
        bool, typer.Option("--states", help="Save the states too, to plot or refine them later.")
    ] = False,
    json: Json = False,
) -> None:
    """Find the polaron with n spin flips. A negative delta_e means that it is bound.

    \b
    Examples:
      spinpolaron solve --flips 1..4
      spinpolaron solve --band ideal:gamma=0.5 --background flat-hole --interaction dual-gate:distance=10
      spinpolaron solve --grid plane --flips 1..8 --zeeman 0.02
      spinpolaron solve --band haldane:orbital_width=0.2 --background flat-hole --grid 6x6 --method exact
    """
    from spinpolaron._support.files import require_output

    if out is not None:
        require_output(out, (".nc",) if states else (".nc", ".csv"))
    elif states:
        raise sp.InputError("--states needs --out FILE.nc.")
    grids = grid.split(",") if grid else []
    magnet = system.magnet_from(
        band, band_index, interaction, grids[0] if grids else grid, background, dispersion, flipped, filled
    )
    options: Any = {
        "method": method,
        "carrier": carrier,
        "charge": charge,
        "momentum": momentum,
        "geminals": geminals,
        "zeeman": zeeman or "0",
        "g_factor": g_factor,
        "size": size,
        "center": center,
        "eta_hole": eta_hole,
        "eta_electron": eta_electron,
        "spin": spin,
        "levels": levels,
        "compare_exact": compare_exact,
    }
    polarons: list[Polaron] = []
    extras: dict[str, Any] = {}
    stop: BaseException | None = None
    try:
        with working():
            if len(grids) > 1:
                polarons, extras = _across_grids(magnet, flips, grids, options)
            else:
                polarons = sp.solve(magnet, flips, **options)
                extras = _across_flips(polarons, options, g_factor if zeeman is not None else None)
    except BaseException as error:
        if not (polarons := polarons or getattr(error, "finished", [])):
            raise
        traceback.clear_frames(error.__traceback__)  # They may hold all the memory there is.
        error.__notes__ = []  # on how to reach the results from Python
        stop, extras = error, {"interrupted": True}
    # Saved first, since printing can block. And printed even if saving fails.
    try:
        if out is not None:
            with uninterrupted():
                sp.save(polarons, out, states=states)
    finally:
        _report(magnet, polarons, extras, flips, grid if len(grids) > 1 else None, json)
    if stop is not None:
        print_warnings(["Only these results were finished." + (f" They are saved in {out}." if out else "")])
        raise stop


def _report(
    magnet: "Ferromagnet",
    polarons: list["Polaron"],
    extras: dict[str, Any],
    flips: str,
    grids: str | None,
    json: bool,
) -> None:
    first, shown_grid = polarons[0], {"grid": grids} if grids else {}
    results = [polaron.summary() | {"grid": polaron.magnet.describe()["grid"]} for polaron in polarons]
    if json:
        print_json(
            {"results": results} | extras | system.context(magnet, flips=flips, **first.options, **shown_grid)
        )
    else:
        charge = {"charge": first.charge} if first.charge > 1 else {}
        system.print_system(magnet, method=first.method, carrier=first.carrier, **charge, **shown_grid)
        print_results(results, ({"extrapolations": []} if grids else {}) | extras)
    blocks = [
        *results,
        *extras.get("extrapolations", []),
        extras.get("zeeman", {}),
        extras.get("skyrmion_limit", {}),
    ]
    print_warnings(message for block in blocks for message in block.get("warnings", []))


def _across_grids(
    magnet: "Ferromagnet", flips: str, grids: list[str], options: Any
) -> tuple[list["Polaron"], dict[str, Any]]:
    from spinpolaron._questions.extrapolation import extrapolate_each

    limits = extrapolate_each(magnet, flips, grids, options)
    summaries = [{"flips": limit.polarons[0].flips} | limit.summary() for limit in limits]
    return [polaron for limit in limits for polaron in limit.polarons], {"extrapolations": summaries}


def _across_flips(polarons: list["Polaron"], options: Any, g_factor: float | None) -> dict[str, Any]:
    """What a range of flips tells as a whole."""
    from spinpolaron._hamiltonian.ferromagnet import problem_of
    from spinpolaron._questions.extrapolation import SMALLEST_SKYRMION

    magnet, numbers = polarons[0].magnet, sorted({polaron.flips for polaron in polarons})
    extras: dict[str, Any] = {}
    if polarons[0].charge > 1:
        return extras
    zeeman, skyrmions = polarons[0].zeeman, [polaron for polaron in polarons if polaron.radius is not None]
    if g_factor is not None and len(numbers) > 1:
        other = options | {"carrier": "electron" if options["carrier"] == "hole" else "hole"}
        partners = [] if problem_of(magnet).carriers_are_alike else sp.solve(magnet, numbers, **other)
        ladder = sp.zeeman_ladder(polarons + partners, g_factor=g_factor)
        doubts = ladder.warnings(zeeman) + [
            Doubt(code_of(text), f"For the {partner.carrier}: {text}")
            for partner in partners
            for text in partner.warnings
            if code_of(text) in OF_ONE_RESULT
        ]
        extras["zeeman"] = ladder.summary(zeeman) | warning_summary(doubts)
    if (
        magnet.grid == "plane"
        and options["size"] is None
        and len({each.flips for each in skyrmions if each.flips >= SMALLEST_SKYRMION}) >= 4
    ):
        expected = sp.magnons(magnet).skyrmion_energy - magnet.gap / 2
        extras["skyrmion_limit"] = sp.skyrmion_limit(skyrmions).summary() | {"from_stiffness": expected}
    return extras
