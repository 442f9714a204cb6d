"""The interaction as a sum over independent density modes, which the samples of both flavours share."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from spinpolaron._hamiltonian.kernels.convolutions import orbital_modes
from spinpolaron._hamiltonian.kernels.table import Modes
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.plane_wave import FormFactorBatch, PlaneWaveSample
from spinpolaron._sampling.sample import Layers, Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron._support.progress import progress
from spinpolaron._support.units import Units
from spinpolaron.interactions import Hubbard, Interaction, layer_potential, potential_of

# A mode of the layers is dropped if it holds less than this share of the exchange energy at one Q. The relative
# error of the energies is of that order: `calibration/parent_state.py modes`.
SMALLEST_MODE_SHARE = 1e-8
# In lattice spacings, between the centres that two Wannier runs give for one orbital.
_FARTHEST_PARTNER = 0.2


def transfer_weights(sample: Sample, interaction: Interaction, units: Units) -> Array:
    """V(Q+G) / A in one plane, [Q, G]. The term q = 0 counts only the total charge, and is left out."""
    transfers = sample.transfers
    used = transfers.inside & (transfers.lengths > 0)
    weights = np.zeros(used.shape)
    weights[used] = potential_of(interaction, units)(transfers.lengths[used]) / sample.grid.area
    return weights


def density_modes(samples: Sequence[Sample], interaction: Interaction, units: Units) -> list[Modes]:
    """The interaction of each sample's bands. The samples are all of one kind."""
    if len(samples) == 2 and samples[0] is samples[1]:
        return density_modes(samples[:1], interaction, units) * 2
    if isinstance(samples[0], OrbitalSample):
        return _lattice_modes(cast(Sequence[OrbitalSample], samples), interaction, units)
    if layers := Layers.of([sample.heights for sample in samples]):
        return _layer_modes(cast(Sequence[PlaneWaveSample], samples), layers, interaction, units)
    weights, modes = transfer_weights(_farthest_reaching(samples), interaction, units), []
    for sample in samples:
        count = len(sample.transfers.shifts)
        every_wave = np.broadcast_to(np.eye(count), (sample.grid.size, count, count))
        table = sample.table if isinstance(sample, PlaneWaveSample) else sample.project(every_wave)
        if missing := weights.shape[1] - count:
            table = np.pad(table, ((0, 0), (0, 0), (0, missing)))
        modes.append(Modes(sample.grid, sample.bands, weights, table))
    return modes


def check_interaction(samples: Sequence[Sample], interaction: Interaction, units: Units) -> None:
    """Raises what `density_modes` would, without a table of form factors."""
    if isinstance(samples[0], OrbitalSample):
        orbital_couplings(cast(Sequence[OrbitalSample], samples), interaction, units)
    else:
        transfer_weights(samples[0], interaction, units)


def _farthest_reaching(samples: Sequence[Sample]) -> Sample:
    """Transfers list the nearest G first, so those of the other samples are the start of this one's."""
    return max(samples, key=lambda sample: sample.transfers.inside.sum())


def _layer_modes(
    samples: Sequence[PlaneWaveSample], layers: Layers, interaction: Interaction, units: Units
) -> list[Modes]:
    """A mode is a G with an eigenvector of V(q; z, z'). One pass weighs them all, and a second keeps the strong."""
    grid, lengths = samples[0].grid, _farthest_reaching(samples).transfers.lengths
    # weights[Q, G, mode] and profiles[Q, G, layer, mode]
    weights, profiles = np.linalg.eigh(
        layer_potential(interaction, units, lengths, layers.heights) / grid.area
    )

    def batches(flavour: int) -> Iterator[FormFactorBatch]:
        """With values[pair, (a, b), mode]."""
        for momenta, k, shift, values in samples[flavour].form_factors_by_layer(layers.members(flavour)):
            by_layer = values.reshape(len(k), -1, layers.count)
            yield FormFactorBatch(momenta, k, shift, by_layer @ profiles[momenta, shift])

    progress("form factors of %d layers on %s", layers.count, grid)
    strengths = np.zeros(weights.shape)
    for flavour in range(len(samples)):
        for momenta, _, shift, values in batches(flavour):
            np.add.at(strengths[:, shift], momenta, np.vecdot(values.mT, values.mT).real)
    strengths *= np.abs(weights)
    kept = strengths > SMALLEST_MODE_SHARE * strengths.sum() / grid.size

    # At each Q the modes that are kept come first. The others all go to one last column, whose weight is zero.
    count = int(kept.sum(axis=(1, 2)).max()) + 1
    columns = np.where(
        kept, np.cumsum(kept.reshape(grid.size, -1), axis=1).reshape(kept.shape) - 1, count - 1
    )
    kept_weights = np.zeros((grid.size, count))
    kept_weights[np.nonzero(kept)[0], columns[kept]] = weights[kept]
    modes = []
    for flavour, sample in enumerate(samples):
        shape = (grid.size, grid.size, sample.bands**2, count)
        require_memory(COMPLEX_BYTES * float(np.prod(shape)), f"The form factors of the layers on {grid}")
        table = np.zeros(shape, dtype=complex)
        for momenta, k, shift, values in batches(flavour):
            table[momenta[:, None], k[:, None], :, columns[momenta, shift]] = values.mT
        table[..., -1] = 0
        modes.append(Modes(grid, sample.bands, kept_weights, table.reshape(grid.size, -1, count)))
    return modes


