"""Density-density interactions V(q). With c = e^2 / epsilon, in the band's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np

from spinpolaron._support.answers.quantities import Energy, Length, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_nonnegative, require_positive
from spinpolaron._support.specs import Model, digest_of_values, from_spec, values_at
from spinpolaron._support.units import Units

__all__ = ["Contact", "Coulomb", "DualGate", "Hubbard", "Interaction", "Keldysh", "SingleGate"]

_SERIES_BELOW = 1e-3


class Interaction(Model, ABC):
    """Base of the interactions. For one of your own, pass any function V(|q|) in place of these."""

    @abstractmethod
    def _potential(self, q: Array, units: Units) -> Array:
        """V at lengths q > 0."""

    def _check_layers(self, heights: Array) -> None:
        """Refuses layers at these heights, counted from the middle of the stack, unless `_between` takes them."""
        raise InputError(
            f"The interaction {self.name} does not depend on height, so it cannot act between layers. Use coulomb, "
            "dual-gate or single-gate, or give the band without its heights."
        )

    def _between(self, q: Array, lower: Array, upper: Array, units: Units) -> Array:
        """V between the heights `lower` <= `upper`. At q = 0 it is the part of V that depends on the heights."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Contact(Interaction):
    """V = `strength`, an energy times an area."""

    name = "contact"
    strength: Annotated[float, Quantity("energy length^2")] = 1.0

    def __post_init__(self) -> None:
        require_positive(strength=self.strength)

    def _potential(self, q: Array, units: Units) -> Array:
        return np.full_like(q, self.strength)


def _square_well_factor(x: Array) -> Array:
    """At x = q w, arranged so that nothing cancels as x goes to 0."""
    a, small = 4 * np.pi**2, np.minimum(x, _SERIES_BELOW)
    series = 1 / 2 - small / 6 + small**2 / 24 - small**3 / 120
    remainder = np.where(x < _SERIES_BELOW, series, (x + np.expm1(-x)) / np.maximum(x, _SERIES_BELOW) ** 2)
    return 3 * x / (x**2 + a) + 2 * a * (x + a * remainder) / (x**2 + a) ** 2


def _fang_howard_factor(x: Array) -> Array:
    """At x = q / b."""
    return (8 + 9 * x + 3 * x**2) / (8 * (1 + x) ** 3)


_THICKNESS_FACTORS = {"well_width": _square_well_factor, "fang_howard_length": _fang_howard_factor}


@dataclass(frozen=True, kw_only=True)
class Coulomb(Interaction):
    """V = 2 pi c / q, or 2 pi c exp(-q |z - z'|) / q between the layers of a band that has heights.

    A layer's thickness multiplies V, here and in the screened forms, by the mean of exp(-q |z - z'|).
    `well_width` = w gives the density sin^2(pi z / w) of a square well, and `fang_howard_length` = 1 / b the
    density z^2 exp(-b z) of a heterojunction.
    """

    name = "coulomb"
    epsilon: float = 1.0
    well_width: Length | None = None
    fang_howard_length: Length | None = None

    def __post_init__(self) -> None:
        require_positive(epsilon=self.epsilon)
        given = {key: value for key in _THICKNESS_FACTORS if (value := getattr(self, key)) is not None}
        require_nonnegative(**given)
        require_positive(**{key: value for key, value in given.items() if value})
        if len(given) > 1:
            raise InputError("Give either well_width or fang_howard_length: a layer has one profile.")

    def describe(self) -> dict[str, Any]:
        return {key: value for key, value in super().describe().items() if value is not None}

    def _thickness_factor(self, q: Array) -> Array | float:
        for key, factor in _THICKNESS_FACTORS.items():
            if thickness := getattr(self, key):
                return factor(q * thickness)
        return 1.0

    def _screening(self, q: Array) -> Array:
        return np.ones_like(q)

    def _potential(self, q: Array, units: Units) -> Array:
        strength = 2 * np.pi * units.charge_squared / self.epsilon
        return strength * self._screening(q) * self._thickness_factor(q) / q

    def _check_layers(self, heights: Array) -> None:
        for key in _THICKNESS_FACTORS:
            if getattr(self, key):
                raise InputError(
                    f"{key} and the band's layers both describe the thickness of the sample. Leave one of them out."
                )

    def _layer_screening(self, q: Array, lower: Array, upper: Array) -> Array:
        """What the gates leave of the bare interaction between two heights."""
        return np.ones_like(q)

    def _gate_capacitor(self, lower: Array, upper: Array) -> Array | float:
        """What the gates add to the length -|z - z'| of the term q = 0."""
        return 0.0

    def _between(self, q: Array, lower: Array, upper: Array, units: Units) -> Array:
        strength = 2 * np.pi * units.charge_squared / self.epsilon
        nonzero = np.where(q > 0, q, 1.0)
        finite_q = np.exp(-nonzero * (upper - lower)) * self._layer_screening(nonzero, lower, upper) / nonzero
        capacitor = self._gate_capacitor(lower, upper) - (upper - lower)
        return strength * np.where(q > 0, finite_q, capacitor)


