"""Magnons, the spin stiffness, and the energy of a large skyrmion."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.zone import point_index, point_name, zone_path
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, plane_of, problem_of, torus_of
from spinpolaron._results.verdict import magnet_doubts
from spinpolaron._solvers.diagonalisation.magnons import magnon_gap, magnon_levels, spin_stiffness
from spinpolaron._solvers.options import read_pair
from spinpolaron._support.answers import Answer, Energy, Layout, Quantity, computed, question
from spinpolaron._support.arguments import require_type
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_integer
from spinpolaron._support.progress import counted

Momenta = Iterable[Sequence[int] | str]


@dataclass(frozen=True, kw_only=True, eq=False)
class MagnonSpectrum(Answer):
    """The energies of one spin flip with no added charge. Its momentum Q is the hole's minus the electron's."""

    layout = Layout(
        shown=(
            *("momenta", "wavevectors", "energies"),
            *("magnon_gap", "carrier_gap", "stiffness", "skyrmion_energy", "skyrmion_over_gap"),
        ),
        row_axis="point",
        rows_key="magnons",
    )

    momenta: Annotated[
        tuple[tuple[int, int], ...] | None, Quantity(along=("point",), key="momentum", label="momentum")
    ]
    """The indices (i, j) of each Q on the grid. The plane has none."""
    wavevectors: Annotated[
        Array, Quantity("1/length", along=("point",), key="wavevector", label="wavevector", format="z.4f")
    ]
    """The Cartesian components of each Q."""
    energies: Annotated[Array, Quantity("energy", along=("point", "level"), format="z.8f")]
    """The lowest magnon energies at each Q."""
    stiffness: Annotated[float, Quantity("energy", uncertainty="stiffness_error")]
    """The spin stiffness rho_s in omega = 2 rho_s A_cell Q^2. It is NaN if the magnons curve down or have a gap."""
    stiffness_error: Energy
    """The uncertainty of the stiffness from its extrapolation to Q = 0 on this grid."""
    carrier_gap: Energy
    """Half the cost of a bare hole and a bare electron far apart, which is eps_F in a Landau level."""
    converged: bool
    """Whether the eigensolver converged at every Q."""
    magnon_gap: Energy | None = None
    """The lowest magnon energy on the whole grid. It is given only where the total spin is not conserved."""
    magnet: Ferromagnet = field(repr=False)
    stops: dict[int, str] = field(default_factory=dict, repr=False)
    """The names of the momenta at which the path turns, by their place in it."""

    @property
    def skyrmion_energy(self) -> Annotated[float, Quantity("energy", uncertainty="_skyrmion_error")]:
        """The energy 4 pi rho_s of a large skyrmion."""
        return 4 * np.pi * self.stiffness

    @property
    def _skyrmion_error(self) -> float:
        return 4 * np.pi * self.stiffness_error

    @property
    def skyrmion_over_gap(self) -> Annotated[float, Quantity()]:
        """`skyrmion_energy` over `carrier_gap`. Below 1, large skyrmions are cheaper than bare carriers."""
        return self.skyrmion_energy / self.carrier_gap if self.carrier_gap else np.nan


def _on_the_plane(magnet: Ferromagnet) -> MagnonSpectrum:
    plane = plane_of(magnet).hamiltonian
    lengths = np.linspace(0, 6, 25) / plane.length
    return MagnonSpectrum(
        momenta=None,
        wavevectors=np.outer(lengths, (1, 0)),
        energies=plane.magnon_energy(lengths)[:, None],
        stiffness=plane.stiffness,
        stiffness_error=0.0,
        carrier_gap=magnet.gap / 2,
        converged=True,
        warnings=tuple(magnet_doubts(magnet)),
        magnet=magnet,
    )


def _read_momentum(grid: Grid, momentum: Sequence[int] | str) -> tuple[int, int]:
    if isinstance(momentum, str) and momentum.strip()[:1].isalpha():
        return point_index(grid, momentum)
    return read_pair("momentum", momentum, int)


def _read_path(grid: Grid, momenta: Momenta | None) -> tuple[Array, dict[int, str]]:
    """The (i, j) of each momentum, and the names that a picture marks: all of a few, and of many the special ones."""
    if momenta is None:
        path = zone_path(grid)
        return path.steps, path.labels
    require_type("magnons", 'a list of momenta, as in [(1, 0), "K"]', momenta, Iterable)
    pairs = [_read_momentum(grid, each) for each in ([momenta] if isinstance(momenta, str) else momenta)]
    if not pairs:
        raise InputError("momenta is empty. Give pairs (i, j), or None for a path through the zone.")
    names = [point_name(grid, pair) for pair in pairs]
    return np.array(pairs), {
        place: name or "({},{})".format(*pairs[place])
        for place, name in enumerate(names)
        if name or len(pairs) < 10 or place in (0, len(pairs) - 1)
    }


def _on_a_torus(
    magnet: Ferromagnet, pairs: Array, stops: dict[int, str], found: list[tuple[Array, bool]]
) -> MagnonSpectrum:
    """`found` has the levels at the first momenta of the path, and whether they converged."""
    torus, pairs = torus_of(magnet), pairs[: len(found)]
    messages, converged = magnet_doubts(magnet), all(converged for _, converged in found)
    if not converged:
        text = "Some magnon levels did not converge, so they are only upper bounds."
        messages.append(Doubt(DoubtCode.UNCONVERGED, text))
    if abs(chern := torus.flavours.chern) != 1:
        text = (
            f"With the Chern number {chern}, a skyrmion carries the charge {abs(chern)}, so it does not compete "
            "with one carrier."
        )
        messages.append(Doubt(DoubtCode.SKYRMION_CHARGE, text))
    return MagnonSpectrum(
        momenta=tuple(map(tuple, pairs.tolist())),
        wavevectors=pairs @ torus.grid.torus.reciprocal.vectors,
        energies=np.array([energies for energies, _ in found]),
        stops={place: name for place, name in stops.items() if place < len(found)},
        stiffness=np.nan,
        stiffness_error=np.nan,
        carrier_gap=magnet.gap / 2,
        converged=converged,
        warnings=tuple(messages),
        magnet=magnet,
    )


def _with_stiffness_and_gap(spectrum: MagnonSpectrum) -> MagnonSpectrum:
    torus = torus_of(spectrum.magnet)
    spectrum = replace(spectrum, magnon_gap=magnon_gap(torus))
    if torus.physics.flipped != "same":  # A stiffness belongs to a Goldstone mode.
        return spectrum
    stiffness, error = spin_stiffness(torus.hamiltonian())
    if not error <= 0.02 * stiffness:
        text = (
            "The stiffness is not resolved to 2%, because the grid is too coarse or the magnons curve downwards. "
            "Try a larger grid."
        )
        spectrum = replace(spectrum, warnings=(*spectrum.warnings, Doubt(DoubtCode.ROUGH_STIFFNESS, text)))
    return replace(spectrum, stiffness=stiffness, stiffness_error=error)


@question
def magnons(magnet: Ferromagnet, momenta: Momenta | None = None, *, levels: int = 2) -> MagnonSpectrum:
    """The magnon spectrum, with the spin stiffness and the energy of a large skyrmion.

    Args:
        magnet: The system.
        momenta: Points (i, j) of the grid, or names such as "K". The default is the path Gamma-M-K-Gamma.
        levels: How many of the lowest levels to find at each momentum.
    """
    require_integer(1, levels=levels)
    problem = problem_of(magnet)
    if magnet.grid == "plane":
        if momenta is not None:
            raise InputError("Momenta (i, j) are points of a grid. On the plane, leave them out.")
        return computed(map(_on_the_plane, [magnet]), lambda found: found[0])
    torus = torus_of(magnet)
    pairs, stops = _read_path(torus.grid, momenta)
    numbers = counted(torus.grid.index(pairs).tolist(), "momentum")
    steps = (magnon_levels(torus.hamiltonian(), number, levels) for number in numbers)
    assemble = partial(_on_a_torus, magnet, pairs, stops)
    return computed(steps, assemble, complete=_with_stiffness_and_gap, memory=problem.memory())
