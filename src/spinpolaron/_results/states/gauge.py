"""Carrying a state from one gauge to another. Another eigensolver would choose other phases.

One band with SU(2) records its gauge by the overlaps of neighbouring states, and its state is carried over.
Otherwise the record is a fingerprint of each flavour's bands, which fixes a Hartree-Fock solution too. The magnet
then takes on those bands, and the state stays as it is.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.flavours import Bases
from spinpolaron._hamiltonian.hartree_fock.search import HartreeFockState
from spinpolaron._sampling.sample import Sample
from spinpolaron._solvers.diagonalisation.pinned import PinnedLevel
from spinpolaron._states.few_body_state import FewBodyState
from spinpolaron._states.geminal import Geminals, each_changed, in_other_bands, rephased
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError

TorusState = Geminals | FewBodyState
_FINGERPRINTS = ("empty_bands", "filled_bands")
# These numbers are part of the file format.
_IRRATIONAL_STEP = np.array([0.7548776662466927, 0.5698402909980532])
_LARGEST_MISFIT = 1e-2


def _links(magnet: Ferromagnet) -> Array:
    """The overlaps of neighbouring Bloch states, [direction, i, j], which record the gauge."""
    return np.array([magnet.form_factors(step) for step in ((1, 0), (0, 1))])


def _phases_between(old_links: Array, new_links: Array) -> Array:
    """The phases by which `_with_phases` carries a state from the old gauge to the new one."""
    first, second = np.angle(new_links * old_links.conj())
    down_first_column = np.concatenate([[0], np.cumsum(first[:-1, 0])])
    along_rows = np.pad(np.cumsum(second[:, :-1], axis=1), ((0, 0), (1, 0)))
    return np.exp(1j * (down_first_column[:, None] + along_rows)).ravel()


def _with_phases(state: Any, phases: Array) -> Any:
    """Each hole at k multiplied by phases[k], and each electron by its conjugate."""
    if isinstance(state, PinnedLevel):
        factors = np.outer(phases.conj(), phases)
        return replace(state, electrons=factors * state.electrons, holes=factors * state.holes)
    if not isinstance(state, FewBodyState):
        return each_changed(state, lambda geminal: rephased(geminal, phases, phases))
    angles = state._basis.total(-np.angle(phases), np.angle(phases))
    return replace(state, amplitudes=state.amplitudes * np.exp(1j * angles))


def _fingerprint(sample: Sample, probes: int) -> Array:
    """Fixed, irregular combinations of each Bloch function's values at a few points: [k, band, probe]."""
    points = np.outer(np.arange(1, probes + 1), _IRRATIONAL_STEP) % 1 @ sample.grid.lattice.vectors
    values = np.hstack([sample.amplitudes(point)[0] for point in points])
    angles = np.outer(np.arange(1, values.shape[1] + 1) ** 2, np.arange(1, probes + 1)) * _IRRATIONAL_STEP[0]
    return (values @ np.exp(2j * np.pi * angles)).reshape(sample.grid.size, sample.bands, probes)


def gauge_record(magnet: Ferromagnet) -> dict[str, Array]:
    """The arrays that are saved with a state."""
    torus = magnet._torus
    if torus.magnet._is_one_band:
        return {"links": _links(magnet)}
    probes = 2 * max(torus.sample.bands, torus.flipped_sample.bands) + 4
    flavours = torus.flavours.empty, torus.flavours.full
    return {
        name: _fingerprint(each.sample, probes) for name, each in zip(_FINGERPRINTS, flavours, strict=True)
    }


def _mixing(sample: Sample, wanted: Array) -> tuple[Array, float]:
    """The orthonormal combinations [k, a, c] of a sample's bands that come closest to a fingerprint, and the misfit."""
    own = _fingerprint(sample, wanted.shape[-1])
    left, _, right = np.linalg.svd(wanted @ np.linalg.pinv(own), full_matrices=False)
    return (left @ right).mT, float(np.abs(left @ right @ own - wanted).max() / np.abs(wanted).max())


def in_recorded_gauge(
    magnet: Ferromagnet, record: Mapping[str, Array], hartree_fock: HartreeFockState | None
) -> Ferromagnet:
    """This magnet, or a copy if it has other bands already, with the bands of a saved state."""
    torus = magnet._torus
    if "links" in record:
        if not np.allclose(np.abs(_links(magnet)), np.abs(record["links"]), atol=1e-5):
            raise InputError(
                "The saved state belongs to another band: its Bloch overlaps differ from this one's."
            )
        return magnet
    models = torus.flipped_sample, torus.sample
    (empty, full), misfits = zip(*map(_mixing, models, (record[name] for name in _FINGERPRINTS)), strict=True)
    if max(misfits) > _LARGEST_MISFIT:
        raise InputError("The saved state belongs to other bands: their Bloch functions differ from these.")
    bases = Bases(empty, full, hartree_fock)
    if torus.adopt(bases) or all(
        np.allclose(flavour.mixing, mixing, atol=1e-7)
        for flavour, mixing in ((torus.flavours.empty, empty), (torus.flavours.full, full))
    ):
        return magnet
    copy = magnet.with_grid(magnet.grid)
    copy._torus.reuse(torus)
    copy._torus.adopt(bases)
    return copy


def from_recorded_gauge(
    state: TorusState | PinnedLevel, record: Mapping[str, Array], magnet: Ferromagnet
) -> Any:
    """A saved state in the gauge of the magnet that `in_recorded_gauge` gave."""
    return (
        _with_phases(state, _phases_between(record["links"], _links(magnet))) if "links" in record else state
    )


def carried(state: TorusState, carrier: str, old: Ferromagnet, new: Ferromagnet) -> TorusState:
    """A state of one magnet in the bands of another on the same grid, or in their nearest likeness."""
    before, after = old._torus, new._torus
    if (
        before.bands(carrier) != after.bands(carrier)
        or before.magnet._is_one_band != after.magnet._is_one_band
    ):
        raise InputError("This needs two states with the same flavours, and as many bands in each.")
    if after.magnet._is_one_band:
        return _with_phases(state, _phases_between(_links(old), _links(new)))
    probes = 2 * max(after.bands(carrier)) + 4
    electrons, holes = (
        _mixing(sample, _fingerprint(target, probes))[0]
        for sample, target in zip(before.samples(carrier), after.samples(carrier), strict=True)
    )
    if not isinstance(state, FewBodyState):
        return each_changed(state, lambda geminal: in_other_bands(geminal, electrons, holes))
    if not all(np.allclose(mixing, np.eye(mixing.shape[-1]), atol=1e-6) for mixing in (electrons, holes)):
        raise InputError(
            "An exact state of several bands cannot change its basis: solve both on one Ferromagnet."
        )
    return state
