"""spinpolaron solve"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import spinpolaron as sp
from spinpolaron._cli.flags import FLAGS
from spinpolaron._cli.report import Extra, Report
from spinpolaron._cli.serve import command
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, code_of


@command(
    grid=FLAGS["grid"].help.replace("[", "Three or more grids, as in 9,12,15, are extrapolated. ["),
    flips="The number of spin flips that accompany the added charge, or several, as in 1..8 or 1,2,4.",
    zeeman=FLAGS["zeeman"].help
    + " With several flips, the ground state and the activation gap are found too.",
    levels="For the method exact: how many of the lowest levels to find.",
)
def solve(
    magnet: "sp.Ferromagnet",
    grids: list[str],
    flips: str = "1",
    method: str = "free",
    carrier: str = "hole",
    charge: int = 1,
    momentum: str | None = None,
    geminals: int = 1,
    zeeman: str | None = None,
    g_factor: float = 2.0,
    size: float | None = None,
    center: str | None = None,
    eta_hole: float | None = None,
    eta_electron: float | None = None,
    spin: str = "any",
    levels: int = 1,
    compare_exact: bool = False,
    states: bool = False,
) -> Report:
    """Find the polaron with a given number of spin flips.

    delta_e is its energy above that of the bare carrier, so a negative delta_e means that it is bound.

    \b
    Examples:
      spinpolaron solve --flips 1..4
      spinpolaron solve --band ideal:gamma=0.5 --background flat-hole --interaction dual-gate:distance=10
      spinpolaron solve --grid plane --flips 1..8 --zeeman 0.02
      spinpolaron solve --band haldane:orbital_width=0.2 --background flat-hole --grid 6x6 --method exact
    """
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
    if len(grids) > 1:
        from spinpolaron._questions.extrapolation import extrapolate_each

        limits = extrapolate_each(magnet, flips, grids, options)
        polarons = [polaron for limit in limits for polaron in limit.polarons]
        return Report(
            polarons, [Extra("extrapolations", "Infinite grid", limits)], details=_details(polarons)
        )
    polarons = sp.solve(magnet, flips, **options)
    if charge > 1 or len({polaron.flips for polaron in polarons}) == 1:
        return Report(polarons, details=_details(polarons))
    try:
        partners, ladder = ([], []) if zeeman is None else _ground_states(polarons, options)
        return Report(polarons, [*ladder, *_skyrmion_limit(polarons)], partners, _details(polarons))
    except BaseException as error:
        vars(error)["finished"] = polarons
        raise


def _details(polarons: list["sp.Polaron"]) -> list[Any]:
    """A table for each polaron that has several levels, or that is a sum of geminals."""
    from spinpolaron._support.answers.tables import Table, table_of

    tables = []
    for polaron in polarons:
        if len(polaron.levels) > 1:
            tables.append(table_of(polaron.levels, f"Levels for n = {polaron.flips}"))
        if energies := polaron.geminal_energies:
            columns = {
                "geminals": [str(count + 1) for count in range(len(energies))],
                "delta_e": [f"{energy:z.7g}" for energy in energies],
                "gain": ["-", *(f"{before - after:z.2g}" for before, after in pairwise(energies))],
            }
            tables.append(Table(columns, title=f"Sums of geminals for n = {polaron.flips}"))
    return tables


def _ground_states(polarons: list["sp.Polaron"], options: Any) -> tuple[list["sp.Polaron"], list[Extra]]:
    """The activation gap needs the other carrier too. Gives its polarons, if they had to be solved, and the gap."""

    first, partners = polarons[0], []
    if not first.magnet._problem.carriers_are_alike:
        other = options | {"carrier": "electron" if first.carrier == "hole" else "hole"}
        partners = sp.solve(first.magnet, sorted({polaron.flips for polaron in polarons}), **other)
    found = sp.zeeman_ladder(polarons + partners, g_factor=options["g_factor"]).at(first.zeeman)
    of_partners = [
        Doubt(code_of(text), f"For the {partner.carrier}: {text}")
        for partner in partners
        for text in partner.warnings
        if code_of(text) in OF_ONE_RESULT
    ]
    found = replace(found, warnings=(*found.warnings, *of_partners))
    return partners, [
        Extra("zeeman", "The ground state against the Zeeman energy, and the activation gap", found)
    ]


def _skyrmion_limit(polarons: list["sp.Polaron"]) -> list[Extra]:
    from spinpolaron._questions.extrapolation import SMALLEST_SKYRMION

    first, skyrmions = polarons[0], [each for each in polarons if each.radius is not None]
    large = {each.flips for each in skyrmions if each.flips >= SMALLEST_SKYRMION}
    if first.magnet.grid != "plane" or first.options["size"] is not None or len(large) < 4:
        return []
    return [Extra("skyrmion_limit", "Infinitely many flips", sp.skyrmion_limit(skyrmions))]
