import numpy as np
import pytest
from helpers import KINDS, band_of, magnet_of
from scipy.integrate import quad
from twins.densities import exchange_and_direct

import spinpolaron as sp
from spinpolaron._hamiltonian.kernels.assembly import StoredBandKernel


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("grid", [(4, 3), (5, 2)])
def test_every_kernel_equals_the_sum_over_q(kind, grid, rng):
    magnet = magnet_of(kind, grid)
    size = magnet._torus.grid.size
    matrix = rng.normal(size=(size, 2 * size)).view(complex)
    exchange, direct = exchange_and_direct(magnet, matrix)
    structured = magnet._torus.kernel.source
    for kernel in (magnet._torus.kernel, structured, StoredBandKernel(structured, budget=0)):
        np.testing.assert_allclose(kernel.apply(kernel.exchange, matrix), exchange, atol=1e-10)
        np.testing.assert_allclose(kernel.apply(kernel.direct, matrix), direct, atol=1e-10)
        assert np.trace(kernel.gram(kernel.exchange, matrix[None])) == pytest.approx(
            np.vdot(matrix, exchange).real
        )


def test_blocks_that_do_not_fit_are_rebuilt():
    source = magnet_of("continuum", (4, 3))._torus.kernel.source
    kernel = StoredBandKernel(source, budget=16 * 12**2 * 3)
    blocks = dict(kernel.all_blocks())
    assert list(kernel._stored) == [0]
    for momentum, block in source.all_blocks():
        np.testing.assert_array_equal(blocks[momentum], block)


@pytest.mark.parametrize(
    ("spec", "potential"),
    [
        ("contact:strength=3", lambda q: 3 + 0 * q),
        ("coulomb:epsilon=2", lambda q: np.pi / q),
        ("dual-gate:distance=1.5", lambda q: 2 * np.pi * np.tanh(1.5 * q) / q),
        ("single-gate:distance=30", lambda q: 2 * np.pi * (1 - np.exp(-60 * q)) / q),
        ("keldysh:r0=2", lambda q: 2 * np.pi / (q * (1 + 2 * q))),
    ],
)
def test_the_gap_of_a_landau_level_is_its_integral(spec, potential):
    expected = quad(lambda q: q * potential(q) * np.exp(-q * q / 2), 0, 12, points=[0.1])[0] / (2 * np.pi)
    assert sp.Ferromagnet("landau", spec, "plane").gap == pytest.approx(expected, rel=1e-9)
    for interaction in (spec, potential):
        assert sp.Ferromagnet("landau", interaction, 15).gap == pytest.approx(expected, rel=1e-3)


def test_the_paper_s_hole_bandwidths():
    for gamma, width in {0.1: 0.0239, 0.4: 0.1145}.items():
        magnet = sp.Ferromagnet(
            f"ideal:gamma={gamma},magnetic_length=1.555120302", "dual-gate:distance=10", 13
        )
        assert np.ptp(magnet.carrier_energies()) == pytest.approx(width, abs=5e-5)


def test_backgrounds_split_the_same_fock_energy():
    def magnet(background, dispersion="band"):
        return sp.Ferromagnet(band_of("lattice"), "coulomb", 4, background=background, dispersion=dispersion)

    names = ("normal-ordered", "flat-hole", "filling:nu=1", "filling:nu=0", "hartree-fock")
    normal, flat, one, zero, given = (magnet(name).carrier_energies() for name in names)
    sums = [magnet(name).carrier_energies() + magnet(name).carrier_energies("electron") for name in names]
    bare = magnet("flat-hole")._torus.sample.energies.reshape(4, 4)
    np.testing.assert_allclose(sums, [sums[0]] * 5, atol=1e-12)
    np.testing.assert_allclose(zero, sums[0] / 2 - bare, atol=1e-12)
    assert max(np.ptp(flat), np.ptp(normal - one - sums[0] / 2), np.ptp(given + bare)) < 1e-12
    np.testing.assert_allclose(magnet("normal-ordered", "flat").carrier_energies(), normal + bare, atol=1e-12)


def test_a_bare_dispersion_may_be_any_function():
    neighbours = sp.bands.LandauLevel().lattice.vectors.T @ [[1, 0, 1], [0, 1, -1]]
    dispersions = ("cosine:hopping=0.1", lambda k: -0.2 * np.cos(k @ neighbours).sum(axis=1))
    named, given = (
        sp.Ferromagnet("landau", "coulomb", 6, dispersion=d).carrier_energies() for d in dispersions
    )
    np.testing.assert_allclose(named, given, atol=1e-12)
    assert np.ptp(named) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("band", "classes"), [("landau", 1), ("ideal:gamma=0.3", 7), ("haldane:mass=0.3,orbital_width=0.3", 10)]
)
def test_symmetry_finds_the_equivalent_momenta(band, classes):
    magnet = sp.Ferromagnet(band, "coulomb", 6)
    representatives = magnet._torus.hamiltonian().representatives()
    assert len(set(representatives)) == classes
    for momentum in (7, 16, 23, 35):
        pair = (momentum, representatives[momentum])
        first, second = (sp.solve(magnet, method="exact", momentum=divmod(int(q), 6)).delta_e for q in pair)
        assert first == pytest.approx(second, abs=1e-9)
