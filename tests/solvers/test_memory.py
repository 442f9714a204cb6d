import tracemalloc

import pytest

import spinpolaron as sp
from spinpolaron._hamiltonian.kernels.assembly import StoredKernel
from spinpolaron._results.calculation import Calculation
from spinpolaron._solvers.options import Options

HELD = {"method": "vortex", "size": 3.0, "center": (0.1, 0.2), "eta_hole": 0, "eta_electron": 0}


@pytest.mark.parametrize(
    ("band", "grid", "flips", "options"),
    [
        ("landau", 22, 4, HELD),
        ("ideal:gamma=1", 21, 2, HELD),
        ("haldane:orbital_width=0.2", 12, 8, HELD),
        ("ideal:gamma=0.1", 10, 2, {}),
        ("hofstadter:q=16,orbital_width=0.1", 6, 1, {"method": "exact", "momentum": (0, 0)}),
        ("mote2:band_index=0..2", 6, 1, {"method": "exact"}),
        ("landau", 4, 3, {"method": "exact"}),
    ],
)
def test_the_estimate_covers_what_is_allocated(band, grid, flips, options):
    magnet = sp.Ferromagnet(band, "coulomb", grid)
    estimate = Calculation(magnet, Options(**options)).memory(flips)
    tracemalloc.start()
    try:
        sp.solve(magnet, flips, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < estimate < 1e8 + 3 * peak


def test_the_estimate_covers_the_blocks_that_a_model_of_several_orbitals_stores():
    torus = sp.Ferromagnet("kagome:orbital_width=0.3", "coulomb", 24)._torus
    assert isinstance(torus.kernel, StoredKernel)
    assert torus.memory() > 16 * torus.kernel.half * torus.kernel.width**2


def test_work_beyond_the_budget_is_refused_before_anything_is_built(monkeypatch):
    monkeypatch.setenv("SPINPOLARON_MEMORY_GB", "1")
    magnet = sp.Ferromagnet("landau", "coulomb", 40)
    with pytest.raises(sp.InputError, match=r"needs about .* GB of memory, and 1 GB is available"):
        sp.solve(magnet, 4)
    assert "sample" not in vars(magnet._torus)


@pytest.mark.filterwarnings("ignore::spinpolaron.ResultWarning")
def test_less_memory_refuses_an_answer_or_gives_the_same_one(monkeypatch):
    def solved():
        # This polaron dissolves at rest, so its verdict rests on the moving energy.
        return sp.solve(sp.Ferromagnet("ideal:gamma=0.2", "dual-gate:distance=2", 8))

    ample, outcomes = solved(), set()
    assert ample.bound and ample.delta_e == 0
    for gigabytes in (0.11, 0.125, 0.16):
        monkeypatch.setenv("SPINPOLARON_MEMORY_GB", str(gigabytes))
        try:
            short = solved()
        except sp.InputError as error:
            assert "of memory" in str(error)
            outcomes.add("refused")
        else:
            assert (short.moving_delta_e, short.uncertainty) == pytest.approx(
                (ample.moving_delta_e, ample.uncertainty)
            )
            outcomes.add("same")
    assert outcomes == {"refused", "same"}


@pytest.mark.parametrize("method", ["vortex", "free", "exact"])
def test_the_time_is_estimated_without_building_anything(method):
    small, large = (
        Calculation(sp.Ferromagnet("tbg", "coulomb", side), Options(method=method)) for side in (6, 18)
    )
    assert 0 < 10 * small.seconds(1) < large.seconds(1) < large.seconds(2) * 3
    assert "sample" not in vars(large.problem)
