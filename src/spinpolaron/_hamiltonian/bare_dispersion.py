"""The band's dispersion without interactions: its own, none, or one that is imposed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinpolaron._sampling.sample import Sample
from spinpolaron._support.answers.quantities import Energy
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_finite
from spinpolaron._support.specs import Model, from_spec


@dataclass(frozen=True)
class BareDispersion(Model):
    name = "band"

    def energies(self, sample: Sample) -> Array:
        return sample.energies


@dataclass(frozen=True)
class _NoDispersion(BareDispersion):
    name = "flat"

    def energies(self, sample: Sample) -> Array:
        return np.zeros_like(sample.energies)


@dataclass(frozen=True)
class _CosineDispersion(BareDispersion):
    name = "cosine"
    hopping: Energy

    def __post_init__(self) -> None:
        require_finite(hopping=self.hopping)

    def energies(self, sample: Sample) -> Array:
        neighbours = sample.grid.lattice.points(sample.grid.lattice.spacing)[1:]
        waves = np.cos(2 * np.pi * sample.grid.reduced @ neighbours.T).sum(axis=1)
        return np.repeat(-self.hopping * waves, sample.bands)


@dataclass(frozen=True)
class _FunctionDispersion(BareDispersion):
    name = "function"
    function: Callable[[Array], Any]

    def energies(self, sample: Sample) -> Array:
        grid = sample.grid
        values = np.asarray(self.function(grid.centered @ grid.lattice.reciprocal.vectors))
        if values.shape != (grid.size,) or not np.isrealobj(values) or not np.isfinite(values).all():
            raise InputError("dispersion must map momenta of shape (N, 2) to N finite real energies.")
        return np.repeat(values.astype(float), sample.bands)


_DISPERSIONS = {model.name: model for model in (BareDispersion, _NoDispersion, _CosineDispersion)}


def as_dispersion(given: BareDispersion | Callable[[Array], Any] | str | Mapping[str, Any]) -> BareDispersion:
    if isinstance(given, BareDispersion):
        return given
    return _FunctionDispersion(given) if callable(given) else from_spec("dispersion", _DISPERSIONS, given)
