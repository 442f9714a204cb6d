"""Whether polarons bind to one another."""

from functools import cache
from itertools import combinations_with_replacement

import matplotlib.pyplot as plt
import numpy as np
import pytest
from commands import invoke, invoke_json

import spinpolaron as sp
from spinpolaron import DoubtCode
from spinpolaron._questions.splits import SolvedState, Splits
from spinpolaron._results.calculation import Calculation
from spinpolaron._studies.datasets import dataset_of
from spinpolaron._studies.records import record_of
from spinpolaron._support.uncertainty import STATE, TORUS, Uncertainty

GATES = "dual-gate:distance=1"


def missing(energy):
    return Uncertainty.of(STATE, energy)


@cache
def on_the_plane():
    return sp.pair(sp.Ferromagnet("landau", GATES, "plane"), 0.017, max_flips=4, method="vortex")


@pytest.mark.parametrize("charge", [2, 3, 4])
def test_the_cheapest_split_and_the_critical_energy_by_brute_force(charge, rng):
    states = [
        SolvedState(
            charge=c, flips=n, energy=0.4 * (c - 1) - np.sqrt(n * c) * rng.uniform(0.8, 1.1) * (1 + 0.2 * c)
        )
        for c in range(1, charge + 1)
        for n in range(c == 1, 2 * c + 1)
    ]
    splits, parts = Splits(states), [SolvedState(), *(state for state in states if state.charge < charge)]
    ways = [
        (sum(p.energy for p in way), sum(p.flips for p in way))
        for count in range(2, charge + 1)
        for way in combinations_with_replacement(parts, count)
        if sum(p.charge for p in way) == charge
    ]

    def binding(zeeman):
        cluster = min(p.energy + p.flips * zeeman for p in states if p.charge == charge)
        return cluster - min(energy + flips * zeeman for energy, flips in ways)

    for zeeman in (0, 0.3, 0.8, 2):
        assert splits.at(zeeman).binding == pytest.approx(binding(zeeman))
    for row in splits.rows:
        assert row.apart == pytest.approx(min(energy for energy, flips in ways if flips <= row.flips))
    critical = splits.critical_zeeman
    assert binding(critical - 1e-4) < 0 < min(map(binding, np.linspace(critical + 1e-4, 3, 50)))


def test_a_binding_is_unresolved_by_what_the_losing_side_missed():
    single = SolvedState(flips=1, energy=-1.0, error=missing(0.1))

    def row(energy, **more):
        return Splits([single, SolvedState(charge=2, flips=2, energy=energy, **more)]).with_flips(2)

    assert [row(-2.3).resolved, row(-2.1).resolved, row(-2.3, error=Uncertainty.of(TORUS, 0.2)).resolved] == [
        True,
        False,
        False,
    ]
    assert [row(-1.9).resolved, row(-1.9, error=missing(0.2)).resolved] == [True, False]
    assert not row(-3.0, is_spread=True).resolved


def test_a_polaron_that_binds_only_in_motion_casts_doubt_on_the_pair():
    dissolved = SolvedState(flips=1, energy=0.0, error=missing(0.6))
    found = Splits([dissolved, SolvedState(charge=2, flips=2, energy=-1.0)]).at(0.01)
    assert (found.parts, found.bound, found.resolved) == (((1, 0), (1, 0)), True, False)


def test_flips_that_leave_as_gapped_magnons_cost_their_gap():
    states = [SolvedState(flips=1, energy=-1.0), SolvedState(charge=2, flips=3, energy=-1.8)]
    assert [Splits(states, gap).with_flips(3).bound for gap in (0.0, 0.5)] == [False, True]


def test_pairs_bind_under_close_gates():
    found = on_the_plane()
    rows = {row.flips: row for row in found.rows}
    assert rows[4].binding == pytest.approx(-0.012, abs=1e-3)
    assert rows[4].parts == ((1, 2), (1, 2))
    assert (rows[2].bound, rows[2].resolved) == (False, False)
    assert found.bound
    assert found.critical_flips == 3
    assert found.critical_zeeman == pytest.approx(rows[2].apart - rows[3].delta_e, rel=1e-4)
    assert DoubtCode.UNRESOLVED in found.doubts
    assert len(repr(found)) < 200


def test_exact_levels_show_the_pair_that_sits_side_by_side():
    found = sp.pair(sp.Ferromagnet("landau", GATES, "plane"), 0.024, max_flips=1)
    assert (found.best.critical_zeeman, found.best.critical_flips) == (pytest.approx(0.0256, abs=1e-5), 1)
    assert [row.method for row in found.best.rows] == ["exact", "exact"]
    # Both sides are exact: one flip binds to one hole by 0.021706, and not by the geminal's 0.02129.
    assert found.best.rows[1].apart == pytest.approx(-0.021706, abs=2e-6)
    assert (found.critical_zeeman, found.at_zeeman.bound, found.bound) == (None, False, True)


