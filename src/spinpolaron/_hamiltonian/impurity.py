"""A charged impurity, or any other round potential: what the user describes, and its term of the Hamiltonian."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spinpolaron._hamiltonian.terms import Potential
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.answers.quantities import Length
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_finite
from spinpolaron._support.specs import Model, build, digest_of_values, split_parameters, values_at
from spinpolaron.interactions import Coulomb, DualGate, Keldysh, SingleGate

if TYPE_CHECKING:
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
    from spinpolaron._hamiltonian.torus import Torus


@dataclass(frozen=True, kw_only=True)
class Impurity(Model):
    """A fixed charge near the sample, screened by the same gates and dielectric as the interaction.

    Args:
        charge: In units of the charge of the band's particles. A positive one repels them, and attracts holes.
        height: Its distance above the middle of the sample. It may be negative.
        x: With `y`, its place x a1 + y a2 in the plane.
        y: See `x`.
        potential: In place of `charge` and `height`: the Fourier transform U(|q|) of a particle's potential energy,
            as a function of an array. Every layer feels it alike.
    """

    name = "impurity"
    charge: float | None = None
    height: Length | None = None
    x: float = 0.0
    y: float = 0.0
    potential: Callable[[Array], Any] | None = None
    _digest: str | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        require_finite(x=self.x, y=self.y)
        if self.potential is None:
            if self.charge is None or self.height is None:
                raise InputError("An impurity needs its charge and its height, as in charge=1,height=2.")
            require_finite(charge=self.charge, height=self.height)
        elif not callable(self.potential) or (self.charge, self.height) != (None, None):
            raise InputError(
                "An impurity's potential is a function U(q), and takes the place of charge and height."
            )
        else:
            # Taken now, since the function may read a variable that changes later.
            values = values_at(self.potential, np.geomspace(1e-4, 1e4, 4096))
            object.__setattr__(self, "_digest", digest_of_values([values]))

    def describe(self) -> dict[str, Any]:
        described = super().describe() | {"potential": self._digest}
        return {key: value for key, value in described.items() if value is not None}


def as_impurity(given: Impurity | Callable[[Array], Any] | str | Mapping[str, Any] | None) -> Impurity | None:
    if given is None or isinstance(given, Impurity):
        return given
    if isinstance(given, str):
        return build(Impurity, Impurity.name, split_parameters(given.removeprefix("impurity:"), given))
    if isinstance(given, Mapping):
        return build(Impurity, Impurity.name, {key: value for key, value in given.items() if key != "name"})
    return Impurity(potential=given)


class ImpurityTerm(Potential):
    """<k|U|k+q> = (1/A) sum_G U(q+G) exp(i (q+G).r0) lambda_{q+G}(k), with U(q) = Z V(q; z, height) in the layer z."""

    def __init__(self, impurity: Impurity, magnet: "Ferromagnet") -> None:
        self._impurity, self._magnet = impurity, magnet
        if impurity.height is not None:
            self._check_height(impurity.height)

    def _check_height(self, height: float) -> None:
        interaction = self._magnet.interaction
        own = "In Python, impurity can also be your own function U(q)."
        if not isinstance(interaction, Coulomb) or isinstance(interaction, Keldysh):
            raise InputError(
                f"The interaction {interaction.name} does not depend on height, so it gives no potential for an "
                f"impurity. Use coulomb, dual-gate or single-gate. {own}"
            )
        if interaction.well_width or interaction.fang_howard_length:
            raise InputError(
                "well_width and fang_howard_length average over the heights in the layer, so they give no potential "
                f"for an impurity at one height. Leave them out. {own}"
            )
        # A single gate lies below the sample.
        towards_a_gate = abs(height) if isinstance(interaction, DualGate) else -height
        if isinstance(interaction, DualGate | SingleGate) and towards_a_gate >= interaction.distance:
            raise InputError(
                f"The impurity at height = {height:g} lies in or beyond the gate at distance = "
                f"{interaction.distance:g}, which hides it from the sample. Move it between the sample and the gate."
            )

    def fourier(self, q: Array, layer_height: float = 0.0) -> Array:
        """At q = 0, only the part that depends on the layer's height."""
        impurity = self._impurity
        if impurity.potential is not None:
            values = np.zeros(q.shape, dtype=complex)
            values[q > 0] = values_at(impurity.potential, q[q > 0])
            if values.imag.any() or not np.isfinite(values).all():
                raise InputError(
                    "The impurity's U(q) must take an array of q > 0, and give real and finite values."
                )
            return values.real
        assert impurity.charge is not None and impurity.height is not None
        lower, upper = np.sort([layer_height, impurity.height])
        return impurity.charge * self._magnet.interaction._between(q, lower, upper, self._magnet.units)

    def _in_layer(self, torus: "Torus", sample: Sample, height: float) -> Array:
        """The matrix of the potential in a sample that lies at one height."""
        grid, transfers = torus.grid, sample.transfers
        strengths = transfers.inside * self.fourier(transfers.lengths, height) / grid.area  # [Q, G]
        # The term q = 0 cancels in delta_e, but not in the pinning energy. It takes away what the periodic images add
        # at the impurity's own place, so that the potential there is that of one impurity on the infinite plane.
        of_the_middle = self.fourier(np.zeros(1))[0] / grid.area
        strengths[transfers.lengths == 0] -= of_the_middle + grid.images_of(self.fourier)
        position = np.array([self._impurity.x, self._impurity.y]) @ grid.lattice.vectors
        coefficients = strengths * np.exp(1j * transfers.vectors @ position)
        return grid.from_diagonals(
            sample.project(coefficients[..., None])[..., 0], (sample.bands, sample.bands)
        )

    def matrix(self, torus: "Torus", flavour: int) -> Array:
        sample: Any = torus.samples("hole")[flavour]
        if isinstance(sample, OrbitalSample) and sample.orbital_width is None:
            raise InputError(
                "An impurity's potential needs orbitals of a finite size. Give the band an orbital_width."
            )
        if (layers := self._magnet._layers) is None or self._impurity.potential is not None:
            return self._in_layer(torus, sample, 0.0)
        matrices = []
        for number in set(layers.numbers[flavour].tolist()):
            part = replace(sample, vectors=sample.vectors * (layers.numbers[flavour] == number))
            matrices.append(self._in_layer(torus, part, float(layers.heights[number])))
        return np.sum(matrices, axis=0)

    def image_energy(self, torus: "Torus") -> float:
        curvature = torus.grid.images_of(lambda q: q**2 * self.fourier(q))
        return abs(curvature) * torus.grid.lattice.area / (2 * np.pi)
