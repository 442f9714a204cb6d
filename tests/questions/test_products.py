"""Product states, the potential of two polarons, and crystals."""

from functools import cache

import numpy as np
import pytest
from commands import invoke, invoke_json
from helpers import flavoured, random_geminal_on
from scipy.special import i0e
from twins.fock_space import FockHamiltonian, annihilators, geminal_vector

import spinpolaron as sp
from spinpolaron._states.energy import energy
from spinpolaron._states.products import at_angles, energy_of_sum, with_own_flips

FILLS_ITS_TORUS = sp.Ferromagnet("haldane:orbital_width=0.3,band_index=0..1", "coulomb", 3, filled=1)


@cache
def landau(interaction, grid):
    return sp.Ferromagnet("landau", interaction, grid)


def literal_product(units):
    """Every charge, and then each polaron's pair operator as often as it has flips."""
    (ups, downs), charge = units[0].f.shape, len(units)
    vector = geminal_vector(sp.Geminal(units[0].f, np.array([unit.g for unit in units]), 0))
    for done, f in enumerate(unit.f for unit in units for _ in range(unit.flips)):
        up, down = annihilators(ups, done + 1), annihilators(downs, downs - charge - done)
        vector = np.einsum("eh,eau,ab,hdb->ud", f, up, vector, down, optimize=True)
    return vector


