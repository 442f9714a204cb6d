"""The table of questions. Every entry has a command, and can be saved, loaded, drawn and swept.

Entries name their parts as text, so that reading the table imports no numerical library.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from spinpolaron._questions.options import ACCURACY, SOLVE, SYSTEM, Option, as_for_solve, switch


@dataclass(frozen=True, kw_only=True)
class Question:
    """Each function or class is given as an object, or as "module:name" within this package."""

    function: Callable[..., Any] | str
    """Decorated with `@question`. It takes a `Ferromagnet` and options, and gives an answer or a list of them."""
    answer: type | str
    """The subclass of `Answer` that it gives."""
    help: str
    """The text of --help. A paragraph that begins with a backspace is not wrapped."""
    flags: Mapping[str, Option]
    """The function's arguments after the magnet."""
    system: Mapping[str, Option] = field(default_factory=lambda: SYSTEM)
    """The flags that describe what is asked about."""
    several: tuple[str, ...] = ()
    """The options of which one answer holds several values. In a study, a list there is no axis of the sweep."""
    in_every_study: Mapping[str, Any] = field(default_factory=dict)
    """Options that a study always has, with their defaults. They come first among its axes, or are its only one."""
    recorded: Callable[..., Any] | str | None = None
    """From a magnet and options, those options as the answer records them, and any warnings about them."""
    on_the_plane: tuple[str, ...] = ()
    """The methods for which the command takes a Landau level on the plane, unless it has --grid or --momentum."""
    on_several_grids: Callable[..., Any] | str | None = None
    """Makes the plan for a list in --grid, from the magnet, the grids and the options."""
    pictures: Mapping[str, tuple[str, Option]] = field(default_factory=dict)
    """The switches that choose another kind of picture for --plot, each with that kind."""
    saves_states: bool | None = False
    """Whether a NetCDF file gets the wavefunctions. None leaves it to the flag --states."""

    @property
    def run(self) -> Callable[..., Any]:
        return resolved(self.function)

    @property
    def answer_class(self) -> type:
        return resolved(self.answer)

    @property
    def options(self) -> dict[str, Any]:
        """Each option by its name in Python, with its default there."""
        named = {name: each.default for name, each in inspect.signature(self.run).parameters.items()}
        defaults = {flag.argument or name: flag.default for name, flag in self.flags.items()}
        return {name: named.get(name, default) for name, default in defaults.items()}

    def prefers_the_plane(self, flags: Mapping[str, Any]) -> bool:
        """Whether these flags put a Landau level on the plane without saying so."""
        is_open = all(flags.get(name) is None for name in ("grid", "momentum", "tolerance"))
        return is_open and (flags.get("method") or SOLVE["method"].default) in self.on_the_plane

    def check(self, magnet: Any, **options: Any) -> float:
        """Refuse bad input at once, and compute nothing. Gives the bytes that the work needs, by estimate."""
        from spinpolaron._questions.request import Request

        request = Request(self.run, magnet, options)
        with request.advising():
            return request.plan().memory


def resolved(part: Any) -> Any:
    return resolve_name(f"spinpolaron.{part}") if isinstance(part, str) else part


_TORUS = Option(
    "N1xN2", "The grid of momenta, which is a torus of N1 by N2 unit cells. [default: 12x12 for most bands]"
)

_SOLVE = Question(
    function="_questions.solve:solve",
    answer="_results.polaron:Polaron",
    help="""Find the polaron with a given number of spin flips.

    delta_e is its energy above that of the bare carrier, so a negative delta_e means that it is bound. Three or more
    grids, as in --grid 9,12,15, are extrapolated. Several flips with --zeeman also give the ground state and the
    activation gap.

    \b
    Examples:
      spinpolaron solve --band ideal:gamma=0.2 --interaction dual-gate:distance=10 --tolerance 0.0002
      spinpolaron solve --flips 1..4
      spinpolaron solve --band ideal:gamma=0.5 --background flat-hole --interaction dual-gate:distance=10
      spinpolaron solve --grid plane --flips 1..8 --zeeman 0.02
      spinpolaron solve --band haldane:orbital_width=0.2 --background flat-hole --grid 6x6 --method exact
    """,
    flags={
        "flips": Option(
            "N",
            "The number of spin flips that accompany the added charge, or several, as in 1..8 or 1,2,4.",
            "1",
        ),
        **SOLVE,
    },
    in_every_study={"flips": 1},
    recorded="_questions.solve:recorded_options",
    on_several_grids="_questions.solve:plan_of_grids",
    saves_states=None,
)

