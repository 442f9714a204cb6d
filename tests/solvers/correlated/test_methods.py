"""`full` and `coupled-cluster` through the public functions, on real bands."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from commands import invoke, invoke_json
from helpers import flavoured
from twins.determinants import Determinants

import spinpolaron as sp
from spinpolaron._solvers.correlated import responding_spectrum
from spinpolaron._solvers.correlated.coupled_cluster import CoupledClusterSpectrum
from spinpolaron._support.checkpoints import momenta_kept_in

METHODS = ("coupled-cluster", "full")
HALDANE, GATES = "haldane:orbital_width=0.25,band_index=0..1", "dual-gate:distance=3,epsilon=0.5"
TBG = "tbg:theta=1.08,w0=40,hbar_v=594.4,rotate_cones=false,band_index=0..1"


@cache
def haldane(grid, flipped="time-reversed"):
    return sp.Ferromagnet(HALDANE, GATES, grid, filled=1, flipped=flipped)


@pytest.mark.parametrize(("method", "delta_e"), [("full", 0.093018568), ("coupled-cluster", 0.101012843)])
def test_the_energy_equals_that_of_an_independent_code(method, delta_e):
    polaron = sp.solve(haldane(3), method=method)
    assert polaron.delta_e == pytest.approx(delta_e, abs=1e-6)
    assert polaron.frozen_delta_e == pytest.approx(sp.solve(haldane(3), method="exact").delta_e, abs=1e-9)
    assert polaron.correlation_energy < 0
    assert 0.5 < polaron.frozen_weight < 1
    assert "frozen-flavour" not in polaron.doubts


def test_two_flips_equal_those_of_an_independent_code():
    assert sp.solve(haldane(3), 2, method="coupled-cluster").delta_e == pytest.approx(0.169925262, abs=1e-6)


def test_the_estimates_of_the_filled_bands_error_cover_the_true_ones():
    frozen, cluster, full = (sp.solve(haldane(3), method=method) for method in ("exact", *METHODS))
    sizes = [polaron.uncertainty_parts["filled_band"] for polaron in (frozen, cluster, full)]
    assert sizes[0] > sizes[1] > sizes[2] == 0
    assert abs(frozen.delta_e - full.delta_e) < sizes[0]
    assert abs(cluster.delta_e - full.delta_e) < sizes[1]
    (warning,) = (text for text in frozen.warnings if "frozen" in text)
    assert "coupled-cluster" in warning


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["one band", "two bands"])
def test_a_group_that_is_all_full_has_nothing_to_respond(method, kind):
    polaron, exact = (sp.solve(flavoured(kind), method=each) for each in (method, "exact"))
    assert polaron.delta_e == polaron.frozen_delta_e == pytest.approx(exact.delta_e, abs=1e-10)
    assert (polaron.correlation_energy, polaron.frozen_weight) == (0, 1)


@pytest.mark.parametrize("method", METHODS)
def test_spin_symmetry_makes_the_uniform_magnon_free(method):
    spectrum = sp.magnons(haldane("2x3", "same"), [(0, 0), (1, 0)], levels=1, method=method)
    frozen = sp.magnons(haldane("2x3", "same"), [(1, 0)], levels=1)
    assert spectrum.energies[0, 0] == pytest.approx(0, abs=1e-7)
    assert abs(spectrum.energies[1, 0] - frozen.energies[0, 0]) > 1e-3


def test_magnons_and_gaps_by_full_equal_the_levels_of_determinants():
    magnet = sp.Ferromagnet(HALDANE, GATES, (2, 2), filled=1, flipped="time-reversed")
    twin, zeeman = Determinants(*magnet._torus.whole_group), 100.0

    def lowest(full, flipped):
        return min(levels.min() for levels in twin.exact_levels(full, flipped))

    zero, charging = twin.exact_levels(0, 0)[0].min(), 2 * magnet._torus.zero_transfer
    hole, flipped, unflipped = (lowest(*change) - zero for change in ((-1, 0), (0, 1), (1, 0)))
    spectrum = sp.magnons(magnet, method="full")
    assert spectrum.magnon_gap == pytest.approx(lowest(-1, 1) - zero, abs=1e-7)
    assert 2 * spectrum.carrier_gap == pytest.approx(hole + flipped + charging, abs=1e-7)
    # So large a Zeeman energy sends the electron into the full flavour's next band.
    curve = sp.activation_gap(magnet, zeeman=zeeman, method="full", max_flips=1)
    assert curve.electron_flavour[0] == "full"
    assert curve.gap[0] == pytest.approx(hole + unflipped + charging, abs=1e-7)


def test_the_gap_by_coupled_cluster_lies_nearer_to_full_than_the_frozen_one():
    frozen, cluster, full = (
        sp.activation_gap(haldane("2x3"), zeeman=0.01, method=method, max_flips=1).gap[0]
        for method in ("exact", *METHODS)
    )
    assert abs(cluster - full) < 0.3 * abs(frozen - full)


@pytest.mark.parametrize("method", METHODS)
def test_a_dispersion_holds_the_energy_of_each_momentum(method):
    band = sp.dispersion(haldane("2x3"), method=method)
    fresh = sp.Ferromagnet(HALDANE, GATES, "2x3", filled=1, flipped="time-reversed")
    assert band.lowest_delta_e == pytest.approx(sp.solve(fresh, method=method).delta_e, abs=1e-6)
    at_one = sp.solve(fresh, method=method, momentum=(1, 2))
    assert band.delta_e[1, 2] == pytest.approx(at_one.delta_e, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_particle_hole_symmetry_maps_three_filled_bands_onto_one(method):
    def solved(nu, filled, carrier):
        magnet = sp.Ferromagnet(
            TBG, "dual-gate:distance=20,epsilon=10", 2, background=f"filling:nu={nu}", filled=filled
        )
        return sp.solve(magnet, method=method, carrier=carrier, momentum="best")

    one, three = solved(1, 1, "hole"), solved(-1, "2,1", "electron")
    assert three.delta_e == pytest.approx(one.delta_e, abs=1e-3)
    assert three.correlation_energy == pytest.approx(one.correlation_energy, rel=0.01)
    assert three.pair_gap == pytest.approx(one.pair_gap, abs=1e-3)
    assert one.correlation_energy < -1e-3


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        (9, {"method": "coupled-cluster", "flips": 2}, "It fits with --grid"),
        (6, {"method": "full"}, "It fits with --grid 3x3"),
        (30, {"method": "coupled-cluster"}, "It fits with --grid"),
    ],
)
def test_what_is_out_of_reach_is_refused_with_what_to_use(grid, options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.solve(haldane(grid), **options)


def test_an_interrupted_run_resumes_from_its_finished_momenta(tmp_path, monkeypatch):
    search, searched, stop_at = CoupledClusterSpectrum._search, [], [5]

    def counting(self, asked):
        if len(searched) in stop_at:
            stop_at.clear()
            raise KeyboardInterrupt
        searched.append((asked.change, asked.momentum))
        return search(self, asked)

    monkeypatch.setattr(CoupledClusterSpectrum, "_search", counting)
    command = f"solve --band {HALDANE} --interaction {GATES} --filled 1 --grid 2x3 --method coupled-cluster"
    arguments = [*command.split(), "--flipped", "time-reversed", "--out", tmp_path / "run.nc"]
    assert invoke(*arguments).exit_code == 130
    before = searched.copy()
    (resumed,) = invoke_json(*arguments)["results"]
    assert not set(before) & set(searched[len(before) :])
    monkeypatch.undo()
    whole = sp.solve(haldane("2x3"), method="coupled-cluster")
    assert resumed["delta_e"] == pytest.approx(whole.delta_e, abs=1e-6)
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]


@pytest.mark.parametrize(("method", "delta_e"), [("coupled-cluster", 0.007597782514853879), ("full", 0)])
def test_the_momenta_that_release_0_3_0_kept_are_not_searched_again(tmp_path, monkeypatch, method, delta_e):
    """The file and the energies are that release's."""
    path = shutil.copy(Path(__file__).parents[2] / "data/released-0.3.0/stopped.nc.momenta", tmp_path)
    magnet = sp.Ferromagnet(HALDANE, GATES, "2x2", filled=1, flipped="time-reversed")
    monkeypatch.setattr(responding_spectrum(magnet._torus, method), "_search", None)
    with momenta_kept_in(path):
        assert sp.solve(magnet, method=method).delta_e == pytest.approx(delta_e, abs=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_the_levels_of_a_pair_equal_those_of_determinants(method):
    magnet = sp.Ferromagnet("haldane:orbital_width=0.3,band_index=0..1", "coulomb", 2, filled=1)
    found = [
        each.delta_e for each in sp.pair(magnet, method=method, max_flips=1).polarons if each.charge == 2
    ]
    twin = Determinants(*magnet._torus.whole_group)
    levels = twin.exact_levels if method == "full" else twin.coupled_cluster_levels
    zero, hole, *pairs = (
        np.concatenate(levels(*change)).real.min() for change in ((0, 0), (-1, 0), (-2, 0), (-3, 1))
    )
    assert found == pytest.approx(
        np.array(pairs) - 2 * hole + zero + 2 * magnet._torus.zero_transfer, abs=1e-6
    )


def test_both_methods_are_swept_saved_and_restored(tmp_path):
    study = {
        "band": HALDANE,
        "interaction": GATES,
        "grid": "2x3",
        "filled": 1,
        "flipped": "time-reversed",
        "solver": {"method": list(METHODS)},
    }
    table = sp.sweep(study, tmp_path / "sweep.nc", workers=1)
    polarons = [sp.solve(haldane("2x3"), method=method) for method in METHODS]
    for name in ("delta_e", "frozen_delta_e", "correlation_energy"):
        expected = [getattr(polaron, name) for polaron in polarons]
        assert table[name].values.ravel() == pytest.approx(expected, abs=1e-6)
    sp.save(polarons[0], tmp_path / "polaron.nc")
    (restored,) = sp.load_answers(tmp_path / "polaron.nc")
    assert json.dumps(restored.summary()) == json.dumps(polarons[0].summary())


def test_the_correlation_energy_and_the_bare_hole_equal_pyscfs():
    pytest.importorskip("pyscf")
    from twins.pyscf_peer import PyscfPeer

    torus = haldane("2x3")._torus
    spectrum = responding_spectrum(torus, "coupled-cluster")
    correlation_energy, holes = PyscfPeer(haldane("2x3")).solve()
    assert spectrum.total_correlation_energy == pytest.approx(correlation_energy, abs=1e-7)
    assert np.sort(spectrum.carrier_energies("hole")) - torus.zero_transfer == pytest.approx(holes, abs=1e-6)
