"""The search over momenta, and the short cuts that a large sector takes."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import spinpolaron as sp
from spinpolaron._solvers.correlated import coupled_cluster, responding_spectrum, tensor
from spinpolaron._solvers.correlated.coupled_cluster import CoupledClusterSpectrum
from spinpolaron._solvers.correlated.spectrum import Change

HOLE_POLARON, ELECTRON_POLARON = Change.of("hole", 1, 1), Change.of("electron", 1, 1)


def mote2(theta, epsilon, grid=3):
    return sp.Ferromagnet(
        f"mote2:theta={theta},band_index=0..1", f"dual-gate:distance=30,epsilon={epsilon}", grid
    )


def haldane(grid):
    return sp.Ferromagnet(
        "haldane:orbital_width=0.25,band_index=0..1", "dual-gate:distance=3", grid, filled=1
    )


@pytest.mark.parametrize(
    ("theta", "epsilon", "change", "is_frozen_like"),
    [(3.89, 20, HOLE_POLARON, True), (3.3, 10, ELECTRON_POLARON, False)],
)
def test_the_lowest_level_is_found_where_the_response_moves_it(
    monkeypatch, theta, epsilon, change, is_frozen_like
):
    """Against two levels at every momentum, each in double precision and with no help from the frozen states."""
    torus = mote2(theta, epsilon)._torus
    plain, quick = CoupledClusterSpectrum(torus), CoupledClusterSpectrum(torus)
    momenta = quick._likeliest_first(change)
    levels = [plain.at(change, each, count=2).energies[0] for each in momenta]
    assert levels[0] > min(levels) + 0.1

    monkeypatch.setattr(coupled_cluster, "_LARGE_SECTOR", 0)
    momentum, found = quick.lowest(change)
    assert found.converged
    assert momentum == momenta[np.argmin(levels)]
    assert found.energies[0] == pytest.approx(min(levels), abs=1e-4)
    assert (found.frozen_weight > 0.5) == is_frozen_like


@pytest.mark.parametrize("method", ["coupled-cluster", "full"])
def test_a_rough_level_is_within_its_accuracy_and_does_not_stand_in_for_a_fine_one(method):
    spectrum, accuracy = responding_spectrum(haldane("2x3")._torus, method), 3e-3
    (_, rough), (_, fine) = spectrum.lowest(HOLE_POLARON, accuracy), spectrum.lowest(HOLE_POLARON)
    assert rough.converged
    assert accuracy > rough.residual > 10 * fine.residual
    assert rough.energies[0] == pytest.approx(fine.energies[0], abs=accuracy / 10)


@pytest.mark.parametrize("method", ["coupled-cluster", "full"])
def test_time_and_memory_are_estimated_without_building_anything(method):
    small, large = (responding_spectrum(haldane(grid)._torus, method) for grid in (3, 30))
    assert 0 < small.seconds() < small.seconds(HOLE_POLARON, momenta=1) < small.seconds(HOLE_POLARON)
    assert large.seconds(HOLE_POLARON) > 1e4 * small.seconds(HOLE_POLARON)
    assert large.memory(HOLE_POLARON) > 1e12
    assert "sample" not in vars(large.torus)


def test_one_momentum_serves_a_group_of_landau_levels():
    magnet = sp.Ferromagnet("landau:band_index=0..1,cyclotron_energy=1", "dual-gate:distance=10", 3, filled=1)
    spectrum = responding_spectrum(magnet._torus, "coupled-cluster")
    for change in (HOLE_POLARON, ELECTRON_POLARON):
        _, found = spectrum.lowest(change)
        assert sum(key[0] == change for key in spectrum._found) == 1
        assert spectrum.at(change, 5).energies == pytest.approx(found.energies, abs=1e-6)


def test_threads_share_the_work_and_change_no_level(monkeypatch):
    monkeypatch.setattr(tensor, "_WORTH_THREADS", 0)
    torus, levels = haldane("2x2")._torus, []
    for threads in (1, 3):
        with threadpool_limits(threads):
            levels.append(CoupledClusterSpectrum(torus).at(HOLE_POLARON, 1).energies[0])
    assert levels[1] == pytest.approx(levels[0], abs=1e-10)


@pytest.mark.parametrize("method", ["coupled-cluster", "full"])
def test_a_sector_with_no_states_or_too_many_is_refused(method):
    with pytest.raises(sp.InputError, match="no room"):
        responding_spectrum(haldane(2)._torus, method).check(Change.of("hole", 1, 4))
    with pytest.raises(sp.InputError, match="memory"):
        responding_spectrum(haldane(30)._torus, method).check(Change.of("hole", 1, 400))


def test_with_no_electron_left_to_respond_coupled_cluster_is_exact():
    torus, emptied = haldane(2)._torus, Change.of("hole", 1, 3)
    cluster, full = (responding_spectrum(torus, method) for method in ("coupled-cluster", "full"))
    totals = [each.lowest(emptied)[1].energies[0] + each.total_correlation_energy for each in (cluster, full)]
    assert totals[0] == pytest.approx(totals[1], abs=1e-7)