def test_ctrl_c_keeps_only_clusters_whose_parts_are_solved(monkeypatch):
    solved = Calculation.polaron

    def interrupted(self, flips):
        if (self.options.charge, flips) == (1, 2):
            raise KeyboardInterrupt
        return solved(self, flips)

    monkeypatch.setattr(Calculation, "polaron", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        sp.pair(sp.Ferromagnet("landau", GATES, 3), method="exact")
    assert caught.value.finished.flips == [0, 1]


def test_charges_that_only_repel_across_a_torus_do_not_rule_out_a_pair():
    found = invoke_json("pair --grid 3x3 --max-flips 1 --zeeman 0.2")
    assert (found["bound"], found["critical_zeeman"]) == (False, None)
    assert found["at_zeeman"]["spread"]
    assert {"unresolved", "ladder-too-short"} <= {doubt["code"] for doubt in found["doubts"]}


def test_rounding_errors_are_no_binding():
    """Two holes of one spin do not feel a Hubbard U, so every energy here is zero."""
    magnet = sp.Ferromagnet("haldane", "hubbard:u=4", 3, background="flat-hole")
    found = sp.pair(magnet, 10.0, max_flips=1, method="exact")
    assert abs(found.rows[0].binding) < 1e-12
    assert (found.bound, found.rows[0].bound, found.rows[0].below_zeeman) == (False, False, None)
    noise = Splits([SolvedState(charge=2, energy=-1e-18, scale=1.0)])
    assert noise.critical_zeeman is None


def test_the_table_of_exact_pairs():
    """The independent value for two holes and one flip is -0.027269658."""
    printed = invoke(f"pair --interaction {GATES} --grid 5x5 --method exact --max-flips 1").stdout
    assert "-0.02727" in printed
    assert "bind below the Zeeman energy 0.027(5), at first with n = 1" in printed


def test_the_summary_hedges_where_the_torus_cannot_tell():
    printed = invoke(f"pair --interaction {GATES} --grid 5x5 --max-flips 1").stdout
    assert "yes?" in printed
    assert "2 holes may bind below" in printed


def test_a_map_repeats_the_verdict():
    found = on_the_plane()
    results = sp.to_dataset(found.polarons)
    mapped = sp.pair_map(results, [found.zeeman, 0.03])
    assert mapped["binding"][0] == pytest.approx(found.at_zeeman.binding)
    assert mapped["bound"].values.tolist() == [True, False]
    assert float(mapped["critical_zeeman"]) == pytest.approx(found.critical_zeeman)
    with pytest.raises(sp.InputError, match=r"charge = \[1, 2\]"):
        sp.pair_map(sp.to_dataset(found.polarons[:2]))


def test_a_sweep_is_mapped_and_drawn(tmp_path):
    axes, out = {"distance": [0.5, 5], "charge": [1, 2], "flips": [0, 1, 2]}, tmp_path / "pairs.nc"
    magnets = [sp.Ferromagnet("landau", f"dual-gate:distance={d}", 3) for d in axes["distance"]]
    ladders = (sp.solve(magnet, "0..2", charge=c, method="exact") for magnet in magnets for c in (1, 2))
    results = dataset_of([record_of(polaron) for ladder in ladders for polaron in ladder], axes)
    sp.save(results, out)
    mapped = sp.pair_map(results, 1.0)
    # At so high a Zeeman energy nothing flips, and two bare holes repel.
    assert mapped["binding"].values.ravel() == pytest.approx(results["delta_e"].sel(charge=2, flips=0).values)
    ax = sp.plot.pair_map(sp.load(out))
    assert ax.lines[0].get_ydata() == pytest.approx(mapped["critical_zeeman"].values, nan_ok=True)
    plt.close(ax.figure)
    with pytest.raises(sp.InputError, match="swept parameter"):
        invoke("plot --kind pairs --select distance=5", out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"charge": 1}, "at least 2"),
        ({"charge": 17}, "charge 17 does not fit the grid 4x4"),
        ({"momentum": (0, 0)}, "'best' or left out"),
        ({"method": "vortex"}, "charge is not for vortex"),
        ({"zeeman": "2T"}, "meV"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.pair(sp.Ferromagnet("landau", "coulomb", 4), **options)


def test_a_huge_cluster_is_refused_before_its_parts_are_listed():
    with pytest.raises(sp.InputError, match="up to 32"):
        sp.pair(sp.Ferromagnet("landau", "coulomb", "plane"), charge=10**9)


def test_a_sector_beyond_memory_is_refused_at_once():
    with pytest.raises(sp.InputError, match="charge 4"):
        sp.solve(sp.Ferromagnet("landau", "coulomb", 12), 4, charge=4, method="exact")
