import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._hamiltonian import plane_orbitals
from spinpolaron._states.plane_state import PlaneState
from spinpolaron.bands._models.landau import GrapheneLandauLevel


@pytest.mark.parametrize(
    ("interaction", "flips", "size", "expected"),
    [
        ("coulomb", 1, 2.6, -0.052869186),
        ("coulomb", 16, 9, -0.18900851),
        ("dual-gate:distance=6", 64, 21, -0.22184967),
    ],
)
def test_independent_energies(interaction, flips, size, expected):
    polaron = sp.solve(sp.Ferromagnet("landau", interaction, "plane"), flips, method="vortex", size=size)
    assert polaron.delta_e == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize("band", ["landau:magnetic_length=1.3", "landau:level=1,chern=1"])
def test_the_plane_is_a_large_torus(band):
    magnet = sp.Ferromagnet(band, "dual-gate:distance=2", 16)
    for flips in (1, 2, 3, 4):
        torus, infinite = (
            sp.solve(m, flips, method="vortex", size=3.0, center=(0.2, 0.1))
            for m in (magnet, magnet.with_grid("plane"))
        )
        assert torus.delta_e == pytest.approx(infinite.delta_e, abs=1e-6)
        assert torus.radius == pytest.approx(infinite.radius, rel=1e-3)


def test_free_reaches_the_known_values_and_stays_above_the_exact_one():
    found = sp.solve(sp.Ferromagnet("landau", "coulomb", "plane"), [1, 2, 3])
    assert all(polaron.converged for polaron in found)
    assert (
        np.array([polaron.delta_e for polaron in found]) < np.array([-0.053024, -0.083008, -0.103458]) + 5e-7
    ).all()
    assert found[0].delta_e > -0.054459


def test_the_gradient_equals_finite_differences(rng):
    magnet = sp.Ferromagnet("landau", "coulomb", "plane")
    state = sp.solve(magnet, 5, method="vortex", size=5.0).state
    direction = state.amplitudes * np.cos(np.log(state.orbitals.nodes))
    ahead, behind = (
        PlaneState(state.orbitals, state.amplitudes + s * direction, 5).energy_and_gradient(
            magnet._plane.hamiltonian
        )[0]
        for s in (1e-5, -1e-5)
    )
    assert state.energy_and_gradient(magnet._plane.hamiltonian)[1] @ direction == pytest.approx(
        (ahead - behind) / 2e-5, rel=1e-6
    )


def test_nodes_give_what_every_orbital_gives(monkeypatch):
    def energy():
        return sp.solve(sp.Ferromagnet("landau", "coulomb", "plane"), 30, method="vortex", size=7.0).delta_e

    with_nodes = energy()
    monkeypatch.setattr(plane_orbitals, "_EXPLICIT_ORBITALS", 2304)
    assert with_nodes == pytest.approx(energy(), abs=1e-11)


@pytest.mark.parametrize(
    ("interaction", "share"), [("coulomb", 0.5), ("dual-gate:distance=6.430370", 0.5459)]
)
def test_many_flips_extrapolate_to_the_skyrmion(interaction, share):
    magnet = sp.Ferromagnet("landau", interaction, "plane")
    spectrum = sp.magnons(magnet)
    assert spectrum.skyrmion_energy / spectrum.carrier_gap == pytest.approx(share, abs=5e-5)
    limit = sp.skyrmion_limit(sp.solve(magnet, [32, 64, 128, 256], method="vortex"))
    assert limit.delta_e + magnet.gap / 2 == pytest.approx(spectrum.skyrmion_energy, rel=0.01)
    assert limit.delta_e + magnet.gap / 2 == pytest.approx(spectrum.skyrmion_energy, abs=limit.error)


@pytest.mark.parametrize(
    ("interaction", "flips"), [("coulomb", 1), ("coulomb", 3), ("dual-gate:distance=3", 2)]
)
def test_the_error_of_a_grid_extrapolation_covers_the_plane(interaction, flips):
    magnet = sp.Ferromagnet("landau", interaction, "plane")
    limit = sp.extrapolate(magnet, flips, [6, 8, 10], method="vortex")
    truth = sp.solve(magnet, flips, method="vortex").delta_e
    assert abs(limit.delta_e - truth) < limit.error < 0.05 * abs(truth)


@pytest.mark.parametrize(("flips", "charge"), [(64, 1), (8, 2)])
def test_flips_that_do_not_bind_dissolve(flips, charge):
    magnet = sp.Ferromagnet("landau:level=1", "coulomb", "plane")
    polaron, bare = (sp.solve(magnet, n, charge=charge) for n in (flips, 0))
    assert (polaron.delta_e, polaron.bound, polaron.radius) == (bare.delta_e, False, None)
    assert polaron.doubts == (sp.DoubtCode.MAGNONS_ATTACHED,)


def test_a_dissolved_polaron_is_saved_and_drawn(tmp_path):
    magnet = sp.Ferromagnet("landau:level=1", "coulomb", "plane")
    sp.save([sp.solve(magnet, 8)], tmp_path / "none.nc", states=True)
    texture = sp.load_polarons(tmp_path / "none.nc")[0].texture()
    assert np.sum(texture.weights * texture.charge) == pytest.approx(1)
    assert not texture.transverse.any()


def test_a_metastable_skyrmion_is_called_unbound():
    polaron = sp.solve(sp.Ferromagnet(GrapheneLandauLevel(level=3), "coulomb", "plane"), 32, method="vortex")
    assert polaron.delta_e > 0
    assert sp.DoubtCode.UNBOUND in polaron.doubts
    assert sp.DoubtCode.UNCONVERGED not in polaron.doubts


def test_free_finds_a_weak_binding_that_vortex_misses():
    magnet = sp.Ferromagnet(GrapheneLandauLevel(level=2), "coulomb", "plane")
    vortex, free = (sp.solve(magnet, 1, method=method) for method in ("vortex", "free"))
    assert (vortex.bound, free.bound, free.converged) == (False, True, True)
    assert free.state.quadrature_error(magnet._plane.hamiltonian) < 1e-9
