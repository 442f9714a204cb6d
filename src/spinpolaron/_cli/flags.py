"""Every flag, declared once. A command takes a flag by having a parameter of that name."""

import inspect
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

import typer


class Flag(NamedTuple):
    metavar: str | None
    """How --help writes the value. A switch has none."""
    help: str


FLAGS = {
    # The system.
    "band": Flag(
        "SPEC|FILE",
        "The band: landau, graphene-landau, ideal, haldane, checkerboard, kagome, hofstadter, tbg, tdbg, tmbg, "
        "rhombohedral or mote2, with parameters as in ideal:gamma=0.5. It may also be a Wannier90, OpenMX .HWR or "
        ".npz file, as in FILE:orbital_width=0.1.",
    ),
    "band_index": Flag("I|I..J", "Which band of the model to use, counted from 0, or a group of bands."),
    "interaction": Flag(
        "SPEC",
        "The interaction: coulomb, dual-gate:distance=D, single-gate:distance=D, keldysh:r0=R, contact:strength=V "
        "or hubbard:u=U. The first four also take epsilon, and well_width or fang_howard_length.",
    ),
    "grid": Flag(
        "N1xN2|plane",
        "The grid of momenta, which is a torus of N1 by N2 unit cells. A Landau level can use the infinite plane. "
        "[default: 12x12 for most bands]",
    ),
    "background": Flag(
        "SPEC",
        "The convention for the mean field that the band's energies already include: normal-ordered, flat-hole, "
        "filling:nu=NU or hartree-fock.",
    ),
    "dispersion": Flag(
        "SPEC", "The kinetic energy: band keeps the band's own, and flat or cosine:hopping=T replaces it."
    ),
    "flipped": Flag(
        "same|time-reversed|FILE",
        "The bands of the flipped spin: the same ones, their time-reversed partners, or a band or file as for "
        "--band, such as the other spin's own Wannier90 run. [default: same; time-reversed for mote2]",
    ),
    "filled": Flag(
        "M|M,M'",
        "How many bands of the group are filled: M in the full flavour, or M,M' if the flipped flavour has M' < M "
        "filled too. Hartree-Fock finds them. [default: all; 1 for rhombohedral and mote2]",
    ),
    "chern": Flag(
        "C", "Take the lowest Hartree-Fock state whose Chern number is C or -C, instead of the lowest of all."
    ),
    # What is added to the ferromagnet.
    "flips": Flag("N", "The number of spin flips that accompany the added charge."),
    "carrier": Flag("hole|electron", "Whether the added charge is a hole or an electron."),
    "charge": Flag("Q", "How many holes or electrons are added."),
    "momentum": Flag(
        "I,J|NAME|best",
        "Fix the total momentum: at the grid's point I,J, at a named point such as Gamma, M or K, or at the best "
        "point, which has the lowest energy.",
    ),
    "zeeman": Flag(
        "E", "The Zeeman energy, which is the cost of one flip, or a total magnetic field as in 2T."
    ),
    "g_factor": Flag(
        "G", "The magnitude of g, which turns a field into a Zeeman energy. It is 0.44 in GaAs."
    ),
    # How it is solved.
    "method": Flag(
        "NAME",
        "free optimises the whole variational wavefunction, vortex and weierstrass are ansatzes with a few "
        "parameters, and exact diagonalises. coupled-cluster and full also let the filled bands respond.",
    ),
    "geminals": Flag(
        "N",
        "For the method free: add up this many variational wavefunctions (geminals) at one total momentum, by "
        "default the best.",
    ),
    "size": Flag("L", "Hold the size of an ansatz at this length, instead of optimising it."),
    "center": Flag("X,Y", "Hold the centre of an ansatz at this point, in lattice coordinates."),
    "eta_hole": Flag(
        "A", "Hold the parameter by which an ansatz draws its holes towards their band minimum."
    ),
    "eta_electron": Flag("B", "Hold the same parameter for its electrons."),
    "spin": Flag(
        "any|own",
        "For the method exact: any allows every total spin, and own leaves out the states that are a smaller "
        "polaron with free magnons beside it.",
    ),
    "levels": Flag("N", "How many of the lowest levels to find."),
    "max_flips": Flag("N", "The largest number of flips that the search tries."),
    "compare_exact": Flag(
        None, "Also diagonalise, and report the exact energy and the overlap with that state."
    ),
    # Where the answer goes.
    "out": Flag(
        "FILE", "Save the answer as NetCDF (.nc), which can be loaded and drawn later, or as a table (.csv)."
    ),
    "states": Flag(
        None, "With --out, save the wavefunctions too, so that they can be drawn or refined later."
    ),
    "plot": Flag("FILE", "Draw the answer in a .png, .pdf or .svg file."),
    "json": Flag(None, "Print one JSON object in place of the tables."),
}


def _type_on_the_command_line(annotation: Any) -> Any:
    """A function that takes a number or text, such as 4 or "1..8", is given the text."""
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds = [each for each in members if each is not NoneType]
    is_simple = len(kinds) == 1 and kinds[0] in (bool, int, float, Path, list[str])
    return kinds[0] if is_simple else str


def as_option(parameter: inspect.Parameter, flag: Flag | str | None = None) -> inspect.Parameter:
    """The parameter as Typer reads it. `flag` replaces the declared flag of that name, or only its help."""
    declared = FLAGS.get(parameter.name, Flag("VALUE", ""))
    flag = declared._replace(help=flag) if isinstance(flag, str) else flag or declared
    kind = _type_on_the_command_line(parameter.annotation)
    option = typer.Option(
        "--" + parameter.name.replace("_", "-"),
        metavar=None if kind is bool else flag.metavar,
        help=flag.help,
    )
    return parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=Annotated[kind, option])
