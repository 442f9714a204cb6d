"""One eigenspace of an operator, such as one valley of a model that holds two."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron.bands._checks.spin import blocks_of
from spinpolaron.bands._hoppings import Hoppings, bloch_sum, merged
from spinpolaron.bands._readers.wannier90.folder import DECOUPLED, Reading
from spinpolaron.bands._readers.wannier90.hamiltonian import read_model

_MESH = np.mgrid[:12, :12].reshape(2, -1).T / 12
_SEPARATE = 0.2
"""Eigenvalues belong to different sectors if a gap of this share of the largest gap parts them."""
_ROUNDING = 1e-5
"""Printed digits couple the sectors by up to this share of H's largest level, or of 1 eV."""
_UNRELATED = 0.2
"""An operator whose sectors H couples by this share of its spectrum's width is no symmetry of it."""


def _largest(matrices: Array) -> float:
    return float(np.linalg.norm(matrices, ord=2, axis=(1, 2)).max())


@dataclass(frozen=True, eq=False)
class Sector:
    """H(k) projected on the eigenvectors `levels` of the operator O(k), counted from the lowest.

    States keep the file's orbitals as their basis, so the operator may mix orbitals of any centres and cells.
    """

    name: str
    hoppings: Hoppings
    cells: Array
    matrices: Array
    levels: range

    def eigensystem(self, momenta: Array, vectors: bool) -> tuple[Array, Array]:
        """Energies [k, level] and, if wanted, states [k, orbital, level]."""
        if len(momenta) > 1:
            _require_room(self.hoppings, len(momenta))
        basis = self._basis(momenta)
        projected = basis.conj().mT @ bloch_sum(momenta, self.hoppings.cells, self.hoppings.matrices) @ basis
        if not vectors:
            return np.linalg.eigvalsh(projected), np.empty(0)
        energies, states = np.linalg.eigh(projected)
        return energies, basis @ states

    def _basis(self, momenta: Array) -> Array:
        """[k, orbital, level], with one k if the operator is on-site."""
        operator = bloch_sum(momenta if self.cells.any() else momenta[:1], self.cells, self.matrices)
        return np.linalg.eigh(operator)[1][..., self.levels.start : self.levels.stop]

    @property
    def orbital_pairs(self) -> Array | None:
        """For each orbital the lower number of its pair, if the operator is on-site and mixes orbitals in pairs."""
        on_site = ~self.cells.any(axis=1)
        pairs = blocks_of(np.abs(self.matrices).max(axis=0))
        if np.abs(self.matrices[~on_site]).max(initial=0) > DECOUPLED or any(
            len(pair) != 2 for pair in pairs
        ):
            return None
        return np.repeat([pair[0] for pair in pairs], 2)[np.argsort(np.concatenate(pairs))]

    @cached_property
    def _measures(self) -> tuple[float, float, float, Array]:
        hamiltonian = bloch_sum(_MESH, self.hoppings.cells, self.hoppings.matrices)
        operator, basis = bloch_sum(_MESH, self.cells, self.matrices), self._basis(_MESH)
        inside = basis.conj().mT @ hamiltonian @ basis
        levels = np.linalg.eigvalsh(hamiltonian)
        shift = np.abs(np.linalg.eigvalsh(inside)[:, :, None] - levels[:, None]).min(axis=2).max()
        commutator = _largest(hamiltonian @ operator - operator @ hamiltonian) / _largest(operator)
        return commutator, _largest(hamiltonian @ basis - basis @ inside), float(shift), levels

    @property
    def commutator(self) -> float:
        """The largest norm of [H(k), O(k)] over the zone, in meV, with O scaled to norm 1."""
        return self._measures[0]

    @property
    def commutes(self) -> bool:
        _, coupling, _, levels = self._measures
        return bool(coupling <= _ROUNDING * max(np.abs(levels).max(), 1000))

    def warnings(self) -> tuple[Doubt, ...]:
        """Raises InputError if the operator is no symmetry at all."""
        if self.commutes:
            return ()
        commutator, coupling, shift, levels = self._measures
        share = coupling / np.ptp(levels)
        figures = (
            f"the commutator reaches {commutator:.3g} meV, and H couples this sector to the others by up to "
            f"{coupling:.3g} meV ({100 * share:.2g}% of the spectrum's width)"
        )
        if share > _UNRELATED:
            raise InputError(
                f"The operator in {self.name} does not commute with H: {figures}. Are both files from one model?"
            )
        return (
            Doubt(
                DoubtCode.INPUT_ASSUMED,
                f"The operator in {self.name} commutes with H only roughly: {figures}. That coupling is dropped, "
                f"which moves levels by up to {shift:.2g} meV.",
            ),
        )