def _same_orbitals(first: OrbitalSample, second: OrbitalSample) -> bool:
    def agree(mine: Array | None, theirs: Array | None) -> bool:
        if mine is None or theirs is None:
            return mine is theirs
        return mine.shape == theirs.shape and np.allclose(mine, theirs, rtol=0, atol=1e-9)

    arrays = ("positions", "heights", "sites")
    return first.orbital_width == second.orbital_width and all(
        agree(getattr(first, name), getattr(second, name)) for name in arrays
    )


def _lattice_modes(samples: Sequence[OrbitalSample], interaction: Interaction, units: Units) -> list[Modes]:
    if all(_same_orbitals(samples[0], sample) for sample in samples):
        couplings = orbital_couplings(samples[:1], interaction, units)
        return [orbital_modes(sample, couplings) for sample in samples]
    couplings = orbital_couplings(samples, interaction, units)
    ends = np.cumsum([len(sample.positions) for sample in samples])
    return [
        orbital_modes(sample, couplings, slice(end - len(sample.positions), end))
        for sample, end in zip(samples, ends, strict=True)
    ]


def _sites(samples: Sequence[OrbitalSample]) -> Array:
    """The site of every orbital of every sample. Orbitals of two samples are partners if they have one number."""
    first, spacing = samples[0], samples[0].grid.lattice.spacing
    for other in samples[1:]:
        if (
            other.positions.shape != first.positions.shape
            or np.linalg.norm(other.positions - first.positions, axis=1).max() > _FARTHEST_PARTNER * spacing
        ):
            raise InputError(
                "hubbard acts between each orbital and its partner of the other spin, so the flipped band must "
                "have the same orbitals as the full one, in the same order and in the same unit cell. Give "
                "matching centres with centers=, or give both bands an orbital_width and use coulomb or a gate."
            )
    return np.concatenate(
        [np.arange(len(sample.positions)) if sample.sites is None else sample.sites for sample in samples]
    )


def orbital_couplings(samples: Sequence[OrbitalSample], interaction: Interaction, units: Units) -> Array:
    """(1/A) sum_G V(q) n_a(q) conj(n_b(q)) as [Q, a, b], over the orbitals of one sample after another."""
    samples = [samples] if isinstance(samples, OrbitalSample) else samples
    grid = samples[0].grid
    if isinstance(interaction, Hubbard):
        sites = _sites(samples)
        return np.tile((sites[:, None] == sites) * complex(interaction.u / grid.size), (grid.size, 1, 1))
    if any(sample.orbital_width is None for sample in samples):
        raise InputError(
            f"{interaction.name} diverges on point orbitals. Give the band an orbital_width, the standard "
            f"deviation of each orbital's Gaussian density (the lattice spacing is "
            f"{grid.lattice.spacing:.3g}), or use hubbard."
        )
    farthest = _farthest_reaching(samples)
    parts = [sample.orbital_factors(transfers=farthest.transfers) for sample in samples]
    factors = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)  # [Q, G, orbital]
    layers = Layers.of([sample.heights for sample in samples])
    if layers is None:
        return (factors * transfer_weights(farthest, interaction, units)[..., None]).mT @ factors.conj()
    layer = np.concatenate(layers.numbers)
    couplings = np.empty((grid.size, len(layer), len(layer)), dtype=complex)
    for block, lengths, densities in zip(couplings, farthest.transfers.lengths, factors, strict=True):
        between = layer_potential(interaction, units, lengths, layers.heights)[:, layer[:, None], layer]
        block[:] = np.einsum("ga,gab,gb->ab", densities, between, densities.conj()) / grid.area
    return couplings
