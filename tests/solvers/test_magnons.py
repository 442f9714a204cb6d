import numpy as np
import pytest
from helpers import KINDS, magnet_of
from scipy.special import ive
from twins.fock_space import FockHamiltonian

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation.magnons import lowest_magnons, magnon_levels, survey_magnons


@pytest.mark.parametrize("kind", KINDS)
def test_magnons_are_the_one_flip_spectrum_of_real_electrons(kind):
    magnet = magnet_of(kind, (3, 3))
    expected = FockHamiltonian(magnet, 1, 8).spectrum() - FockHamiltonian(magnet, 0, 9).spectrum()
    found = sp.magnons(magnet, np.ndindex(3, 3), levels=9).energies
    np.testing.assert_allclose(np.sort(found.ravel()), expected, atol=1e-9)
    np.testing.assert_allclose(
        survey_magnons(magnet._torus.hamiltonian(), magnet._torus.sample), found[:, 0], atol=1e-6
    )


def test_the_coulomb_magnon_approaches_its_closed_form():
    errors = []
    for grid in (6, 12, 18, "plane"):
        spectrum = sp.magnons(sp.Ferromagnet("landau", "coulomb", grid), levels=1)
        x = (spectrum.wavevectors**2).sum(axis=1) / 4
        errors.append(np.abs(spectrum.energies[:, 0] - np.sqrt(np.pi / 2) * (1 - ive(0, x))).max())
    assert errors[0] > 6 * errors[1] > 18 * errors[2]
    assert errors[2] < 1e-4 * (24 / 18) ** 3
    assert errors[3] < 1e-12


def test_the_stiffness_on_a_grid_equals_the_integral():
    magnet = sp.Ferromagnet("landau:aspect=1.3,angle=80", "dual-gate:distance=2", 15)
    torus, plane = sp.magnons(magnet, [(0, 0)]), sp.magnons(magnet.with_grid("plane"))
    assert torus.stiffness == pytest.approx(plane.stiffness, rel=1e-4)
    assert torus.carrier_gap == pytest.approx(plane.carrier_gap, rel=1e-4)


@pytest.mark.parametrize(
    ("dispersion", "expected"),
    [
        ("flat", [[0, 0.500773790], [0.324634348, 0.324634348], [0.257421180, 0.372418631]]),
        ("band", [[0, 0.500773790], [0.245083016, 0.268977839], [0.250926548, 0.365718149]]),
    ],
)
def test_haldane_hubbard_magnons_of_arxiv_1908_09255(dispersion, expected):
    hamiltonian = sp.Ferromagnet("haldane", "hubbard:u=1.2", 60, dispersion=dispersion)._torus.hamiltonian()
    found = [magnon_levels(hamiltonian, q, 2)[0] for q in hamiltonian.grid.index([(0, 0), (40, 20), (30, 0)])]
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("band", ["landau", "landau:aspect=1.7,angle=90,chern=1"])
@pytest.mark.parametrize("interaction", ["coulomb", "contact"])
def test_in_the_lowest_landau_level_the_lowest_magnons_are_plane_waves(band, interaction):
    torus = sp.Ferromagnet(band, interaction, (4, 5))._torus
    diagonalised = [magnon_levels(torus.hamiltonian(), momentum, 1)[0][0] for momentum in range(20)]
    assert lowest_magnons(torus) == pytest.approx(diagonalised, abs=1e-10)