def _require_room(hoppings: Hoppings, momenta: int) -> None:
    needed = COMPLEX_BYTES * momenta * 7.0 * hoppings.matrices[0].size
    require_memory(needed, f"Projecting {hoppings.matrices.shape[1]} orbitals", "Keep fewer orbitals.")


def read_sector(
    path: Path, eigenvalue: float | None, reading: Reading, sign_of_r: int
) -> tuple[Sector, tuple[str, ...]]:
    model, kept = read_model(path, is_operator=True), reading.kept
    if model.orbitals != reading.orbitals:
        raise InputError(
            f"The operator in {path} has {model.orbitals} orbitals, and the Hamiltonian {reading.orbitals}."
        )
    cells, matrices = model.hoppings(path)
    if np.abs(np.delete(matrices[:, kept], kept, axis=2)).max(initial=0) > DECOUPLED:
        raise InputError(f"The operator in {path} mixes the block in orbitals= with the other orbitals.")
    cells, matrices = merged(sign_of_r * cells[:, reading.axes], matrices[:, kept][:, :, kept])
    _require_room(reading.hoppings, len(_MESH))
    spectrum = np.linalg.eigvalsh(bloch_sum(_MESH, cells, matrices))
    sector = Sector(path.name, reading.hoppings, cells, matrices, _levels_near(eigenvalue, spectrum, path))
    # Close eigenvalues, such as 0 and 1 beside 10, are sectors of their own if H does not couple them.
    exact = np.flatnonzero(
        np.abs(spectrum - (eigenvalue or 0)).max(axis=0) <= _ROUNDING * np.abs(spectrum).max()
    )
    if 0 < len(exact) < len(sector.levels):
        narrow = replace(sector, levels=range(exact[0], exact[-1] + 1))
        sector = narrow if narrow.commutes else sector
    return sector, (*model.notes, *sector.warnings())


def _levels_near(eigenvalue: float | None, spectrum: Array, path: Path) -> range:
    """The group of the operator's levels, `spectrum[k, level]`, that gaps set apart around the eigenvalue."""
    lows, highs = spectrum.min(axis=0), spectrum.max(axis=0)
    gaps = lows[1:] - highs[:-1]
    if gaps.max(initial=0) <= 1e-3 * np.abs(spectrum).max():
        raise InputError(
            f"The operator in {path} does not split the orbitals: its eigenvalues fill the range from "
            f"{lows[0]:.3g} to {highs[-1]:.3g} without a gap."
        )
    parting = gaps > _SEPARATE * gaps.max()
    edges = [0, *(np.flatnonzero(parting) + 1).tolist(), len(lows)]
    groups = [range(start, stop) for start, stop in pairwise(edges)]
    reach = 0.3 * gaps[parting].min()
    for group in groups:
        if eigenvalue is not None and lows[group[0]] - reach <= eigenvalue <= highs[group[-1]] + reach:
            return group
    listed = ", ".join(f"{round(spectrum[:, group].mean(), 6) + 0:.3g}" for group in groups)
    asked = (
        "Choose one with eigenvalue=" if eigenvalue is None else f"eigenvalue={eigenvalue:g} is none of them"
    )
    raise InputError(f"The operator in {path} has its eigenvalues near {listed}. {asked}.")