_GAP = Question(
    function="_questions.gap:activation_gap",
    answer="_questions.gap:GapCurve",
    help="""Find the activation gap and the number of spin flips against the magnetic field.

    The gap is the cost of one hole and one electron far apart, each added in the cheapest way.

    \b
    Examples:
      spinpolaron gap --interaction coulomb:epsilon=12.9,well_width=20 --g-factor 0.44 --field 2..12:2
      spinpolaron gap --interaction coulomb:epsilon=12.9 --g-factor 0.44 --field 4 --tilt 0..80:5 --plot gap.png
      spinpolaron gap --band graphene-landau:level=1 --zeeman 0.005..0.04:0.005
    """,
    flags={
        "field": Option(
            "B", "The perpendicular field of a Landau level, in tesla, as in 4, 2,4,8 or 1..8:0.5."
        ),
        "tilt": Option("DEGREES", "The angle of the field from the normal. [default: 0]"),
        "total_field": Option(
            "B", "The total field in tesla, in place of the tilt. It sets only the Zeeman energy."
        ),
        "zeeman": SOLVE["zeeman"].but(
            "The cost of one flip, in place of the tilt or the total field. A value such as 6T is a total field."
        ),
        **as_for_solve("g_factor", "method"),
        "max_flips": Option("N", "The largest number of flips that the search tries.", 256, int),
        **ACCURACY,
    },
    several=("field", "tilt", "total_field", "zeeman"),
    on_the_plane=("free", "vortex"),
)

_PAIR = Question(
    function="_questions.pair:pair",
    answer="_questions.pair:Pairing",
    help="""Find whether two polarons bind, with how many flips, and below which Zeeman energy.

    Each row compares a cluster with the cheapest way of falling apart that has as many flips. A negative binding
    energy means that it is bound. A question mark means that the uncertainty could change the answer.

    \b
    Examples:
      spinpolaron pair --interaction dual-gate:distance=1
      spinpolaron pair --interaction dual-gate:distance=1 --grid 10x10 --zeeman 0.01
      spinpolaron pair --band landau:tesla=5 --interaction dual-gate:distance=10,epsilon=5 --zeeman 5T
    """,
    flags={
        "zeeman": SOLVE["zeeman"].but(
            "Also give a verdict at this Zeeman energy, or at a total field as in 2T."
        ),
        **as_for_solve("g_factor", "carrier"),
        "charge": Option("Q", "The number of carriers in the cluster.", 2, int),
        "max_flips": Option(
            "N",
            "The most flips that the search tries. [default: 64 on the plane, 8 on a torus, 2 for exact]",
            kind=int,
        ),
        "method": SOLVE["method"].but(
            "free, exact, or on the plane vortex. On the plane, free also solves up to two flips exactly."
        ),
        "momentum": Option("best", "Compare moving states, each at its best total momentum."),
        **ACCURACY,
    },
    on_the_plane=("free", "vortex"),
)

_POTENTIAL = Question(
    function="_questions.products:pair_potential",
    answer="_questions.products:PairPotential",
    help="""Find the interaction of two polarons against their distance and the angle between their spins.

    \b
    Examples:
      spinpolaron potential --interaction dual-gate:distance=2 --flips 2 --plot potential.png
      spinpolaron potential --flips 1,2 --distance 4..14:2 --angle 0..180:45
    """,
    system=SYSTEM | {"grid": _TORUS},
    flags={
        "flips": Option("N|N1,N2", "The number of spin flips in each polaron.", "1"),
        "distance": Option(
            "R", "The distances, as in 4, 4,6,8 or 2..12:0.5. [default: up to half way around the torus]"
        ),
        "angle": Option("DEGREES", "The angles between the in-plane spins of the two polarons.", "0,90,180"),
        "method": Option(
            "NAME",
            "What gives the polarons their shape: vortex, weierstrass or free. [default: vortex where it applies]",
        ),
        **as_for_solve("carrier"),
    },
    several=("flips", "distance", "angle"),
)

