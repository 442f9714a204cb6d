"""The warnings about a ferromagnet, before any polaron is put in it."""

from typing import TYPE_CHECKING

import numpy as np

from spinpolaron._hamiltonian.flavours import Flavours
from spinpolaron._hamiltonian.hartree_fock.search import search_warnings
from spinpolaron._hamiltonian.relaxation import frozen_error
from spinpolaron._sampling.sample import Layers, Sample
from spinpolaron._support.advice import Advice, Advised, on_grids, small_grids, to_a_tolerance
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import split_parameters
from spinpolaron.backgrounds import Filling, FlatHole
from spinpolaron.bands import GrapheneLandauLevel, LandauLevel
from spinpolaron.interactions import Coulomb, layer_potential, potential_of

if TYPE_CHECKING:
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet

_BANDS_EACH_SIDE_OF_NEUTRALITY = 4
# Heights are pointed out if they would change V(q) by this share: `calibration/parent_state.py heights`.
NOTABLE_WEAKENING = 0.05
# Here mixing lowers the gap of the Coulomb interaction by a tenth: `calibration/landau_mixing.py`.
_NOTABLE_KAPPA = 0.3
# The binding of one flip as a share of the Coulomb energy, roughly. An advised tolerance must resolve it.
_TYPICAL_BINDING = 0.05


def wider_group(magnet: "Ferromagnet") -> list[Advice]:
    """More bands, of which as many are filled as before."""
    if (wider := magnet.band._widened(up_to_a_gap=False)) is None:
        return []
    filled = ",".join(str(count) for count in (magnet._filled_bands, magnet._flipped_filled) if count)
    # Bloch vectors that use all their bands describe no band_index.
    band_index = wider.describe().get("band_index", f"0..{wider._band_count - 1}")
    changes = {"filled": filled, "band": {"band_index": band_index}}
    return [Advice("Take a wider group, with {}.", changes)]


def letting_bands_respond(shape: tuple[int, int]) -> list[Advice]:
    return small_grids(shape, 16, "Let the bands respond, with {}.", method="coupled-cluster")


def mixing_warnings(magnet: "Ferromagnet") -> list[Doubt]:
    """For one Landau level that stands alone. kappa is the Coulomb energy over the cyclotron energy."""
    band, interaction = magnet.band, magnet.interaction
    if not isinstance(band, LandauLevel) or band.band_index is not None:
        return []
    is_lowest = band.level == 0 and not isinstance(band, GrapheneLandauLevel)
    if band._spacing is None:
        message = "The mixing of Landau levels is left out. It lowers the gap, and makes holes and electrons differ."
        if is_lowest:
            message += " To judge it, give the band its effective mass, as in landau:mass=0.067 for GaAs."
        return [Doubt(DoubtCode.INPUT_ASSUMED, message)] if band.units.physical else []
    length = np.sqrt(band.lattice.area / (2 * np.pi))
    if isinstance(interaction, Coulomb):
        strength = band.units.charge_squared / (interaction.epsilon * length)
    else:
        # The Coulomb energy that gives the same V at q = 1 / l_B.
        strength = potential_of(interaction, band.units)(np.array([1 / length]))[0] / (2 * np.pi * length**2)
    if (kappa := strength / band._spacing) < _NOTABLE_KAPPA:
        return []
    message = (
        f"The interaction is kappa = {kappa:.3g} times the cyclotron energy, so the Landau levels mix, which one "
        "level leaves out. The gap is then too high, and holes and electrons differ."
    )
    if not is_lowest:
        return [Doubt(DoubtCode.STRONG_INTERACTION, message)]
    converged = Advice("Let them mix, with {}.", to_a_tolerance(_TYPICAL_BINDING * strength).changes)
    group = {"band": {"band_index": "0..2"}, "method": "coupled-cluster"}
    few_levels = on_grids("Let three of them mix, with {}.", [(4, 4), (3, 3)], **group)
    return [Doubt(DoubtCode.STRONG_INTERACTION, message, converged, *few_levels)]


def input_warnings(magnet: "Ferromagnet") -> list[str]:
    background = magnet.background
    found = [*magnet.band._advice(background.name, magnet._filled_bands), *magnet._usage_advice]
    found += mixing_warnings(magnet)
    if isinstance(background, FlatHole) and magnet._dispersion.name in ("cosine", "function"):
        message = "The flat-hole background overrides the bare dispersion that was given."
        found.append(Doubt(DoubtCode.INPUT_IGNORED, message))
    if isinstance(background, Filling) and abs(background.nu) > _BANDS_EACH_SIDE_OF_NEUTRALITY:
        message = (
            f"The filling nu = {background.nu:g} lies beyond the flat bands of moire graphene: nu counts filled "
            "bands from neutrality, from -4 to 4."
        )
        found.append(Doubt(DoubtCode.INPUT_SUSPECT, message))
    elif isinstance(background, Filling):
        found += magnet.band._filling_advice(background.nu, (magnet._filled_bands, magnet._flipped_filled))
    return found


