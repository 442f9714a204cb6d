"""A ferromagnet on a grid of momenta, built in three stages: the bands, the kernel, the two flavours."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._hamiltonian.flavours import Bases, Flavours, OneBand, SeveralBands, WholeFlavour
from spinpolaron._hamiltonian.kernels.assembly import (
    assemble_kernel,
    mode_kernel_memory,
    stored_block_memory,
    zero_transfer_energy,
)
from spinpolaron._hamiltonian.kernels.base import BandKernel
from spinpolaron._hamiltonian.kernels.modes import check_interaction
from spinpolaron._hamiltonian.problem import CARRIERS, Problem
from spinpolaron._hamiltonian.terms import Term
from spinpolaron._hamiltonian.validity import height_warnings, input_warnings, parent_warnings
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.advice import LARGER_GRID, Advice, larger_grids, on_grids
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron._support.progress import progress
from spinpolaron.bands import LandauLevel
from spinpolaron.bands._base import Band, sample_band

if TYPE_CHECKING:
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet

_TABLES_OF_A_GRID = 4
# A Landau level has about this many G, and needs their table only beside a flavour that differs.
_MODES_OF_A_MODEL = 30
# Each layer adds modes, of which the weak are dropped. Those kept take about this share of the flat tables.
_TABLES_OF_A_LAYER = 0.3


class Torus(Problem):
    is_finite = True

    def __init__(self, magnet: "Ferromagnet", shape: tuple[int, int]) -> None:
        super().__init__(magnet)
        self.grid = Grid(magnet.band.lattice, shape)
        require_memory(
            _TABLES_OF_A_GRID * COMPLEX_BYTES * float(self.grid.size) ** 2, f"The grid {self.grid}"
        )

    @property
    def name(self) -> str:
        return str(self.grid)

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    def larger_grids(self, sentence: str = LARGER_GRID) -> list[Advice]:
        """The plane comes first, where the band has one."""
        if (allowed := self.magnet.band._grids) is not None:
            return on_grids(sentence, (shape for shape in allowed[::-1] if math.prod(shape) > self.grid.size))
        plane = [Advice("Use {}, which has no finite size.", {"grid": "plane"})] * self.is_landau_level
        return [*plane, *larger_grids(self.grid.shape, sentence)]

    def as_torus(self, purpose: str = "This") -> "Torus":
        return self

    def memory(self, carrier: str = "hole", flips: int = 1) -> float:
        magnet, grid, band = self.magnet, self.grid, self.magnet.band
        table = COMPLEX_BYTES * float(grid.size) ** 2
        of_the_band = band._working_memory + table * (_TABLES_OF_A_GRID + band._band_count**2 * band._tables)
        of_the_band += band._bytes_per_momentum * grid.size
        layer_tables = 0.0
        if magnet._layers and not band._structured:
            layer_tables = band._tables * _TABLES_OF_A_LAYER * magnet._layers.count
        of_the_band += table * band._band_count**2 * layer_tables
        if magnet._is_one_band:
            return of_the_band + stored_block_memory(grid.size, band._structured, band._orbital_count)
        minority, majority = bands = self.bands(carrier)
        copies = magnet._empty_bands**2 + magnet._filled_bands**2
        copies += 0 if magnet._flipped == "same" else magnet._group_bands[0] ** 2
        mean_field = (
            table * band._band_count**4 * magnet._is_partly_filled * (1 + (magnet._flipped_filled > 0))
        )
        kernels = mode_kernel_memory(grid, bands, False) + mode_kernel_memory(
            grid, (majority, majority), True
        )
        if flips > 1:
            kernels += mode_kernel_memory(grid, (minority, minority), True)
        tables = max(band._tables, _MODES_OF_A_MODEL) + layer_tables
        return of_the_band + table * copies * tables + max(mean_field, kernels)

    @property
    def is_landau_level(self) -> bool:
        """Whether magnetic translations make all momenta alike, as far as the description tells."""
        return isinstance(self.magnet.band, LandauLevel) and self.magnet._dispersion.name in ("band", "flat")

    def seconds(self) -> float:
        magnet, size = self.magnet, float(self.grid.size)
        sampling = 0.0 if magnet.band._structured else 0.4 + 8e-3 * size
        if magnet._is_one_band:
            # The magnons take 60 products with the kernel, which is dense unless the band has a structure.
            cost_of_an_entry = 40 if self.is_landau_level else 250 if magnet.band._structured else size
            return 0.02 + sampling + 7e-8 * size**2 * min(size, cost_of_an_entry)
        bands = magnet.band._band_count
        hartree_fock = (0.012 * size * bands + 5e-8 * size**3 * bands**4) * magnet._is_partly_filled
        kernels_and_magnons = 2e-7 * size**3 * (magnet._empty_bands * magnet._filled_bands) ** 2
        return 0.05 + sampling + hartree_fock + kernels_and_magnons

    def reuse(self, built: Problem) -> None:
        mine, theirs = self.magnet._describe_model(), built.magnet._describe_model()
        if self.name == built.name and mine["band"] == theirs["band"]:
            other = built.as_torus()
            self.grid, self.sample = other.grid, other.sample
            if mine["interaction"] == theirs["interaction"] and "kernel" in vars(other):
                self.kernel = other.kernel

    def build_bands(self) -> None:
        self.sample.build_form_factors()

    def build_kernel(self) -> None:
        if self.magnet._is_one_band:
            for slab in self.kernel.slabs:
                self.kernel.exchange(
                    slab, np.zeros((slab.stop - slab.start, self.grid.size, 1), dtype=complex)
                )

    @cached_property
    def sample(self) -> Sample:
        """The model's bands."""
        progress("sampling the band on %s", self.grid)
        return _sample_with_heights(self.magnet.band, self.grid)

    @cached_property
    def flipped_sample(self) -> Sample:
        flipped = self.magnet._flipped
        if isinstance(flipped, str):
            return self.sample if flipped == "same" else self.sample.time_reversed()
        other = _sample_with_heights(flipped, self.grid)
        if type(other) is not type(self.sample):
            raise InputError(
                "The flipped band must be the same kind of model as the full one: both lattice models, both "
                "continuum models, or both Landau levels."
            )
        return other

    @cached_property
    def kernel(self) -> BandKernel:
        """Of one band with SU(2)."""
        return assemble_kernel(self.sample, self.magnet.interaction, self.units)

    @cached_property
    def zero_transfer(self) -> float:
        """What q = 0 adds to eps_F."""
        return zero_transfer_energy(self.grid, self.magnet.interaction, self.units)

    def _check_parent(self) -> None:
        magnet = self.magnet
        if not self.sample.isolated and magnet._filled_bands == self.sample.bands:
            raise InputError(
                f"This group touches a band outside it (the direct gap is {self.sample.gap:.2g} {self.units.energy}), "
                "so it cannot be all filled. Widen band_index, or fill only some of its bands with filled."
            )
        if not magnet._is_partly_filled:
            magnet._require_chern(self.sample.chern)

    def check(self) -> None:
        check_interaction([self.flipped_sample, self.sample], self.magnet.interaction, self.units)
        self._check_parent()

    @cached_property
    def flavours(self) -> Flavours:
        self._check_parent()
        if self.magnet._is_one_band:
            return OneBand(self.magnet, self.sample, self.kernel)
        return SeveralBands(self.magnet, self.flipped_sample, self.sample, self.zero_transfer)

    @cached_property
    def whole_group(self) -> tuple[WholeFlavour, WholeFlavour]:
        """Every band of the flipped and of the full flavour."""
        if not isinstance(flavours := self.flavours, SeveralBands):
            flavours = SeveralBands(self.magnet, self.sample, self.sample, self.zero_transfer)
        return flavours.whole_group()

    def adopt(self, bases: Bases) -> bool:
        """Take saved bases in place of solving for them. False, and nothing is done, if they are solved for."""
        if unbuilt := "flavours" not in vars(self):
            self.flavours = SeveralBands(
                self.magnet, self.flipped_sample, self.sample, self.zero_transfer, bases
            )
        return unbuilt

    def bands(self, carrier: str) -> tuple[int, int]:
        """How many bands the minority and the majority carriers have."""
        empty, full = self.magnet._empty_bands, self.magnet._filled_bands
        return (empty, full) if carrier == "hole" else (full, empty)

    def samples(self, carrier: str) -> tuple[Sample, Sample]:
        """The bands of the minority and of the majority carriers."""
        minority, majority = self.flavours.roles(carrier)
        return minority.sample, majority.sample

    def flavour_overlaps(self, carrier: str) -> Array | None:
        """<k a, minority|k b, majority> as [k, a, b], where both flavours are made from the same bands."""
        minority, majority = self.flavours.roles(carrier)
        return minority.mixing.conj().mT @ majority.mixing if self.magnet._flipped == "same" else None

    def carrier_energies(self, carrier: str) -> Array:
        """The cost of a bare carrier in each state."""
        return self.flavours.roles(carrier)[1].energies + self.zero_transfer

    def bare_carriers(self, carrier: str) -> dict[str, float]:
        """The cheapest bare carrier in each flavour, "full" or "flipped", that has room for one."""
        usual, other = ("full", "flipped") if carrier == "hole" else ("flipped", "full")
        costs = {
            usual: self.carrier_energies(carrier),
            other: self.flavours.in_other_flavour(carrier) + self.zero_transfer,
        }
        return {flavour: float(energies.min()) for flavour, energies in costs.items() if energies.size}

    def sum_of(self, terms: Sequence[Term], carrier: str) -> Hamiltonian:
        return Hamiltonian.sum_of(
            [term.on_torus(self, carrier) for term in terms],
            scale=self.scale,
            image_energy=2 * self.zero_transfer,
            raising=self.flavour_overlaps(carrier) if self.magnet._has_spin_symmetry else None,
            symmetry_tolerance=self.flavours.symmetry_tolerance,
        )

    def hamiltonian(self, carrier: str = "hole") -> Hamiltonian:
        """Of the terms that keep the total momentum."""
        uniform = [term for term in self.terms if term not in self.potentials]
        return self.remembered(("hamiltonian", carrier), lambda: self.sum_of(uniform, carrier))

    def pinned(self, carrier: str) -> Hamiltonian:
        """Of all the terms."""
        return self.remembered(("pinned", carrier), lambda: self.sum_of(self.terms, carrier))

    @property
    def scale(self) -> float:
        return self.flavours.scale

    @property
    def gap(self) -> float:
        return float(sum(self.carrier_energies(carrier).min() for carrier in CARRIERS))

    @property
    def carriers_are_alike(self) -> bool:
        if not self.magnet._is_one_band or self.potentials:
            return False
        holes, electrons = (self.hamiltonian(carrier).hole for carrier in CARRIERS)
        return bool(np.abs(holes - electrons).max() < self.resolution)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        notes = dict.fromkeys([*self.sample.notes, *self.flipped_sample.notes])
        return (
            *notes,
            *input_warnings(self.magnet),
            *parent_warnings(self.magnet, self.flavours, self.zero_transfer),
            *height_warnings(self.magnet, self.flavours),
        )


def _sample_with_heights(band: Band, grid: Grid) -> Sample:
    sample, heights = sample_band(band, grid), band._heights
    return sample if heights is None else replace(sample, heights=heights)
