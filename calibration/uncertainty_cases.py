"""The systems on which uncertainties are calibrated, and those on which they are checked.

The two share no system. One whose check leads to a change of the formulas moves to the first, and is replaced.
"""

from dataclasses import dataclass, field

import spinpolaron as sp


@dataclass(frozen=True)
class System:
    band: str
    interaction: str
    background: str = "normal-ordered"
    flipped: str | None = None
    filled: int | None = None
    chern: int | None = None

    def __str__(self):
        return " ".join(str(value) for value in vars(self).values() if value not in (None, "normal-ordered"))

    def magnet(self, grid):
        keys = {key: value for key, value in vars(self).items() if key not in ("band", "interaction")}
        return sp.Ferromagnet(self.band, self.interaction, grid, **keys)


@dataclass(frozen=True)
class Case:
    """One call of `solve`."""

    system: System
    grid: int | str
    flips: int = 1
    method: str = "exact"
    options: dict = field(default_factory=dict)

    def __str__(self):
        options = "".join(f" {key}={value}" for key, value in self.options.items())
        return f"{self.system} | {self.grid} | n={self.flips} {self.method}{options}"


GATES, FILM = "dual-gate:distance=10", "dual-gate:distance=20,epsilon=10"
MOTE2_GATES, PENTALAYER_GATES = "dual-gate:distance=30,epsilon=10", "dual-gate:distance=10,epsilon=5"

LANDAU_LEVELS = [
    System("landau", "coulomb"),
    System("landau", "dual-gate:distance=1"),
    System("graphene-landau:level=1", "coulomb"),
    System("landau:angle=90", "keldysh:r0=3"),
    System("graphene-landau:level=2", "coulomb"),
    System("landau", "dual-gate:distance=0.4"),
    System("landau:aspect=1.4", "single-gate:distance=4"),
    System("graphene-landau:level=3", "coulomb"),
    System("landau:level=1", "coulomb"),
    System("graphene-landau:level=1", "keldysh:r0=1"),
    System("landau", "dual-gate:distance=3"),
    System("landau", "coulomb:well_width=1"),
    System("graphene-landau:level=2", "dual-gate:distance=5"),
    System("landau:angle=90", "single-gate:distance=1"),
]
BANDS = [
    System("ideal:gamma=0.1", GATES),
    System("ideal:gamma=0.2", GATES),
    System("ideal:gamma=2", GATES, "flat-hole"),
    System("haldane:orbital_width=0.2", "dual-gate:distance=5", "flat-hole"),
    System("haldane:orbital_width=0.3", "coulomb:epsilon=0.3"),
    System("tbg:w0=0", "dual-gate:distance=5,epsilon=6", "filling:nu=1"),
    System("haldane:orbital_width=0.25", "dual-gate:distance=3", "flat-hole", "time-reversed"),
    System("ideal:gamma=1", "coulomb", "flat-hole"),
    System("ideal:gamma=-0.15", "coulomb"),
    System("ideal:gamma=0.25", GATES),
    System("ideal:gamma=0.4", GATES),
    System("checkerboard:orbital_width=0.2", "coulomb", "flat-hole"),
    System("tmbg", FILM, "flat-hole"),
    System("mote2", MOTE2_GATES),
    System("haldane", "hubbard:u=1.2"),
    System("ideal:gamma=0.15", "dual-gate:distance=6"),
    System("kagome:orbital_width=0.2", "dual-gate:distance=4", "flat-hole"),
    System("tbg:theta=1.08,w0=60", FILM, "filling:nu=0"),
    System("ideal:gamma=-0.7", "keldysh:r0=0.5", "flat-hole"),
    System("checkerboard:orbital_width=0.25", "coulomb:epsilon=0.5"),
    System("tdbg", FILM, "flat-hole"),
    System("checkerboard:orbital_width=0.2", "dual-gate:distance=2", flipped="time-reversed"),
    System("ideal:gamma=0.23", "coulomb"),
]

HELD_OUT_LANDAU_LEVELS = [
    System("landau", "keldysh:r0=0.7"),
    System("landau:aspect=0.8", "dual-gate:distance=2"),
    System("graphene-landau:level=1", "dual-gate:distance=4"),
    System("landau", "coulomb:fang_howard_length=0.5"),
    System("landau:angle=75", "single-gate:distance=2"),
]
HELD_OUT_BANDS = [
    System("ideal:gamma=0.12", "coulomb"),
    System("kagome:orbital_width=0.25", "coulomb", "flat-hole"),
    System("tbg:w0=30", FILM, "filling:nu=-1"),
    System("ideal:gamma=1.4", "dual-gate:distance=3", "flat-hole"),
    System("haldane:t2=0.28,orbital_width=0.25", "dual-gate:distance=4,epsilon=0.4"),
    System("tdbg:delta=25", "dual-gate:distance=10,epsilon=15", "flat-hole"),
    System("kagome:orbital_width=0.2", "dual-gate:distance=3", flipped="time-reversed"),
    System("mote2:theta=3.5", "dual-gate:distance=20,epsilon=15"),
    System("ideal:gamma=-0.1", "dual-gate:distance=8"),
]

# The outermost band_index of each group is left open. MoTe2 at 3.7 degrees needs its layers: without them its Chern
# state is not the lowest, and on 3x3 its energy jumps by 2 meV between five bands and nine.
HELD_OUT_GROUPS = [
    (
        System("mote2:theta=3.4,layer_distance=0.73,band_index=0..{}", "dual-gate:distance=20,epsilon=15"),
        (1, 2, 7),
    ),
    (
        System("rhombohedral:layer_step=30,band_index=0..{}", "dual-gate:distance=20,epsilon=6", chern=1),
        (3, 5, 11),
    ),
]
FROZEN = [
    System("mote2:theta=3.7,band_index=0..1", MOTE2_GATES),
    System("rhombohedral:band_index=0..3", PENTALAYER_GATES),
    System("tbg:theta=1.08,w0=40,band_index=0..1", FILM, "filling:nu=1", filled=1),
]
PAIRING = [LANDAU_LEVELS[1], LANDAU_LEVELS[5]]


def takes_vortex(system):
    """The ansatz needs SU(2) and |C| = 1."""
    return system.flipped is None and not system.band.startswith(("mote2", "tmbg", "tdbg"))


def has_round_polarons(system):
    """The exception has the angular momentum 3, which no geminal on the plane has and no evidence reveals."""
    return system != System("graphene-landau:level=1", "keldysh:r0=1")
