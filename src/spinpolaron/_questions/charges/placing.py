"""Putting a solved polaron, or a point charge, at a place on the torus."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincc

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, torus_of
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


def placed(magnet: Ferromagnet, polaron: Polaron, center: Array) -> Geminal:
    """A closed form is built anew at the centre. Any other state can only be moved by whole cells."""
    torus = torus_of(magnet)
    hamiltonian = torus.hamiltonian(polaron.carrier)
    if polaron.flips == 0:
        g = leading_amplitude(torus.samples(polaron.carrier)[1], center @ torus.grid.lattice.vectors)[0]
        return Geminal(np.zeros((len(hamiltonian.electron), len(g))), g, 0)
    if polaron.size is not None:
        shape = Shape(polaron.size, tuple(center), polaron.eta_hole, polaron.eta_electron)
        return closed_form(polaron.method, torus.sample).build(shape.vector(), polaron.flips)[0]
    if np.abs(center - np.rint(center)).max() > SAME_PLACE:
        raise InputError(
            "A polaron of the method free moves by whole lattice vectors only, and {:.4g},{:.4g} is none. The "
            f"shortest has the length {torus.grid.lattice.spacing:.6g}. The method vortex goes anywhere.".format(
                *center
            )
        )
    state = state_on(magnet, polaron)
    assert isinstance(state, Geminal)
    return translated(hamiltonian, state, np.rint(center))


def require_localised(polarons: Sequence[Polaron]) -> None:
    first = polarons[0]
    for polaron in polarons:
        if not isinstance(polaron, Polaron):
            raise InputError(f"A product is made of results of solve, not of a {type(polaron).__name__}.")
        if (polaron.magnet.describe(), polaron.carrier) != (first.magnet.describe(), first.carrier):
            raise InputError("The polarons of a product must share their Ferromagnet and their carrier.")
        if polaron.charge > 1 or (polaron.flips and polaron.momentum is not None):
            raise InputError("A product takes localised polarons of charge 1: leave out momentum and charge.")
        if polaron.flips and polaron.radius is None:
            raise InputError(
                f"No localised polaron binds {polaron.flips} flips here, so there is none to place. Use a "
                "larger grid, or give product_state a vortex of a held size."
            )


def point_charges(torus: Torus, offset: Array) -> float:
    """The energy of two point charges. A window that is flat to the sixth order makes the sum converge."""
    periods, interaction = torus.grid.torus, torus.physics.interaction
    distance = float(periods.lengths(periods.shortest_image(periods.coordinates(offset))))
    if isinstance(interaction, Hubbard) or distance < periods.spacing / 60:
        return np.nan
    scale = 14 / distance
    q = periods.reciprocal.points(5 * scale)[1:] @ periods.reciprocal.vectors
    lengths = np.linalg.norm(q, axis=1)
    windowed = potential_of(interaction, torus.units)(lengths) * gammaincc(3, (lengths / scale) ** 2)
    return float(windowed @ np.cos(q @ offset) / torus.grid.area + 2 * torus.zero_transfer)
