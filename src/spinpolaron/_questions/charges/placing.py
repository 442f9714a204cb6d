"""Putting a solved polaron, or a point charge, at a place on the torus."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincc

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._results.overlap import state_on
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.solution import Shape
from spinpolaron._solvers.variational.clusters import translated
from spinpolaron._states.closed_forms import closed_form, leading_amplitude
from spinpolaron._states.geminal import Geminal
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron.interactions import Hubbard, potential_of

SAME_PLACE = 1e-3
"""In lattice vectors."""
# A localised charge overlaps its nearest copy by about 0.2, and one that fills the torus by 1.
_SAME_ORBITAL = 0.98


def require_whole_cells(torus: Torus, step: Array) -> None:
    if np.abs(step - np.rint(step)).max() > SAME_PLACE:
        raise InputError(
            f"A polaron of the method free moves by whole lattice vectors only, and {step[0]:.4g},{step[1]:.4g} is "
            f"none. The shortest has the length {torus.grid.lattice.spacing:.6g}. The method vortex goes anywhere."
        )


def placed(magnet: Ferromagnet, polaron: Polaron, center: Array) -> Geminal:
    """A closed form is built anew at the centre. Any other state can only be moved by whole cells."""
    torus = magnet._torus
    hamiltonian = torus.hamiltonian(polaron.carrier)
    if polaron.flips == 0:
        g = leading_amplitude(torus.samples(polaron.carrier)[1], center @ torus.grid.lattice.vectors)[0]
        return Geminal(np.zeros((len(hamiltonian.electron), len(g))), g, 0)
    if polaron.size is not None:
        shape = Shape(polaron.size, tuple(center), polaron.eta_hole, polaron.eta_electron)
        return closed_form(polaron.method, torus.sample).build(shape.vector(), polaron.flips)[0]
    require_whole_cells(torus, center)
    state = state_on(magnet, polaron)
    assert isinstance(state, Geminal)
    return translated(hamiltonian, state, np.rint(center))


def _repeats_itself(polaron: Polaron) -> bool:
    """Whether some lattice translation leaves the orbital of its charge nearly as it is."""
    if not isinstance(polaron.state, Geminal):
        return False
    grid = polaron.magnet._torus.grid
    weights = (np.abs(polaron.state.g) ** 2).reshape(*grid.shape, -1).sum(axis=-1)
    own, *with_copies = np.abs(np.fft.fft2(weights)).ravel()
    return max(with_copies, default=own) > _SAME_ORBITAL * own


def require_localised(polarons: Sequence[Polaron]) -> None:
    first = polarons[0]
    for polaron in polarons:
        if not isinstance(polaron, Polaron):
            raise InputError(f"A product is made of results of solve, not of a {type(polaron).__name__}.")
        if (polaron.magnet.describe(), polaron.carrier) != (first.magnet.describe(), first.carrier):
            raise InputError("The polarons of a product must share their Ferromagnet and their carrier.")
        if polaron.charge > 1 or (polaron.flips and polaron.momentum is not None):
            raise InputError("A product takes localised polarons of charge 1: leave out momentum and charge.")
        if polaron.flips and (polaron.radius is None or _repeats_itself(polaron)):
            raise InputError(
                f"The lowest state with n = {polaron.flips} is not localised: it fills the torus "
                f"{polaron.magnet._torus.name}. Two such polarons have no distance, and cancel when their spins "
                "are opposite. Use a larger grid, or give product_state a vortex of a held size."
            )


def point_charges(torus: Torus, offset: Array) -> float:
    """The energy of two point charges. A window that is flat to the sixth order makes the sum converge."""
    periods, interaction = torus.grid.torus, torus.magnet.interaction
    distance = float(periods.lengths(periods.shortest_image(periods.coordinates(offset))))
    if isinstance(interaction, Hubbard) or distance < periods.spacing / 60:
        return np.nan
    scale = 14 / distance
    q = periods.reciprocal.points(5 * scale)[1:] @ periods.reciprocal.vectors
    lengths = np.linalg.norm(q, axis=1)
    windowed = potential_of(interaction, torus.units)(lengths) * gammaincc(3, (lengths / scale) ** 2)
    return float(windowed @ np.cos(q @ offset) / torus.grid.area + 2 * torus.zero_transfer)