_CRYSTAL = Question(
    function="_questions.crystal:crystal",
    answer="_questions.crystal:Crystal",
    help="""Find crystals of polarons, with their energy, flips and spin polarization against the filling.

    The torus is the crystal's cell. --plot draws the texture of one crystal, or the curves of several.

    \b
    Examples:
      spinpolaron crystal --grid 8x8 --charge 4 --flips 8 --plot crystal.png
      spinpolaron crystal --grid 8x8 --charge 2,4,6,8 --zeeman 0.015
    """,
    system=SYSTEM | {"grid": _TORUS},
    flags={
        "charge": Option("Q", "The number of carriers in the torus, as in 4, 2..8 or 2,4,8.", "4"),
        "flips": Option(
            "N", "The number of spin flips in the whole torus. [default: the best at --zeeman]", kind=int
        ),
        **as_for_solve("zeeman", "g_factor", "carrier"),
    },
    saves_states=True,
)

_MAGNONS = Question(
    function="_questions.magnons:magnons",
    answer="_questions.magnons:MagnonSpectrum",
    help="""Find the magnon spectrum, the spin stiffness and the energy of a large skyrmion.

    \b
    Examples:
      spinpolaron magnons --interaction dual-gate:distance=10 --grid 18x18 --plot magnons.png
      spinpolaron magnons --band haldane --interaction hubbard:u=1.2 --grid 24x24 --momentum 12,0
    """,
    flags={
        "momentum": Option(
            "I,J|NAME",
            "A point of the grid, or a named point such as Gamma, M or K. The flag may be repeated. [default: a "
            "path through the zone]",
            kind=list[str],
            argument="momenta",
        ),
        "levels": Option("N", "How many of the lowest levels to find.", 2, int),
        "method": Option(
            "NAME",
            "exact keeps the filled bands frozen, while coupled-cluster and full let them respond.",
            "exact",
        ),
        **ACCURACY,
    },
    several=("momenta",),
)

_DISPERSION = Question(
    function="_questions.dispersion:dispersion",
    answer="_questions.dispersion:Dispersion",
    help="""Find the polaron's energy at every total momentum, its bandwidth and its effective mass.

    \b
    Example:
      spinpolaron dispersion --band ideal:gamma=1 --background flat-hole --grid 9x9 --plot dispersion.png
    """,
    system=SYSTEM | {"grid": _TORUS},
    flags={
        "flips": Option("N", "The number of spin flips that accompany the added charge.", 1, int),
        **as_for_solve("method", "carrier", "charge", "spin"),
    },
    pictures={
        "path": (
            "dispersion-path",
            switch("With --plot, draw a cut through Gamma, M and K instead of the whole zone."),
        )
    },
)

_BANDS = Question(
    function="_questions.band_structure:band_structure",
    answer="_questions.band_structure:BandStructure",
    help="""Report a model's bands: their widths, gaps, Chern numbers and quantum geometry.

    The curvature spread is the standard deviation of the Berry curvature over its uniform value for |C| = 1.
    The trace excess is the integral of (tr g - |Omega|) / 2 pi, which vanishes for an ideal band.
    A group of bands gets a last row, with its Chern number and its gaps to the other bands.

    The picture shows how the model was read: its unit cell with the orbitals and the strongest hoppings, its
    bands along a path with the chosen ones marked, and their geometry over the zone.

    \b
    Examples:
      spinpolaron bands --band haldane:t2=0.2 --plot haldane.png
      spinpolaron bands --band tbg:band_index=0..1
      spinpolaron bands --band model_hr.dat --json
    """,
    system={
        "band": SYSTEM["band"],
        "band_index": SYSTEM["band_index"].but(
            "Report only this band, counted from 0, or this group of bands."
        ),
    },
    flags={
        "grid": Option(
            "N1xN2", "The mesh of momenta on which the Berry curvature and the quantum metric are found."
        ),
        "closest_ideal": switch("Also fit an ideal band to the Berry curvature of the chosen band."),
    },
)

QUESTIONS = {
    "solve": _SOLVE,
    "gap": _GAP,
    "pair": _PAIR,
    "potential": _POTENTIAL,
    "crystal": _CRYSTAL,
    "magnons": _MAGNONS,
    "dispersion": _DISPERSION,
}
"""Those that are asked of a ferromagnet."""


def commands() -> dict[str, Question]:
    """`bands` is asked of a band alone, so no study sweeps it."""
    return QUESTIONS | {"bands": _BANDS}


def question_of(answer: object) -> str | None:
    """The name of the question that gives this kind of answer."""
    return next((name for name, each in QUESTIONS.items() if isinstance(answer, each.answer_class)), None)
