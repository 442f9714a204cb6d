"""Several charges on the infinite plane."""

from functools import cache

import numpy as np
import pytest
from scipy.special import gammaln

import spinpolaron as sp
from spinpolaron._states.plane_state import restored_state


@cache
def plane(interaction, band="landau"):
    return sp.Ferromagnet(band, interaction, "plane")


@pytest.mark.parametrize(
    ("interaction", "flips", "size", "expected"),
    [("dual-gate:distance=1", 4, 5, -0.074487405), ("coulomb", 8, 5.5, -0.109942096)],
)
def test_independent_energies_of_a_pair(interaction, flips, size, expected):
    pair = sp.solve(plane(interaction), flips, method="vortex", size=size, charge=2)
    assert pair.delta_e == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("method", ["vortex", "free"])
def test_bare_holes_cost_their_pseudopotentials(method):
    v1, v3 = (np.exp(gammaln(m + 0.5) - gammaln(m + 1)) / 2 for m in (1, 3))
    two, three = (sp.solve(plane("coulomb"), 0, method=method, charge=charge) for charge in (2, 3))
    assert two.delta_e == pytest.approx(v1, abs=1e-10)
    # Of the three pairs, only that of orbitals 1 and 2 has relative angular momentum 3, with weight 3/4.
    assert three.delta_e == pytest.approx(9 / 4 * v1 + 3 / 4 * v3, abs=1e-10)


@pytest.mark.parametrize(("charge", "flips"), [(3, 2), (7, 20)])
def test_the_holomorphic_state_of_any_charge_is_a_zero_mode_of_contact(charge, flips):
    """What the cut-off at the size L costs falls as L^-4."""
    magnet = plane("contact")
    near, far = (sp.solve(magnet, flips, method="vortex", size=size, charge=charge) for size in (5, 10))
    assert 0 < far.delta_e < near.delta_e / 10


@pytest.mark.parametrize(
    ("interaction", "flips", "binding"),
    [("coulomb", 1, 0.256), ("dual-gate:distance=1", 1, 0.003)],
)
def test_pair_binding(interaction, flips, binding):
    pair, single = sp.solve(plane(interaction), 2 * flips, charge=2), sp.solve(plane(interaction), flips)
    assert pair.converged
    assert pair.delta_e - 2 * single.delta_e == pytest.approx(binding, abs=5e-4)


@pytest.mark.parametrize(("band", "charge", "flips"), [("landau", 2, 3), ("landau:level=1", 5, 0)])
def test_the_texture_holds_the_charge_the_spin_and_the_radius(band, charge, flips):
    polaron = sp.solve(plane("coulomb", band), flips, method="vortex", size=3.0, charge=charge)
    texture = polaron.texture()
    spin = texture.weights * texture.spin
    assert np.sum(texture.weights * texture.charge) == pytest.approx(charge, abs=1e-6)
    assert spin.sum() == pytest.approx(flips + charge / 2, abs=1e-6)
    assert np.sum(spin * (texture.x**2 + texture.y**2)) / spin.sum() == pytest.approx(polaron.radius**2)


def test_a_stored_pair_is_restored():
    pair = sp.solve(plane("coulomb"), 4, method="vortex", size=5.0, charge=2)
    hamiltonian = sp.Ferromagnet("landau", "coulomb", "plane")._plane.hamiltonian
    arrays = {"orbitals": pair.state.orbitals.nodes, "amplitudes": pair.state.amplitudes}
    energy, _ = restored_state(hamiltonian, arrays, 4, 2).energy_and_gradient(hamiltonian)
    assert energy == pytest.approx(pair.delta_e, abs=1e-12)


def test_too_many_charges_are_refused():
    with pytest.raises(sp.InputError, match="charge of up to 32"):
        sp.solve(plane("coulomb"), 1, charge=33)