@pytest.mark.parametrize("flips", [(1, 1), (1, 2), (1, 0, 1)])
def test_a_product_has_the_energy_of_its_operators_in_fock_space(flips, rng):
    magnet = flavoured("time-reversed")
    hamiltonian, total = magnet._torus.hamiltonian(), sum(flips)
    units = [random_geminal_on(rng, hamiltonian, n) for n in flips]
    fock, geminal = (
        FockHamiltonian(magnet, total, 6 - len(flips) - total),
        at_angles(units, np.zeros(len(flips))),
    )
    # One geminal of the same sector fixes the zero of energy.
    zero = fock.expectation(geminal_vector(geminal)) - energy(hamiltonian, geminal)
    expected = fock.expectation(literal_product(units)) - zero
    assert energy_of_sum(hamiltonian, with_own_flips(units)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("interaction", ["coulomb", "dual-gate:distance=10"])
def test_distant_polarons_cost_twice_one_and_their_repulsion(interaction):
    magnet = landau(interaction, 8)
    torus = magnet._torus
    one = sp.solve(magnet, 1, method="vortex", size=1.5, center=(0, 0))
    both = sp.product_state(one, [(0, 0), (4, 0)])
    # The electrostatic energy of two copies of the polaron's charge density.
    texture, steps = one.texture(), torus.grid.torus.reciprocal
    q = steps.points(4.0)[1:] @ steps.vectors
    waves = np.exp(1j * np.stack([texture.x.ravel(), texture.y.ravel()], axis=1) @ q.T)
    form, lengths = (texture.weights * texture.charge).ravel() @ waves, np.linalg.norm(q, axis=1)
    potential = 2 * np.pi / lengths * (1 if interaction == "coulomb" else np.tanh(10 * lengths))
    phases = np.cos(q @ (4 * magnet.band.lattice.vectors[0]))
    repulsion = (potential * np.abs(form) ** 2) @ phases / torus.grid.area + 2 * torus.zero_transfer
    assert both.delta_e == pytest.approx(2 * one.delta_e + repulsion, abs=2e-5)
    assert both.apart == pytest.approx(2 * one.delta_e)
    # Without overlap, the angle makes no difference either.
    turned = sp.product_state(one, [(0, 0), (4, 0)], angles=(0, 90))
    assert turned.interaction == pytest.approx(repulsion, rel=0.01)


def test_point_charges_far_from_their_images_feel_the_bare_interaction():
    found = sp.pair_potential(landau("dual-gate:distance=1", 6), 0, distance=2.0, angle=0)
    images = np.arange(-20000, 20001)
    assert found.point_charges[0] == pytest.approx(
        np.sum((-1.0) ** images / np.hypot(2, 2 * images)), rel=2e-3
    )


def test_opposite_spins_attract(tmp_path):
    line = "potential --interaction dual-gate:distance=1 --grid 5x5 --distance 5 --angle 0,180 --plot"
    (row,) = invoke_json(line, tmp_path / "potential.png")["results"]
    assert row["at_angle"][1] < 0 < row["at_angle"][0]
    assert (tmp_path / "potential.png").exists()


def test_a_free_polaron_moves_by_whole_cells():
    magnet = landau("dual-gate:distance=1", 5)
    one = sp.solve(magnet, 1)
    here, there = (sp.product_state(one, np.add([(0, 0), (2, 1)], shift), (0, 180)) for shift in (0, 3))
    assert here.delta_e == pytest.approx(there.delta_e)
    assert here.delta_e > -0.050197974  # The exact energy of this sector.
    for centers, message in (
        ([(0, 0), (1.5, 0)], "whole lattice vectors"),
        ([(0, 0), (5, 0)], "share a centre"),
    ):
        with pytest.raises(sp.InputError, match=message):
            sp.product_state(one, centers)


def test_bare_holes_form_the_wigner_crystal():
    """The Madelung energy of a triangular lattice, and what the width of the orbitals adds within the cell."""
    magnet = landau("coulomb", 6)
    found, nu, periods = sp.crystal(magnet, 3, 0), 3 / 36, magnet._torus.grid.torus

    def widening(spacing):
        r = periods.lengths(periods.points(100 * periods.spacing)[1:]) * spacing / periods.spacing
        return np.sum(np.sqrt(np.pi) / 2 * i0e(r**2 / 8) - 1 / r) / 2

    expected = -0.782133 * np.sqrt(nu) + widening(periods.spacing / np.sqrt(3)) - widening(periods.spacing)
    assert found.energy_per_charge == pytest.approx(expected, abs=1e-4)
    assert (found.start, found.strains["triangular"], found.polarization) == ("triangular", 0, 1)


def test_a_crystal_takes_the_flips_with_the_lowest_energy():
    magnet = landau("coulomb", 3)
    best = sp.crystal(magnet, 2, zeeman=0.03, carrier="electron")
    beside = [sp.crystal(magnet, 2, best.flips + step, zeeman=0.03) for step in (-1, 1)]
    assert best.energy_per_charge < min(each.energy_per_charge for each in beside)
    up, holes = (kind.sum() for kind in best.polaron.occupations())
    down = 9 - holes
    assert (best.filling, best.polarization) == pytest.approx(((up + down) / 9, (down - up) / (up + down)))


def test_crystals_from_the_command_line(tmp_path):
    out, figure = tmp_path / "crystals.nc", tmp_path / "crystals.png"
    assert invoke("crystal --grid 3x3 --charge 2,3 --flips 0 --out", out, "--plot", figure).exit_code == 0
    assert [polaron.state.charge for polaron in sp.load_polarons(out)] == [2, 3]
    assert figure.exists()


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: sp.crystal(landau("coulomb", "plane"), 2, 2), "torus"),
        (lambda: sp.crystal(landau("coulomb", 3), 2), "Give flips"),
        (lambda: sp.crystal(landau("coulomb", 3), 10, 0), "charge 10 does not fit"),
        (lambda: sp.crystal(landau("coulomb", 3), 9, 0), "empty the band"),
        (lambda: sp.pair_potential(FILLS_ITS_TORUS, angle="179,180"), "fills the torus 3x3"),
        (lambda: sp.pair_potential(landau("coulomb", 4), distance=1, method="free"), "whole lattice vectors"),
        (lambda: sp.crystal(landau("coulomb", 3), 1.5, 0), "whole charge"),
        (lambda: sp.pair_potential(landau("coulomb", 3), distance=9), "half way"),
        (lambda: sp.pair_potential(landau("coulomb", "plane")), "side by side needs the momenta"),
        (lambda: sp.product_state(3, [(0, 0)]), "results of solve"),
    ],
)
def test_refusals(work, message):
    with pytest.raises(sp.InputError, match=message):
        work()
