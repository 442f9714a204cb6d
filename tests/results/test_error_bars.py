"""The estimated uncertainty against errors that are known. calibration/uncertainty.py does this on many systems."""

import numpy as np
import pytest
from twins.determinants import Determinants

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._hamiltonian.relaxation import hole_relaxation
from spinpolaron._solvers.scales import missed_minimum

# One and two flips in the lowest Landau level with the Coulomb interaction, from an independent implementation on the
# plane. DiagHam on spheres, extrapolated, gives -0.0545(1) and -0.0850(3).
EXACT = {1: -0.054459, 2: -0.08504}
WIDE = ("graphene-landau:level=1", "keldysh:r0=1")


@pytest.mark.parametrize(
    ("grid", "flips", "method"),
    [
        (4, 1, "exact"),
        (6, 1, "free"),
        (6, 1, "vortex"),
        (5, 2, "exact"),
        (7, 2, "free"),
        ("plane", 2, "free"),
    ],
)
def test_the_true_error_lies_within_the_uncertainty_and_not_far_below_it(grid, flips, method):
    polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", grid), flips, method=method)
    error = abs(polaron.lowest_delta_e - EXACT[flips])
    assert error < polaron.uncertainty < 8 * error


@pytest.mark.parametrize("interaction", ["keldysh:r0=3.7", "single-gate:distance=2.3"])
def test_each_part_covers_the_error_that_it_is_named_after(interaction):
    """The method's error is its distance from `exact` on the torus, and the torus's that of `exact` from the plane."""
    torus = sp.Ferromagnet("landau", interaction, 5)
    ansatz, exact = (sp.solve(torus, method=method) for method in ("vortex", "exact"))
    on_the_plane = sp.solve(torus.with_grid("plane"), method="exact").delta_e
    assert 0 < ansatz.delta_e - exact.delta_e < ansatz.uncertainty_parts["state"]
    assert abs(exact.delta_e - on_the_plane) < exact.uncertainty_parts["torus"]


@pytest.mark.parametrize(("band", "interaction"), [("landau", "coulomb"), WIDE])
def test_the_spread_of_the_charge_on_a_torus_is_the_angular_momentum_on_the_plane(band, interaction):
    on_a_torus, on_the_plane = (
        sp.solve(sp.Ferromagnet(band, interaction, grid), method="exact") for grid in (9, "plane")
    )
    assert on_a_torus._view.charge_spread() == pytest.approx(on_the_plane.angular_momentum, abs=0.1)


@pytest.mark.parametrize("method", ["exact", "free"])
def test_a_torus_that_is_too_small_for_a_wide_charge_is_noticed(method):
    on_a_torus = sp.solve(sp.Ferromagnet(*WIDE, 6), method=method)
    exact = sp.solve(sp.Ferromagnet(*WIDE, "plane"), method="exact").delta_e
    assert 0.05 * abs(exact) < abs(on_a_torus.lowest_delta_e - exact) < on_a_torus.uncertainty
    assert "too-large" in on_a_torus.doubts
    assert "--tolerance" in on_a_torus.uncertainty_advice


@pytest.mark.parametrize("size", [1.0, 8.0])
def test_a_held_ansatz_takes_no_step_of_free_says_so_and_still_covers_its_error(size):
    polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", 8), method="vortex", size=size)
    assert polaron.delta_e - EXACT[1] < polaron.uncertainty
    assert "not measured" in polaron.uncertainty_advice


def test_each_part_vanishes_with_its_cause():
    def parts(grid, method):
        polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", grid), 2, method=method)
        return {part for part, size in polaron.uncertainty_parts.items() if size}

    assert parts(4, "exact") == {"torus"}
    assert parts("plane", "free") == {"state"}
    assert parts(4, "free") == {"torus", "state"}


def test_an_unstable_ferromagnet_has_no_uncertainty_and_says_why():
    polaron = sp.solve(sp.Ferromagnet("haldane", "hubbard:u=0.1", 4), method="exact")
    assert polaron.uncertainty is None
    assert "unstable" in polaron.uncertainty_advice


def test_a_minimum_between_the_momenta_of_the_grid_is_measured():
    grid = Grid(Lattice(np.eye(2)), (3, 3))
    band = np.cos(2 * np.pi * grid.reduced).sum(axis=1)
    assert missed_minimum(grid, band) == pytest.approx(1)  # -1 on the grid, and -2 at the zone's corner
    assert missed_minimum(grid, -band) == pytest.approx(0, abs=1e-12)


def test_the_relaxation_equals_second_order_perturbation_theory_in_orbitals():
    torus = sp.Ferromagnet("mote2:band_index=0..1", "dual-gate:distance=30,epsilon=10", (3, 2))._torus
    flipped, full = torus.whole_group
    size, direct = torus.grid.size, Determinants(flipped, full).integrals(1, 1)
    levels = np.einsum("kaa->ka", full.fock).real
    filled, empty = np.arange(0, 2 * size, 2), np.arange(1, 2 * size, 2)
    coupling = (direct - direct.swapaxes(2, 3))[np.ix_(filled, empty, filled, filled)]  # <m a||i j>
    m, a, i, j = np.ix_(levels[:, 0], levels[:, 1], levels[:, 0], levels[:, 0])
    falls = (np.abs(coupling) ** 2 / 2 / (a + m - i - j)).sum(axis=(1, 2, 3))
    unit = np.tile(np.eye(2), (size, 1, 1))
    found = hole_relaxation(full.modes, full.fock, unit[..., :1], unit[..., 1:], scale=0.0)
    assert found == pytest.approx(falls.max(), rel=1e-4)
