"""Exact levels of a Landau level, against other codes and against the variational states."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation import plane_levels
from spinpolaron._solvers.diagonalisation.eigen import lowest_levels
from spinpolaron._solvers.diagonalisation.plane_levels import CutoffSeries
from spinpolaron._solvers.diagonalisation.plane_operator import OrbitalScattering


@cache
def plane(interaction="coulomb", band="landau"):
    return sp.Ferromagnet(band, interaction, "plane")


@pytest.mark.parametrize(
    ("grid", "flips", "delta_e"),
    [(4, 1, -0.0436887418854), (4, 2, -0.0511751883288), (5, 1, -0.050297780638), (5, 2, -0.071835367966)],
)
def test_a_square_torus_has_the_energies_of_diagham(grid, flips, delta_e):
    polaron = sp.solve(sp.Ferromagnet("landau:angle=90", "coulomb", grid), flips, method="exact")
    assert polaron.delta_e == pytest.approx(delta_e, abs=1e-9)


@pytest.mark.parametrize(
    ("interaction", "charge", "flips", "delta_e", "error"),
    [
        ("coulomb", 1, 1, -0.054459, 1e-5),
        ("coulomb", 1, 2, -0.085043, 2e-4),
        ("dual-gate:distance=1", 2, 1, -0.02557, 3e-4),
    ],
)
def test_the_plane_has_the_energies_of_an_independent_code(interaction, charge, flips, delta_e, error):
    exact, geminal = (
        sp.solve(plane(interaction), flips, method=method, charge=charge) for method in ("exact", "free")
    )
    assert exact.delta_e == pytest.approx(delta_e, abs=error)
    assert 0 < exact.uncertainty < error
    assert exact.delta_e < geminal.delta_e < exact.delta_e + geminal.uncertainty


def test_large_tori_approach_the_plane():
    gates = "dual-gate:distance=1"
    on_a_torus = sp.solve(sp.Ferromagnet("landau", gates, 18), method="exact")
    assert sp.solve(plane(gates), method="exact").delta_e == pytest.approx(on_a_torus.delta_e, rel=1e-3)


def test_the_second_landau_level_binds_no_single_flip():
    polaron = sp.solve(plane(band="landau:level=1"), method="exact")
    assert (polaron.delta_e, polaron.bound) == (0, False)
    assert "magnons-attached" in polaron.doubts


@pytest.mark.parametrize(
    ("band", "angular_momentum"),
    [("landau:level=1", 5), ("landau:level=2", 9), ("graphene-landau:level=3", 9)],
)
def test_the_search_passes_copies_to_reach_the_ring_shaped_polarons_of_higher_levels(band, angular_momentum):
    magnet = plane("keldysh:r0=10", band)
    polaron = sp.solve(magnet, method="exact")
    # One wide sector holds every smaller one, with no search.
    wide = CutoffSeries(OrbitalScattering(magnet._plane.hamiltonian), 1, 1, 24)
    assert polaron.angular_momentum == angular_momentum == 24 - wide.centre_of_mass_quanta
    assert wide.energies[-1] - 3e-5 < polaron.delta_e < wide.energies[-1]


def test_a_torus_finds_the_same_ring_shaped_polaron():
    on_a_torus, on_the_plane = (
        sp.solve(sp.Ferromagnet("landau:level=1", "coulomb:well_width=15", grid), method="exact")
        for grid in (12, "plane")
    )
    assert on_the_plane.angular_momentum == 5
    assert on_the_plane.delta_e == pytest.approx(on_a_torus.delta_e, abs=on_a_torus.uncertainty)
    assert on_a_torus._view.charge_spread() == pytest.approx(5, abs=0.3)


def test_the_critical_zeeman_energy_is_the_exact_binding_of_one_flip():
    curve = sp.activation_gap(plane(), zeeman=0.06)
    assert curve.critical_zeeman[0] == pytest.approx(0.054459, abs=1e-5)
    assert curve.best_gap[0] == pytest.approx(np.sqrt(np.pi / 2) + 0.06)


def test_more_flips_than_it_reaches_are_refused():
    with pytest.raises(sp.InputError, match="up to 3 flips"):
        sp.solve(plane(), 4, method="exact")


@pytest.mark.parametrize(("charge", "flips"), [(1, 1), (2, 1)])
def test_a_search_that_stops_short_is_reported(monkeypatch, charge, flips):
    """Only the search for one charge fails. Two charges are compared with its level, and inherit the warning."""

    def stopping_short(operator, count, scale, label, *more):
        return replace(lowest_levels(operator, count, scale, label, *more), converged="charge 1" not in label)

    monkeypatch.setattr(plane_levels, "lowest_levels", stopping_short)
    polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", "plane"), flips, charge=charge, method="exact")
    assert not polaron.converged and "unconverged" in polaron.doubts
    assert polaron.uncertainty is None
