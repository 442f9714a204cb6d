"""Unlike flavours, groups of bands and several charges, against real electrons in Fock space."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import FLAVOURS, flavoured, nudged, random_geminal_on, slope_along
from twins.fock_space import FockHamiltonian, geminal_vector

import spinpolaron as sp
from spinpolaron._hamiltonian.kernels.assembly import TriangularKernel
from spinpolaron._solvers.variational.free import optimise_free
from spinpolaron._states.energy import energy, energy_and_gradient

SECTORS = [(1, 1), (2, 1), (0, 2), (1, 2), (1, 3)]


@cache
def fock(kind, carrier, flips, charge):
    magnet = flavoured(kind)
    full = len(magnet._torus.flavours.full.energies)
    ups, holes = (flips, flips + charge) if carrier == "hole" else (flips + charge, flips)
    return FockHamiltonian(magnet, ups, full - holes)


def bare_energy(kind, carrier, charge):
    """That of the ferromagnet with `charge` bare carriers, less the term q = 0 that the twin leaves out."""
    vacuum, one = (fock(kind, carrier, 0, count).spectrum()[0] for count in (0, 1))
    return vacuum + charge * (one - vacuum) - flavoured(kind)._torus.hamiltonian().charging_energy(charge)


@pytest.mark.parametrize("carrier", ["hole", "electron"])
@pytest.mark.parametrize("kind", FLAVOURS)
def test_the_whole_spectrum_equals_that_of_real_electrons(kind, carrier):
    magnet = flavoured(kind)
    torus = magnet._torus
    for flips, charge in SECTORS:
        if 2 * flips + charge > torus.grid.size * torus.bands(carrier)[1] or (
            kind == "two bands" and flips > 1
        ):
            continue
        levels = []
        for momentum in np.ndindex(magnet.grid):
            operator = sp.sector_hamiltonian(magnet, flips, momentum, carrier, charge)
            levels += (
                list(np.linalg.eigvalsh(operator @ np.eye(operator.shape[0]))) if operator.shape[0] else []
            )
        expected = fock(kind, carrier, flips, charge).spectrum() - bare_energy(kind, carrier, charge)
        np.testing.assert_allclose(np.sort(levels), expected, atol=1e-7)


@pytest.mark.parametrize("kind", FLAVOURS)
def test_a_geminal_s_energy_and_gradient_equal_the_explicit_ones(kind, rng):
    hamiltonian = flavoured(kind)._torus.hamiltonian()
    for flips, charge in SECTORS:
        state, direction = (random_geminal_on(rng, hamiltonian, flips, charge) for _ in range(2))

        def explicit(state, flips=flips, charge=charge):
            twin = fock(kind, "hole", flips, charge)
            return twin.expectation(geminal_vector(state)) - bare_energy(kind, "hole", charge)

        value, *gradients = energy_and_gradient(hamiltonian, state)
        assert (value, energy(hamiltonian, state)) == pytest.approx((explicit(state),) * 2, abs=1e-7)
        ahead, behind = (explicit(nudged(state, direction, step)) for step in (1e-5, -1e-5))
        assert slope_along(direction, *gradients) == pytest.approx(
            (ahead - behind) / 2e-5, rel=1e-5, abs=1e-7
        )


@pytest.mark.parametrize(("budget", "dtype", "error"), [(0, complex, 1e-13), (1e9, np.complex64, 1e-7)])
def test_the_upper_strips_of_a_kernel_stand_for_all_of_it(budget, dtype, error, rng, monkeypatch):
    monkeypatch.setattr("spinpolaron._hamiltonian.kernels.assembly._ROWS_OF_A_STRIP", 5)
    kernel = flavoured("two bands")._torus.hamiltonian().kernels.electrons
    matrices = rng.normal(size=(2, 8, 16)).view(complex)
    strips, expected = TriangularKernel(kernel.source, budget, dtype), kernel.apply(kernel.exchange, matrices)
    assert np.linalg.norm(strips.apply(strips.exchange, matrices) - expected) < error * np.linalg.norm(
        expected
    )


def test_a_descent_that_starts_in_single_precision_ends_at_the_same_energy(monkeypatch):
    precise = flavoured("two bands")._torus.hamiltonian()
    monkeypatch.setattr("spinpolaron._hamiltonian.kernels.assembly._LARGEST_IN_CACHE", 0)
    magnet = flavoured("two bands").with_grid(2)
    found = sp.solve(magnet, 2)
    assert magnet._torus.hamiltonian().kernels.electrons.is_single and not precise.kernels.electrons.is_single
    assert found.converged and found.delta_e == pytest.approx(
        energy(precise, found.state), abs=1e-7 * precise.scale
    )
    best = optimise_free(precise, [found.state])
    assert best.energy == pytest.approx(found.delta_e, abs=1e-6 * precise.scale)


@pytest.mark.parametrize("background", ["normal-ordered", "filling:nu=1"])
@pytest.mark.parametrize("interaction", ["hubbard:u=2", "dual-gate:distance=3"])
def test_a_copy_of_the_band_as_the_flipped_flavour_changes_nothing(background, interaction):
    band = sp.bands.Haldane(mass=0.3, orbital_width=0.3)
    same, copied = (
        sp.solve(
            sp.Ferromagnet(band, interaction, (4, 3), background=background, flipped=each), 2, method="exact"
        )
        for each in ("same", replace(band))
    )
    assert copied.delta_e == pytest.approx(same.delta_e, abs=1e-9)
