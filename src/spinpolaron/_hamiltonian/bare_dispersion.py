"""The band's dispersion without interactions: its own, none, or one that is imposed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spinpolaron._sampling.sample import Sample
from spinpolaron._support.answers.quantities import Energy
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_finite
from spinpolaron._support.specs import Model, digest_of_values, from_spec, values_at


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

    def __post_init__(self) -> None:
        self._digest  # noqa: B018  (taken now, since the function may read a variable that changes later)

    @cached_property
    def _digest(self) -> str:
        # A spiral, which covers a zone of any size and in every direction.
        spiral = np.geomspace(1e-3, 1e3, 4096) * np.exp(2.4j * np.arange(4096))
        return digest_of_values([values_at(self.function, np.column_stack([spiral.real, spiral.imag]))])

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "function": self._digest}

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
