"""What casts doubt on a ferromagnet, before any polaron is put in it."""

import numpy as np

from spinpolaron._hamiltonian.flavours import Flavours
from spinpolaron._hamiltonian.physics import Physics
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron.backgrounds import Filling, FlatHole
from spinpolaron.bands._base import advice_on, traits_of

_BANDS_EACH_SIDE_OF_NEUTRALITY = 4


def input_doubts(physics: Physics) -> list[str]:
    background = physics.background
    found = list(advice_on(physics.band, background.name, physics.filled_bands))
    if isinstance(background, FlatHole) and physics.dispersion.name in ("cosine", "function"):
        message = "The flat-hole background overrides the bare dispersion that was given."
        found.append(Doubt(DoubtCode.INPUT_IGNORED, message))
    if isinstance(background, Filling) and abs(background.nu) > _BANDS_EACH_SIDE_OF_NEUTRALITY:
        message = (
            f"The filling nu = {background.nu:g} lies beyond the flat bands of moire graphene: nu counts filled "
            "bands from neutrality, from -4 to 4."
        )
        found.append(Doubt(DoubtCode.INPUT_SUSPECT, message))
    return found


def _frozen_flavour(flavours: Flavours, zero_transfer: float, unit: str) -> Doubt:
    assert flavours.hartree_fock is not None
    flipped_gap = flavours.empty.energies.min() + flavours.full.energies.min() + 2 * zero_transfer
    message = (
        "The filled bands are frozen in their Hartree-Fock form: the flipped spin may use every band of the group, "
        "but the filled bands cannot respond to the carrier. delta_e is a difference of two such energies, so it is "
        "no bound, and its error can exceed it and change its sign."
    )
    if flavours.hartree_fock.gap < flipped_gap:
        message += (
            f" An added electron is cheapest in the full flavour's next band, which is left out (a gap of "
            f"{flavours.hartree_fock.gap:.3g} {unit}, against {flipped_gap:.3g} with its spin flipped)."
        )
    return Doubt(DoubtCode.FROZEN_FLAVOUR, message)


def band_doubts(physics: Physics, flavours: Flavours, zero_transfer: float) -> list[Doubt]:
    full, unit, found = flavours.full.sample, physics.band.units.energy, []
    strength, gap = flavours.scale / 2 + zero_transfer, min(full.gap, flavours.empty.sample.gap)
    if flavours.hartree_fock:
        found += [
            *flavours.hartree_fock.doubts(flavours.scale, unit, traits_of(physics.band).spurious_states),
            _frozen_flavour(flavours, zero_transfer, unit),
        ]
    elif strength > gap:
        message = (
            f"The interaction (eps_F = {strength:.3g}) is larger than the gap to the next band ({gap:.3g} {unit}): "
            f"projecting on {'one band' if full.bands == 1 else 'these bands'} is not controlled. Add that band to "
            f"band_index, with filled = {full.bands}."
        )
        found.append(Doubt(DoubtCode.STRONG_INTERACTION, message))
    largest = np.abs(full.plaquette_flux).max()
    if largest > np.pi / 4 or full.counted_chern != full.chern:
        message = (
            f"The grid {full.grid} is too coarse for the Berry curvature: one plaquette holds "
            f"{largest / (2 * np.pi):.0%} of a flux quantum. Use a finer grid."
        )
        found.append(Doubt(DoubtCode.COARSE_GRID, message))
    return found
