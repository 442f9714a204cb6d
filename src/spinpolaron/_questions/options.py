"""The options that several questions share, each declared once. This module imports nothing heavy, for --help."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypedDict


@dataclass(frozen=True)
class Option:
    """A flag of the command line. It stands for the Python argument, and the key of a study, of the same name."""

    metavar: str | None
    """How --help writes the value. A switch has none."""
    help: str
    default: Any = None
    kind: Any = str
    """The type on the command line. An argument that takes a number or a text, such as 4 or "1..8", gets the text."""
    argument: str | None = None
    """The name in Python, where that is another."""

    def but(self, help: str, **changes: Any) -> "Option":
        """The same option, where it means something narrower."""
        return replace(self, help=help, **changes)


def switch(help: str) -> Option:
    return Option(None, help, False, bool)


def options_in(declaration: type) -> dict[str, Option]:
    """Those of a TypedDict whose every type is annotated with its `Option`."""
    return {name: hint.__metadata__[0] for name, hint in declaration.__annotations__.items()}


SYSTEM = {
    "band": Option(
        "SPEC|FILE",
        "The band: landau, graphene-landau, ideal, haldane, checkerboard, kagome, hofstadter, tbg, tdbg, tmbg, "
        "rhombohedral or mote2, with parameters as in ideal:gamma=0.5. It may also be a Wannier90, OpenMX .HWR or "
        ".npz file, as in FILE:orbital_width=0.1.",
        "landau",
    ),
    "band_index": Option("I|I..J", "Which band of the model to use, counted from 0, or a group of bands."),
    "interaction": Option(
        "SPEC",
        "The interaction: coulomb, dual-gate:distance=D, single-gate:distance=D, keldysh:r0=R, contact:strength=V "
        "or hubbard:u=U. The first four also take epsilon, and well_width or fang_howard_length.",
        "coulomb",
    ),
    "grid": Option(
        "N1xN2|plane",
        "The grid of momenta, which is a torus of N1 by N2 unit cells. A Landau level can use the infinite plane. "
        "[default: 12x12 for most bands; for gap and pair with the method free or vortex, the plane if possible]",
    ),
    "background": Option(
        "SPEC",
        "The convention for the mean field that the band's energies already include: normal-ordered, flat-hole, "
        "filling:nu=NU or hartree-fock.",
        "normal-ordered",
    ),
    "dispersion": Option(
        "SPEC",
        "The kinetic energy: band keeps the band's own, and flat or cosine:hopping=T replaces it.",
        "band",
    ),
    "flipped": Option(
        "same|time-reversed|FILE",
        "The bands of the flipped spin: the same ones, their time-reversed partners, or a band or file as for "
        "--band, such as the other spin's own Wannier90 run. [default: same; time-reversed for mote2]",
    ),
    "filled": Option(
        "M|M,M'",
        "How many bands of the group are filled: M in the full flavour, or M,M' if the flipped flavour has M' < M "
        "filled too. Hartree-Fock finds them. [default: all; 1 for rhombohedral and mote2]",
    ),
    "chern": Option(
        "C",
        "Take the lowest Hartree-Fock state whose Chern number is C or -C, instead of the lowest of all.",
        kind=int,
    ),
    "impurity": Option(
        "charge=Z,height=H[,x=X,y=Y]",
        "For solve: pin the polaron by a charge Z at the height H above the point X a1 + Y a2. Z is in units of the "
        "charge of the band's particles, so a positive one attracts holes.",
    ),
}
"""They describe a `Ferromagnet`, and but for `band_index` are its arguments."""


DEFAULT_MINUTES = 10


class Accuracy(TypedDict, total=False):
    """The keyword arguments that ask for a converged answer, and say what it may use."""

    tolerance: Annotated[
        float | None,
        Option(
            "E",
            "Converge the answer for the infinite system until its measured error is below this energy. The program "
            "then chooses the grids and the methods.",
            kind=float,
        ),
    ]
    time_limit: Annotated[
        float | None,
        Option(
            "MINUTES",
            f"With --tolerance: give the best estimate after this time. [default: {DEFAULT_MINUTES}]",
            kind=float,
        ),
    ]
    workers: Annotated[
        int | None,
        Option(
            "N",
            "With --tolerance: the number of local worker processes. [default: one for each core]",
            kind=int,
        ),
    ]
    threads: Annotated[
        int | None,
        Option("N", "With --tolerance: the number of threads for each worker. [default: 1]", kind=int),
    ]
    memory: Annotated[
        float | None, Option("GB", "With --tolerance: the memory that one step may use.", kind=float)
    ]
    scheduler: Annotated[
        Any, Option("ADDRESS", "With --tolerance: use the workers of a Dask scheduler, at tcp://HOST:PORT.")
    ]


ACCURACY = options_in(Accuracy)
CHOSEN_BY_A_TOLERANCE = (
    *("grids", "method", "momentum", "start", "geminals"),
    *("size", "center", "eta_hole", "eta_electron", "spin", "compare_exact"),
)
"""The options that fix what a tolerance leaves to the program."""


class SolveOptions(Accuracy, total=False):
    """The keyword arguments of `solve`. Its flags, its docstring and its keys in a study are drawn from these."""

    method: Annotated[
        str,
        Option(
            "NAME",
            "free optimises the whole variational wavefunction, vortex and weierstrass are ansatzes with a few "
            "parameters, and exact diagonalises. coupled-cluster and full also let the filled bands respond.",
            "free",
        ),
    ]
    carrier: Annotated[
        str, Option("hole|electron", "Whether the added charge is a hole or an electron.", "hole")
    ]
    charge: Annotated[int, Option("Q", "How many holes or electrons are added.", 1, int)]
    momentum: Annotated[
        str | Sequence[int] | None,
        Option(
            "I,J|NAME|best",
            "Fix the total momentum: at the grid's point I,J, at a named point such as Gamma, M or K, or at the "
            "best point, which has the lowest energy.",
        ),
    ]
    geminals: Annotated[
        int,
        Option(
            "N",
            "For the method free: add up this many variational wavefunctions (geminals) at one total momentum, by "
            "default the best.",
            1,
            int,
        ),
    ]
    zeeman: Annotated[
        float | str,
        Option("E", "The Zeeman energy, which is the cost of one flip, or a total magnetic field as in 2T."),
    ]
    g_factor: Annotated[
        float,
        Option(
            "G",
            "The magnitude of g, which turns a field into a Zeeman energy. It is 0.44 in GaAs.",
            2.0,
            float,
        ),
    ]
    size: Annotated[
        float | None,
        Option("L", "Hold the size of an ansatz at this length, instead of optimising it.", kind=float),
    ]
    center: Annotated[
        str | Sequence[float] | None,
        Option("X,Y", "Hold the centre of an ansatz at this point, in lattice coordinates."),
    ]
    eta_hole: Annotated[
        float | None,
        Option(
            "A",
            "Hold the parameter by which an ansatz draws its holes towards their band minimum.",
            kind=float,
        ),
    ]
    eta_electron: Annotated[
        float | None, Option("B", "Hold the same parameter for its electrons.", kind=float)
    ]
    spin: Annotated[
        str,
        Option(
            "any|own",
            "For the method exact: any allows every total spin, and own leaves out the states that are a smaller "
            "polaron with free magnons beside it.",
            "any",
        ),
    ]
    levels: Annotated[
        int, Option("N", "For the method exact: how many of the lowest levels to find.", 1, int)
    ]
    compare_exact: Annotated[
        bool, switch("Also diagonalise, and report the exact energy and the overlap with that state.")
    ]


SOLVE = options_in(SolveOptions)


def as_for_solve(*names: str) -> dict[str, Option]:
    return {name: SOLVE[name] for name in names}
