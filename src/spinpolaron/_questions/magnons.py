"""Magnons, the spin stiffness, and the energy of a large skyrmion."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Unpack

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.zone import point_index, point_name, zone_path
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._questions.options import Accuracy
from spinpolaron._questions.request import Plan, question
from spinpolaron._results.verdict import magnet_warnings
from spinpolaron._solvers.correlated import responding_spectrum
from spinpolaron._solvers.correlated.spectrum import MAGNON
from spinpolaron._solvers.diagonalisation.magnons import magnon_gap, magnon_levels, spin_stiffness
from spinpolaron._solvers.methods import method_named
from spinpolaron._solvers.options import read_pair
from spinpolaron._support.advice import Advice, by_methods
from spinpolaron._support.answers import Convergent, Energy, Layout, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of
from spinpolaron._support.errors import InputError, require_integer, require_type
from spinpolaron._support.progress import counted

Momenta = Iterable[Sequence[int] | str]


@dataclass(frozen=True, kw_only=True, eq=False)
class MagnonSpectrum(Convergent):
    """The energies of one spin flip with no added charge. Its momentum Q is the hole's minus the electron's.

    Attributes:
        momenta: The indices (i, j) of each Q on the grid. The plane has none, nor has a converged answer.
        wavevectors: The Cartesian components of each Q.
        energies: The lowest magnon energies at each Q.
        stiffness: The spin stiffness rho_s in omega = 2 rho_s A_cell Q^2. It is NaN if the magnons curve down or have a
            gap.
        stiffness_error: The uncertainty of the stiffness from its extrapolation to Q = 0 on this grid.
        carrier_gap: Half the cost of a bare hole and a bare electron far apart, which is eps_F in a Landau level.
        converged: Whether the eigensolver converged at every Q.
        uncertainty: With a tolerance, the measured error of each of the `energies`.
        carrier_gap_error: With a tolerance, the measured error of `carrier_gap`.
        magnon_gap_error: With a tolerance, the measured error of `magnon_gap`.
        magnon_gap: The lowest magnon energy on the whole grid. With frozen bands it is left out where symmetry makes it
            zero.
        method: The method that found the energies.
        stops: The names of the momenta at which the path turns, by their place in it.
    """

    layout = Layout(
        shown=(
            *("momenta", "wavevectors", "energies"),
            *("magnon_gap", "carrier_gap", "stiffness", "skyrmion_energy", "skyrmion_over_gap", "reached"),
        ),
        settings=("method",),
        row_axis="point",
        rows_key="magnons",
    )

    momenta: Annotated[
        tuple[tuple[int, int], ...] | None, Quantity(along=("point",), key="momentum", label="momentum")
    ]
    wavevectors: Annotated[
        Array, Quantity("1/length", along=("point",), key="wavevector", label="wavevector", format="z.4f")
    ]
    energies: Annotated[
        Array, Quantity("energy", along=("point", "level"), uncertainty="uncertainty", format="z.8f")
    ]
    stiffness: Annotated[float, Quantity("energy", uncertainty="stiffness_error")]
    stiffness_error: Energy
    carrier_gap: Annotated[float, Quantity("energy", uncertainty="carrier_gap_error")]
    converged: bool
    uncertainty: Annotated[Array | None, Quantity("energy", along=("point", "level"))] = None
    carrier_gap_error: Energy | None = None
    magnon_gap_error: Energy | None = None
    magnon_gap: Annotated[float | None, Quantity("energy", uncertainty="magnon_gap_error")] = None
    method: str = field(default="exact", repr=False)
    magnet: Ferromagnet = field(repr=False)
    stops: dict[int, str] = field(default_factory=dict, repr=False)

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


def on_the_plane(magnet: Ferromagnet) -> MagnonSpectrum:
    plane = magnet._plane.hamiltonian
    lengths = np.linspace(0, 6, 25) / plane.length
    return MagnonSpectrum(
        momenta=None,
        wavevectors=np.outer(lengths, (1, 0)),
        energies=plane.magnon_energy(lengths)[:, None],
        stiffness=plane.stiffness,
        stiffness_error=0.0,
        carrier_gap=magnet.gap / 2,
        converged=True,
        warnings=tuple(magnet_warnings(magnet)),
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


class _TorusMagnons:
    """The steps of a spectrum on a grid, with the filled bands frozen or free to respond."""

    def __init__(self, magnet: Ferromagnet, method: str, pairs: Array, stops: dict[int, str]) -> None:
        self._magnet, self._method, self._pairs, self._stops = magnet, method, pairs, stops
        self._torus = magnet._torus
        self._responding = responding_spectrum(self._torus, method)

    def check(self, count: int) -> float:
        """Refuse what does not fit. Gives the bytes that the work needs, by estimate."""
        if not self._responding:
            return self._torus.memory()
        self._responding.check(MAGNON, count)
        return self._torus.memory() + max(
            self._responding.memory(MAGNON, count), self._responding.check_carriers()
        )

    def levels_at(self, momentum: int, count: int) -> tuple[Array, bool]:
        if self._responding:
            return self._responding.magnon_levels(momentum, count)
        return magnon_levels(self._torus.hamiltonian(), momentum, count)

    def spectrum(self, found: list[tuple[Array, bool]]) -> MagnonSpectrum:
        """`found` has the levels at the first momenta of the path, and whether they converged."""
        pairs, energies = self._pairs[: len(found)], np.array([energies for energies, _ in found])
        messages = self._parent_warnings(energies.min())
        if not (converged := all(converged for _, converged in found)):
            meaning = "unreliable" if self._responding else "only upper bounds"
            text = f"Some magnon levels did not converge, so they are {meaning}."
            messages.append(Doubt(DoubtCode.UNCONVERGED, text))
        if abs(chern := self._torus.flavours.chern) != 1:
            text = (
                f"With the Chern number {chern}, a skyrmion carries the charge {abs(chern)}, so it does not compete "
                "with one carrier."
            )
            messages.append(Doubt(DoubtCode.SKYRMION_CHARGE, text))
        return MagnonSpectrum(
            momenta=tuple(map(tuple, pairs.tolist())),
            wavevectors=pairs @ self._torus.grid.torus.reciprocal.vectors,
            energies=energies,
            stops={place: name for place, name in self._stops.items() if place < len(found)},
            stiffness=np.nan,
            stiffness_error=np.nan,
            carrier_gap=np.nan if self._responding else self._magnet.gap / 2,
            converged=converged,
            method=self._method,
            warnings=tuple(messages),
            magnet=self._magnet,
        )

    def _parent_warnings(self, lowest_magnon: float) -> list[str]:
        if not self._responding:
            return magnet_warnings(self._magnet)
        parent = magnet_warnings(self._magnet, responds=True, magnon_gap=lowest_magnon)
        return [*parent, *self._responding.warnings_about([MAGNON])]

    def with_gaps_and_stiffness(self, spectrum: MagnonSpectrum) -> MagnonSpectrum:
        if responding := self._responding:
            # The lowest magnon of the zone may lie off the path, and tell of an instability that the path does not.
            others = [text for text in spectrum.warnings if code_of(text) != DoubtCode.UNSTABLE]
            messages = dict.fromkeys([*self._parent_warnings(responding.magnon_gap), *others])
            spectrum = replace(
                spectrum,
                magnon_gap=responding.magnon_gap,
                carrier_gap=responding.gap / 2,
                warnings=tuple(messages),
            )
        else:
            spectrum = replace(spectrum, magnon_gap=magnon_gap(self._torus))
        if self._magnet._flipped != "same":  # A stiffness belongs to a Goldstone mode.
            return spectrum
        stiffness, error = spin_stiffness(
            self._torus.grid, lambda momentum: self.levels_at(momentum, 1)[0][0]
        )
        if not error <= 0.02 * stiffness:
            text = "The stiffness is not resolved to 2%, because the grid is too coarse or the magnons curve downwards."
            rough = Doubt(DoubtCode.ROUGH_STIFFNESS, text, *self._torus.larger_grids())
            spectrum = replace(spectrum, warnings=(*spectrum.warnings, rough))
        return replace(spectrum, stiffness=stiffness, stiffness_error=error)


@question
def magnons(
    magnet: Ferromagnet,
    momenta: Momenta | None = None,
    *,
    levels: int = 2,
    method: str = "exact",
    **accuracy: Unpack[Accuracy],
) -> Plan[MagnonSpectrum]:
    """The magnon spectrum, with the spin stiffness and the energy of a large skyrmion.

    Args:
        magnet: The system.
        momenta: Points (i, j) of the grid, or names such as "K". The default is the path Gamma-M-K-Gamma.
        levels: How many of the lowest levels to find at each momentum.
        method: "exact" keeps the filled bands frozen. "coupled-cluster" and "full" let them respond.
        accuracy: `tolerance` converges the answer for the infinite system. It takes the place of the grid and the
            method, and comes with `time_limit`, `workers`, `threads`, `memory` and `scheduler`, as in `solve`.
    """
    require_integer(1, levels=levels)
    if method_named(method).is_variational:
        raise InputError(
            f"The method {method} is a trial state for a polaron, and gives no magnons.", *by_methods("exact")
        )
    require_magnet(magnet)
    if accuracy:
        from spinpolaron._questions.converge.answers import converged_magnons

        return converged_magnons(magnet, accuracy, momenta, levels)
    if magnet.grid == "plane":
        if momenta is not None:
            raise InputError(
                "Momenta (i, j) are points of a grid.",
                Advice("On the plane, leave out {}.", {"momentum": None}),
            )
        return Plan(map(on_the_plane, [magnet]), lambda found: replace(found[0], method=method))
    grid = magnet._torus.grid
    pairs, stops = _read_path(grid, momenta)
    scan = _TorusMagnons(magnet, method, pairs, stops)
    memory = scan.check(levels)
    steps = (scan.levels_at(number, levels) for number in counted(grid.index(pairs).tolist(), "momentum"))
    return Plan(steps, scan.spectrum, complete=scan.with_gaps_and_stiffness, memory=memory)
