"""The ferromagnet as the user describes it. Whether it lies on a torus or on the plane is decided here, once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from spinpolaron._geometry.grid import grid_shape
from spinpolaron._hamiltonian.bare_dispersion import as_dispersion
from spinpolaron._hamiltonian.hartree_fock.state import HartreeFockState
from spinpolaron._hamiltonian.physics import Physics, as_filled, as_flipped
from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.progress import reporting
from spinpolaron._support.units import Units
from spinpolaron.backgrounds import Background, as_background
from spinpolaron.bands import Band, band_from_spec
from spinpolaron.bands._base import traits_of
from spinpolaron.interactions import Interaction, as_interaction


@displayed(
    "band",
    "interaction",
    "grid",
    "background",
    "_physics.flipped",
    "_physics.filled",
    "_physics.chern",
    more=("_physics.dispersion",),
)
class Ferromagnet:
    """Two flavours of a band, or of a group of bands. One flavour is full, and the other is empty.

    Args:
        band: A model from `spinpolaron.bands`, or its text as on the command line.
        interaction: A model from `spinpolaron.interactions`, its text, or any function V(|q|) of an array.
        grid: (N1, N2), "15x15", or "plane" for a Landau level without boundaries. The default is
            12x12, or what suits the band's cell or data.
        background: A model from `spinpolaron.backgrounds`, or its text.
        dispersion: The bare dispersion: "band" (its own), "flat", "cosine:hopping=t" (-t sum cos k.R over
            the nearest R), or a function of Cartesian momenta of shape (N, 2) in the first zone.
        flipped: The bands of the flipped spin: "same" (with SU(2)), "time-reversed", or any band or file of the
            same kind on the same lattice. The default is "same", or what is physical for the material.
        filled: How many bands of the group are filled in the full flavour, or a pair such as (2, 1) or "2,1" if
            the flipped flavour has some filled too. Hartree-Fock finds them. The default is the whole group of the
            full flavour, or what is physical for the material.
        chern: Take the lowest Hartree-Fock state whose Chern number is this or its opposite, instead of the
            lowest of all.

    Nothing large is built before it is needed; after that it is shared by every calculation on this object.
    """

    def __init__(
        self,
        band: Band | str | Mapping[str, Any],
        interaction: Interaction | Callable[[Array], Any] | str | Mapping[str, Any],
        grid: str | int | Sequence[int] | None = None,
        *,
        background: Background | str | Mapping[str, Any] = "normal-ordered",
        dispersion: Callable[[Array], Any] | str | Mapping[str, Any] = "band",
        flipped: Band | str | Mapping[str, Any] | None = None,
        filled: int | Sequence[int] | str | None = None,
        chern: int | None = None,
    ) -> None:
        band = band if isinstance(band, Band) else band_from_spec(band)
        self._physics = Physics(
            band=band,
            interaction=as_interaction(interaction),
            background=as_background(background),
            dispersion=as_dispersion(dispersion),
            flipped=as_flipped(flipped, band),
            filled=as_filled(filled),
            chern=chern,
        )
        self._problem: Torus | Plane
        if isinstance(grid, str) and grid.strip().lower() == Plane.name:
            if not self._physics.is_one_band:
                raise InputError(
                    "The plane is for one band with SU(2). For flipped or filled, use a grid such as 15x15."
                )
            self._problem = Plane(self._physics)
            self._physics.require_chern(self._problem.band.chern)
        else:
            shape = traits_of(self.band).default_grid if grid is None else grid_shape(grid)
            self._problem = Torus(self._physics, shape)

    @property
    def band(self) -> Band:
        return self._physics.band

    @property
    def interaction(self) -> Interaction:
        return self._physics.interaction

    @property
    def background(self) -> Background:
        return self._physics.background

    @property
    def grid(self) -> tuple[int, int] | str:
        return self._problem.shape

    @property
    def units(self) -> Units:
        return self.band.units

    def describe(self) -> dict[str, Any]:
        """The inputs as plain values; for built-in models, `Ferromagnet(**magnet.describe())` is a copy."""
        return self._physics.describe() | {"grid": self._problem.name}

    def with_grid(self, grid: str | int | Sequence[int]) -> "Ferromagnet":
        """The same physics on another grid."""
        return Ferromagnet(grid=grid, **vars(self._physics))

    def form_factors(self, step: tuple[int, int]) -> Array:
        """lambda_q(k) for q = (step[0]/N1) b1 + (step[1]/N2) b2, indexed by the (i, j) of k.

        For a group, two more axes hold the model's bands at k and at k + q.
        """
        torus = torus_of(self)
        return _by_momentum(torus.sample.form_matrices(step), torus)

    @reporting()
    def carrier_energies(self, carrier: str = "hole") -> Array:
        """E_hole(k) or E_electron(k), indexed by (i, j) and, for several bands, by the band.

        In one band with SU(2), their sum is 2 eps_F(k).
        """
        require_choice("carrier", carrier, CARRIERS)
        torus = torus_of(self)
        return _by_momentum(torus.carrier_energies(carrier).reshape(torus.grid.size, -1), torus)

    @property
    @reporting()
    def hartree_fock(self) -> HartreeFockState | None:
        """The self-consistent state and its rivals, if `filled` leaves a flavour's bands partly filled."""
        return torus_of(self).flavours.hartree_fock if self._physics.is_partly_filled else None

    @property
    @reporting()
    def gap(self) -> float:
        """The cost of a bare hole and a bare electron far apart."""
        return self._problem.gap


def _by_momentum(values: Array, torus: Torus) -> Array:
    """values[k, bands...] as [i, j, bands...], without the bands' axes if there is only one."""
    return values.reshape(*torus.grid.shape, *(values.shape[1:] if values[0].size > 1 else ()))


def problem_of(magnet: Ferromagnet) -> Torus | Plane:
    """The one internal object behind a magnet. Code inside the package should pass it on, and not the magnet."""
    if not isinstance(magnet, Ferromagnet):
        raise InputError(f"Expected a Ferromagnet(band, interaction, grid), not {type(magnet).__name__}.")
    return magnet._problem


def torus_of(magnet: Ferromagnet) -> Torus:
    return problem_of(magnet).as_torus()


def plane_of(magnet: Ferromagnet) -> Plane:
    if isinstance(problem := problem_of(magnet), Torus):
        raise InputError(f"This needs the infinite plane: use the grid plane in place of {problem.name}.")
    return problem