@dataclass(frozen=True, kw_only=True)
class _Gated(Coulomb):
    distance: Length

    def __post_init__(self) -> None:
        require_positive(distance=self.distance)
        super().__post_init__()

    def _check_layers(self, heights: Array) -> None:
        super()._check_layers(heights)
        if heights.max() >= self.distance:
            raise InputError(
                f"The sample is {np.ptp(heights):.3g} thick, so it reaches the gate at distance = {self.distance:g} "
                "from its middle. Move the gate farther away, or check the unit of the heights."
            )


@dataclass(frozen=True, kw_only=True)
class DualGate(_Gated):
    """V = 2 pi c tanh(q d) / q, with d = `distance` from the middle of the sample to each of two gates."""

    name = "dual-gate"

    def _screening(self, q: Array) -> Array:
        return np.tanh(q * self.distance)

    def _layer_screening(self, q: Array, lower: Array, upper: Array) -> Array:
        bottom_gate, top_gate = (-np.expm1(-2 * q * (self.distance + z)) for z in (lower, -upper))
        return bottom_gate * top_gate / -np.expm1(-4 * q * self.distance)

    def _gate_capacitor(self, lower: Array, upper: Array) -> Array:
        return -lower * upper / self.distance


@dataclass(frozen=True, kw_only=True)
class SingleGate(_Gated):
    """V = 2 pi c (1 - exp(-2 q d)) / q, with d = `distance` to the gate, which lies below any layers."""

    name = "single-gate"

    def _screening(self, q: Array) -> Array:
        return -np.expm1(-2 * q * self.distance)

    def _layer_screening(self, q: Array, lower: Array, upper: Array) -> Array:
        return -np.expm1(-2 * q * (self.distance + lower))

    def _gate_capacitor(self, lower: Array, upper: Array) -> Array:
        return lower + upper


@dataclass(frozen=True, kw_only=True)
class Keldysh(Coulomb):
    """V = 2 pi c / (q (1 + r0 q))."""

    name = "keldysh"
    r0: Length

    def __post_init__(self) -> None:
        require_nonnegative(r0=self.r0)
        super().__post_init__()

    def _screening(self, q: Array) -> Array:
        return 1 / (1 + self.r0 * q)

    def _check_layers(self, heights: Array) -> None:
        """Its screening is that of one thin sheet."""
        Interaction._check_layers(self, heights)


@dataclass(frozen=True, kw_only=True)
class Hubbard(Interaction):
    """U n_up n_down on every orbital of a lattice model."""

    name = "hubbard"
    u: Energy

    def __post_init__(self) -> None:
        require_positive(u=self.u)

    def _potential(self, q: Array, units: Units) -> Array:
        raise InputError("hubbard needs the orbitals of a lattice model. For this band, use contact.")

    def _check_layers(self, heights: Array) -> None:
        """An on-site interaction is the same at every height."""


@dataclass(frozen=True)
class _Function(Interaction):
    name = "function"
    function: Callable[[Array], Any]

    def __post_init__(self) -> None:
        self._digest  # noqa: B018  (taken now, since the function may read a variable that changes later)

    @cached_property
    def _digest(self) -> str:
        return digest_of_values([values_at(self.function, np.geomspace(1e-4, 1e4, 4096))])

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "function": self._digest}

    def _potential(self, q: Array, units: Units) -> Array:
        try:
            values = np.broadcast_to(self.function(q), q.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"V(q) must take an array of lengths q and return as many values: {error}"
            ) from error
        if not np.isrealobj(values) or not np.isfinite(values).all():
            raise InputError("V(q) must be real and finite at every q > 0.")
        return values.astype(float)


_INTERACTIONS: dict[str, type[Interaction]] = {
    model.name: model for model in (Contact, Coulomb, DualGate, SingleGate, Keldysh, Hubbard)
}


def potential_of(interaction: Interaction, units: Units) -> Callable[[Array], Array]:
    """V as a function of lengths q > 0."""
    return partial(interaction._potential, units=units)


def layer_potential(interaction: Interaction, units: Units, q: Array, heights: Array) -> Array:
    """V(q; z, z') as [..., layer, layer], at lengths q[...] and heights counted from the middle of the stack.

    At q = 0 the part that is the same for all layers is left out. The rest is the energy of a capacitor.
    """
    interaction._check_layers(heights)
    lower, upper = np.minimum.outer(heights, heights), np.maximum.outer(heights, heights)
    return interaction._between(q[..., None, None], lower, upper, units)


def as_interaction(given: Interaction | Callable[[Array], Any] | str | Mapping[str, Any]) -> Interaction:
    if isinstance(given, Interaction):
        return given
    if callable(given) and not isinstance(given, type):
        return _Function(given)
    return from_spec("interaction", _INTERACTIONS, given)  # type: ignore[arg-type]