def weakening_by_heights(magnet: "Ferromagnet", filled: Sample) -> float:
    """By what share the heights that the band leaves unused would weaken V between two of its particles.

    It is taken at the inverse of the magnetic length that belongs to the unit cell, where the exchange has most weight.
    """
    unused, interaction, units = (
        magnet.band._unused_heights,
        magnet.interaction,
        magnet.band.units,
    )
    layers = Layers.of([unused[0]]) if unused else None
    if layers is None or not isinstance(interaction, Coulomb):
        return 0.0
    q = np.array(np.sqrt(2 * np.pi / filled.grid.lattice.area))
    try:
        between = layer_potential(interaction, units, q, layers.heights)
    except InputError:
        # This interaction cannot take the heights, so they are judged by the unscreened one.
        interaction = Coulomb()
        between = layer_potential(interaction, units, q, layers.heights)
    by_component = (np.abs(filled.basis_components) ** 2).reshape(-1, len(layers.numbers[0])).sum(axis=0)
    shares = np.bincount(layers.numbers[0], by_component) / by_component.sum()
    return float(1 - shares @ between @ shares / potential_of(interaction, units)(q))


def height_warnings(magnet: "Ferromagnet", flavours: Flavours) -> list[Doubt]:
    """Heights matter if they weaken V notably, or by more than the distance to a state of another Chern number."""
    if (unused := magnet.band._unused_heights) is None:
        return []
    (heights, key), weakening = unused, weakening_by_heights(magnet, flavours.full.sample)
    state = flavours.hartree_fock
    may_reorder = state is not None and any(
        abs(other.chern) != abs(state.chern) and other.energy - state.energy < weakening * flavours.scale / 2
        for other in state.minima
    )
    if weakening <= 0 or (weakening < NOTABLE_WEAKENING and not may_reorder):
        return []
    message = (
        f"The sample is {np.ptp(heights):.3g} {magnet.band.units.length} thick, but the interaction puts all its "
        f"layers in one plane. Their heights would weaken it by about {weakening:.0%}"
        f"{', and may change which Hartree-Fock state is lowest' if may_reorder else ''}."
    )
    advice = Advice("To use them, add {}.", {"band": split_parameters(key, key)})
    return [
        Doubt(DoubtCode.HEIGHTS_IGNORED, message, advice, Advice(f"The band's key {key} would use them."))
    ]


def _frozen_flavour(flavours: Flavours, zero_transfer: float, unit: str) -> Doubt:
    least, most = (frozen_error(flavours.relaxation, binding) for binding in (0, np.inf))
    message = (
        "The filled bands are frozen in their Hartree-Fock form, so they cannot respond to the added charge. That "
        f"can shift the energy of each flip by {least:.2g} {unit} either way, and that of a bound one up by as much "
        f"as {most:.2g} {unit}. delta_e is therefore no upper bound, and even its sign may be wrong."
    )
    hole, electron = flavours.full.energies.min(), flavours.empty.energies.min()
    in_next_band = flavours.in_other_flavour("electron").min(initial=np.inf)
    if in_next_band < electron:
        message += (
            " An added electron is cheapest in the full flavour's next band, where no polaron is sought (a gap of "
            f"{hole + in_next_band + 2 * zero_transfer:.3g} {unit}, against "
            f"{hole + electron + 2 * zero_transfer:.3g} with its spin flipped)."
        )
    return Doubt(DoubtCode.FROZEN_FLAVOUR, message, *letting_bands_respond(flavours.full.sample.grid.shape))


def _trivial_parent(magnet: "Ferromagnet", flavours: Flavours) -> Doubt:
    message = "The filled bands have the Chern number C = 0, so this state is not a Chern ferromagnet."
    if state := flavours.hartree_fock:
        lowest = next((minimum for minimum in state.minima if minimum.chern), None)
        if lowest is None:
            message += " No Hartree-Fock start led to a state with another Chern number."
        else:
            excess = lowest.energy - state.energy
            message += (
                f" One with C = {lowest.chern} lies {abs(excess):.3g} {magnet.band.units.energy} for each particle "
                f"{'higher' if excess >= 0 else 'lower'}."
            )
            return Doubt(
                DoubtCode.TRIVIAL_PARENT, message, Advice("{} selects it.", {"chern": abs(lowest.chern)})
            )
    return Doubt(DoubtCode.TRIVIAL_PARENT, message)


def parent_warnings(magnet: "Ferromagnet", flavours: Flavours, zero_transfer: float) -> list[Doubt]:
    full, unit, found = flavours.full.sample, magnet.band.units.energy, []
    strength, gap = flavours.scale / 2 + zero_transfer, min(full.gap, flavours.empty.sample.gap)
    if flavours.chern == 0:
        found.append(_trivial_parent(magnet, flavours))
    if flavours.hartree_fock:
        reason = magnet.band._spurious_states or ""
        if magnet._chern is not None:
            reason = Advised("", Advice("Leave out {} for the lowest state.", {"chern": None}))
        found += search_warnings(flavours.hartree_fock, flavours.scale, unit, reason)
        found.append(_frozen_flavour(flavours, zero_transfer, unit))
    elif strength > gap:
        message = (
            f"The exchange energy (eps_F = {strength:.3g}) is larger than the gap to the next band ({gap:.3g} {unit}), "
            f"so projecting on {'one band' if full.bands == 1 else 'these bands'} is not controlled."
        )
        found.append(Doubt(DoubtCode.STRONG_INTERACTION, message, *wider_group(magnet)))
    resolved = [full, flavours.empty.sample] if magnet._flipped_filled else [full]
    largest = max(np.abs(sample.plaquette_flux).max() for sample in resolved)
    if largest > np.pi / 4 or full.counted_chern != full.chern:
        message = (
            f"The grid {full.grid} is too coarse for the Berry curvature: one plaquette holds "
            f"{largest / (2 * np.pi):.0%} of a flux quantum."
        )
        found.append(Doubt(DoubtCode.COARSE_GRID, message, *magnet._problem.larger_grids()))
    return found
