"""Magnons, the spin stiffness, and the energy of a large skyrmion."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.zone import point_index, point_name, zone_path
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, plane_of, problem_of, torus_of
from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._results.verdict import magnet_doubts
from spinpolaron._solvers.diagonalisation.magnons import magnon_gap, magnon_levels, spin_stiffness
from spinpolaron._solvers.options import read_pair
from spinpolaron._support.arguments import require_type
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.doubts import Doubt, DoubtCode, warning_summary
from spinpolaron._support.errors import InputError, issue_warnings, require_integer
from spinpolaron._support.memory import require_memory
from spinpolaron._support.progress import counted, reporting


@displayed(
    "energies:energy", "stiffness:energy", "magnon_gap:energy",
    more=("stiffness_error:energy", "skyrmion_energy:energy", "carrier_gap:energy", "converged", "magnet"),
    columns=("momenta", "energies:energy"),
)  # fmt: skip
@dataclass(frozen=True, kw_only=True, eq=False)
class MagnonSpectrum:
    """The levels of one spin flip. Q is the hole's momentum minus the electron's."""

    momenta: tuple[tuple[int, int], ...] | None
    """(i, j) of each Q; None on the plane."""
    wavevectors: Array
    """Cartesian Q, shape (momenta, 2)."""
    energies: Array
    """[momentum, level]."""
    stiffness: float
    """rho_s, from omega = 2 rho_s A_cell Q^2. NaN if the magnons curve downwards, or have a gap."""
    stiffness_error: float
    """From the extrapolation to Q = 0 on this grid."""
    carrier_gap: float
    """Half the cost of a bare hole and a bare electron: eps_F in a Landau level."""
    converged: bool
    warnings: tuple[str, ...]
    magnet: Ferromagnet = field(repr=False)
    magnon_gap: float | None = None
    """Where total spin is no symmetry: the lowest magnon at any momentum of the grid."""
    _stops: dict[int, str] = field(default_factory=dict, repr=False)
    """The names of the momenta at which the path turns, by their place in it."""

    @property
    def skyrmion_energy(self) -> float:
        """4 pi rho_s."""
        return 4 * np.pi * self.stiffness

    def summary(self) -> dict[str, Any]:
        rows = [
            {
                "momentum": self.momenta and list(self.momenta[index]),
                "wavevector": vector,
                "energies": energies,
            }
            for index, (vector, energies) in enumerate(
                zip(self.wavevectors.tolist(), self.energies.tolist(), strict=True)
            )
        ]
        names = ("stiffness", "stiffness_error", "skyrmion_energy", "carrier_gap", "magnon_gap", "converged")
        ratio = self.skyrmion_energy / self.carrier_gap
        return (
            {"magnons": rows, "skyrmion_over_gap": ratio}
            | {name: getattr(self, name) for name in names}
            | warning_summary(self.warnings)
        )


def stops_of(spectrum: MagnonSpectrum) -> dict[int, str]:
    return spectrum._stops


def _on_the_plane(magnet: Ferromagnet) -> dict[str, Any]:
    plane = plane_of(magnet).hamiltonian
    lengths = np.linspace(0, 6, 25) / plane.length
    return {
        "momenta": None,
        "wavevectors": np.outer(lengths, (1, 0)),
        "energies": plane.magnon_energy(lengths)[:, None],
        "stiffness": plane.stiffness,
        "stiffness_error": 0.0,
        "converged": True,
    }


def _read_momentum(grid: Grid, momentum: Sequence[int] | str) -> tuple[int, int]:
    if isinstance(momentum, str) and momentum.strip()[:1].isalpha():
        return point_index(grid, momentum)
    return read_pair("momentum", momentum, int)


def _stops_among(grid: Grid, pairs: list[tuple[int, int]]) -> dict[int, str]:
    """All of a few momenta; of many, the ends and those that have a name."""
    names = [point_name(grid, pair) for pair in pairs]
    return {
        place: name or "({},{})".format(*pairs[place])
        for place, name in enumerate(names)
        if name or len(pairs) < 10 or place in (0, len(pairs) - 1)
    }


def _on_a_torus(
    magnet: Ferromagnet, momenta: Iterable[Sequence[int] | str] | None, levels: int
) -> dict[str, Any]:
    grid = torus_of(magnet).grid
    if momenta is None:
        path = zone_path(grid)
        steps, stops = path.steps, path.labels
    else:
        require_type("magnons", 'a list of momenta, as in [(1, 0), "K"]', momenta, Iterable)
        listed = [momenta] if isinstance(momenta, str) else momenta
        pairs = [_read_momentum(grid, momentum) for momentum in listed]
        steps, stops = np.array(pairs), _stops_among(grid, pairs)
    if not len(steps):
        raise InputError("momenta is empty: give pairs (i, j), or None for a path through the zone.")
    require_memory(problem_of(magnet).memory(), f"The kernel on {grid}")
    hamiltonian = torus_of(magnet).hamiltonian()
    numbers = counted(grid.index(steps).tolist(), "momentum")
    found = [magnon_levels(hamiltonian, number, levels) for number in numbers]
    # A stiffness belongs to a Goldstone mode.
    has_goldstone = torus_of(magnet).physics.flipped == "same"
    stiffness, error = spin_stiffness(hamiltonian) if has_goldstone else (np.nan, np.nan)
    return {
        "momenta": tuple(map(tuple, steps.tolist())),
        "wavevectors": steps @ grid.torus.reciprocal.vectors,
        "energies": np.array([energies for energies, _ in found]),
        "_stops": stops,
        "stiffness": stiffness,
        "stiffness_error": error,
        "converged": all(converged for _, converged in found),
    }


@reporting()
def magnons(
    magnet: Ferromagnet, momenta: Iterable[Sequence[int] | str] | None = None, *, levels: int = 2
) -> MagnonSpectrum:
    """The lowest `levels` magnons at momenta (i, j) or names such as "K"; by default along Gamma-M-K-Gamma."""
    require_integer(1, levels=levels)
    if isinstance(problem_of(magnet), Plane) and momenta is not None:
        raise InputError("Momenta (i, j) need a grid. On the plane, leave them out.")
    fields = (
        _on_the_plane(magnet)
        if isinstance(problem_of(magnet), Plane)
        else _on_a_torus(magnet, momenta, levels)
    )
    messages = magnet_doubts(magnet)
    if not fields["converged"]:
        messages.append(
            Doubt(DoubtCode.UNCONVERGED, "Some magnon levels did not converge, and are only upper bounds.")
        )
    problem = problem_of(magnet)
    if problem.physics.flipped == "same" and not fields["stiffness_error"] <= 0.02 * fields["stiffness"]:
        messages.append(
            Doubt(
                DoubtCode.ROUGH_STIFFNESS,
                "The stiffness is not resolved to 2%: the grid is too coarse, or the magnons curve downwards.",
            )
        )
    if isinstance(problem, Torus) and abs(chern := problem.flavours.full.sample.chern) != 1:
        messages.append(
            Doubt(
                DoubtCode.SKYRMION_CHARGE,
                f"With C = {chern}, a skyrmion carries the charge {abs(chern)}, so it does not compete with one "
                "carrier.",
            )
        )
    issue_warnings(messages)
    return MagnonSpectrum(
        carrier_gap=magnet.gap / 2,
        magnon_gap=magnon_gap(problem),
        warnings=tuple(messages),
        magnet=magnet,
        **fields,
    )
