"""Converged answers: against independent values, and in what they do with their time, their steps and bad input."""

import json
import math
import shlex
from dataclasses import replace

import numpy as np
import pytest
from commands import entry_point, invoke, invoke_json
from helpers import as_bloch_vectors

import spinpolaron as sp
from spinpolaron._questions.converge import schedule
from spinpolaron._questions.converge.steps import Measurement
from spinpolaron._support.doubts import Doubt, DoubtCode

IDEAL = "--band ideal:gamma=0.5 --interaction dual-gate:distance=6 --background flat-hole --workers 1"
TWO_BANDS = "haldane:orbital_width=0.25,band_index=0..1"


def test_one_flip_agrees_with_large_grids_and_its_terms_add_up():
    (found,) = invoke_json(f"solve {IDEAL} --tolerance 0.001")["results"]
    # The method exact on 21x21.
    assert abs(found["delta_e"] - -0.051568) < found["uncertainty"] < 0.001
    assert (found["reached"], found["bound"], found["grid"]) == (True, True, "infinite")
    assert [step["grid"] for step in found["steps"]] == ["6x6", "9x9", "12x12"]
    *terms, total = found["terms"]
    assert (
        sum(term["value"] for term in terms)
        == pytest.approx(total["value"])
        == pytest.approx(found["delta_e"])
    )
    assert sum(found["uncertainty_parts"].values()) == pytest.approx(found["uncertainty"])


def test_three_flips_on_the_plane_are_covered_without_solving_them_exactly():
    one, three = sp.solve(sp.Ferromagnet("landau", "coulomb"), [1, 3], tolerance=0.01, workers=1)
    assert one.delta_e == pytest.approx(-0.054459, abs=2e-6)  # An independent diagonalisation.
    assert abs(three.delta_e - -0.1053) < three.uncertainty < 0.003  # DiagHam on spheres, to 0.0007.


def test_a_torus_that_binds_nothing_is_not_taken_for_converged():
    # The plane still binds under gates this close, while small tori give exactly zero.
    gates = "dual-gate:distance=0.22"
    true = sp.solve(sp.Ferromagnet("landau", gates, "plane")).delta_e
    found = sp.solve(sp.Ferromagnet("ideal:gamma=0,magnetic_length=1", gates), tolerance=0.01, workers=1)
    assert found.steps[0].value == pytest.approx(0, abs=1e-8)
    assert abs(found.delta_e - true) < found.uncertainty


def test_magnons_agree_with_the_published_ones():
    found = sp.magnons(sp.Ferromagnet("haldane", "hubbard:u=1.2"), ["K", "M"], levels=1, tolerance=0.02)
    # Gu, Dong, Yu and Li, arXiv:1908.09255, on 60x60.
    assert np.all(np.abs(found.energies[:, 0] - [0.245083016, 0.250926548]) < found.uncertainty[:, 0])


def test_the_gap_of_a_landau_level_runs_from_one_flip_to_large_skyrmions():
    found = sp.activation_gap(
        sp.Ferromagnet("landau", "coulomb"), zeeman=[0, 0.04], tolerance=0.005, workers=1
    )
    bare = math.sqrt(math.pi / 2)
    np.testing.assert_allclose(found.best_gap, [bare / 2, bare + 3 * 0.04 - 2 * 0.054459], atol=1e-5)
    assert found.hole_flips_range.tolist() == [[math.inf, math.inf], [1, 1]]
    assert found.skyrmions_win.all()
    assert [point["reached"] for point in found.summary()["points"]] == [True, True]
    assert found.critical_fields[0].zeeman == pytest.approx(0.054459, abs=2e-6)


def test_a_pair_under_close_gates_binds_as_an_independent_diagonalisation_says():
    found = sp.pair(sp.Ferromagnet("landau", "dual-gate:distance=1"), max_flips=1, tolerance=0.001, workers=1)
    assert found.rows[1].delta_e == pytest.approx(-0.0256, abs=1e-4)
    assert found.reached and found.bound and found.resolved


def test_a_pinned_polaron_converges():
    magnet = sp.Ferromagnet("landau", "coulomb", impurity="charge=1,height=4")
    found = sp.solve(magnet, tolerance=1e-4)
    assert found.delta_e == pytest.approx(-0.045087, abs=3e-5)  # An independent diagonalisation.
    assert found.pinning_energy == pytest.approx(-0.23665 - 0.045087 + 0.054459, abs=5e-5)


def test_given_bloch_vectors_are_converged_on_their_sub_meshes(rng):
    given = as_bloch_vectors(sp.Ferromagnet("haldane:orbital_width=0.2", "coulomb", 12), rng)
    found = sp.solve(sp.Ferromagnet(given, "coulomb", background="flat-hole"), tolerance=1e-6, workers=1)
    assert [step.grid for step in found.steps][-2:] == ["6x6", "12x12"]
    assert abs(found.delta_e - -0.11369) < found.uncertainty  # The method exact on 21x21.
    assert not found.reached
    assert "No further step" in found.warnings[-1]


class Pretended:
    """Steps whose energies are formulas with known limits, so that the schedule can be followed at no cost."""

    def __init__(self, monkeypatch):
        self.taken = []
        monkeypatch.setattr(schedule, "take", self)

    def energy(self, step, side, bands):
        frozen = -1 + 20 / side**3
        response = 0.3 - 0.5 / side**3 + 0.1 * (1 / 4 - 1 / bands**2)
        return {"exact": frozen, "coupled-cluster": frozen + response, "full": frozen + 1.02 * response}[
            step.options.method
        ]

    def changed(self, step, found):
        return found

    def __call__(self, step):
        self.taken.append(step)
        energy = self.energy(step, math.sqrt(math.prod(step.magnet.grid)), step.magnet.band._band_count)
        return self.changed(step, Measurement(values={"energy": energy, "resolution": 1e-9}, chern=1))


@pytest.fixture
def pretended(monkeypatch):
    return Pretended(monkeypatch)


def group(band=TWO_BANDS, **goal):
    magnet = sp.Ferromagnet(band, "dual-gate:distance=3", filled=1, flipped="time-reversed")
    return sp.solve(magnet, workers=1, **goal)


def test_the_response_and_a_wider_group_are_added(pretended):
    found = group("kagome:orbital_width=0.25,band_index=0..1", tolerance=0.1)
    assert abs(found.delta_e - (-1 + 0.3 + 0.1 * (1 / 4 - 1 / 9))) < 1e-3
    assert found.reached
    assert found.uncertainty_parts["filled_band"] > 0.02 * 0.29
    assert {step.bands for step in found.steps} == {2, 3}


def test_a_response_that_only_rescales_the_interaction_is_interpolated_exactly(monkeypatch):
    def frozen_binding(flips):
        return -3 * (1 - (1 + flips / 2) ** -0.5)

    def take(step):
        scale = 0.8 if step.options.method in ("coupled-cluster", "full") else 1.0
        values = {"resolution": 1e-9, "lean": 0.0, "lean spread": 0.0, "first magnon": 0.1 * scale}
        values |= {"hole": 5 * scale, "electron": 5 * scale, "other electron": 9.0}
        energy = {"polaron": frozen_binding(step.flips), "carriers": 10.0, "stiffness": 2.0}[step.subject]
        return Measurement(values=values | {"energy": scale * energy}, chern=1)

    monkeypatch.setattr(schedule, "take", take)
    magnet = sp.Ferromagnet(TWO_BANDS, "dual-gate:distance=3", filled=1)
    found = sp.activation_gap(magnet, zeeman=[0, 0.15], tolerance=0.01, workers=1, time_limit=1000)
    costs = [0.8 * frozen_binding(n) + 0.15 * n for n in range(20)]
    np.testing.assert_allclose(found.best_gap, [0.8 * 4, 0.8 * 10 + 0.15 + 2 * min(costs)], atol=1e-9)
    fewest, most = found.hole_flips_range[1]
    assert fewest <= np.argmin(costs) == found.hole_flips[1] <= most
    assert found.skyrmions_win.all()


def test_one_band_stays_one_band(pretended):
    magnet = sp.Ferromagnet("kagome:orbital_width=0.25", "coulomb", flipped="time-reversed")
    found = sp.solve(magnet, tolerance=0.1, workers=1)
    assert {(step.bands, step.method) for step in found.steps} == {(1, "exact")}
    assert "above" in found.not_included


def test_only_the_term_that_matters_is_refined(pretended):
    pretended.energy = lambda step, side, bands: -1 + 20 / side**3
    sides = [step.size for step in group(tolerance=0.004).steps if step.term == "response"]
    assert sides == [3, 4, 5]
    assert max(step.magnet.grid for step in pretended.taken) == (18, 18)


def test_grids_with_another_parent_are_left_out(pretended):
    pretended.changed = lambda step, found: (
        replace(found, chern=0, values=found.values | {"energy": 5.0})
        if step.magnet.grid == (6, 6) and step.magnet._chern is None
        else found
    )
    found = group(tolerance=0.1)
    assert [step.grid for step in found.steps if step.term == "frozen"] == ["9x9", "12x12", "15x15"]
    assert found.delta_e == pytest.approx(-0.7, abs=1e-3)
    assert DoubtCode.COMPETING_STATE in found.doubts


def test_an_unstable_ferromagnet_gets_no_error(pretended):
    unstable = Doubt(DoubtCode.UNSTABLE, "A magnon is negative.")
    pretended.changed = lambda step, found: replace(found, warnings=(unstable,))
    found = group(tolerance=0.1)
    assert (found.uncertainty, found.reached, found.resolved) == (None, False, False)
    assert DoubtCode.UNSTABLE in found.doubts


def test_a_tighter_tolerance_reuses_every_step(pretended, tmp_path):
    line = (
        f"solve --band {TWO_BANDS} --filled 1 --flipped time-reversed --workers 1 --out {tmp_path / 'a.nc'}"
    )
    invoke(f"{line} --tolerance 0.1")
    first, pretended.taken = {step.key for step in pretended.taken}, []
    (found,) = invoke_json(f"{line} --tolerance 0.02")["results"]
    assert pretended.taken and not first & {step.key for step in pretended.taken}
    (saved,) = sp.load_polarons(tmp_path / "a.nc")
    assert json.loads(json.dumps(saved.summary()))["steps"] == found["steps"]
    assert saved.delta_e == found["delta_e"]


def test_ctrl_c_keeps_the_steps_that_were_finished(pretended):
    def stop(step, found):
        if len(pretended.taken) == 4:
            raise KeyboardInterrupt
        return found

    pretended.changed = stop
    with pytest.raises(KeyboardInterrupt) as stopped:
        group(tolerance=0.1)
    assert stopped.value.finished.steps and not stopped.value.finished.reached


def test_the_time_limit_gives_an_estimate_and_a_command_that_goes_on(pretended):
    line = f"solve --band {TWO_BANDS} --filled 1 --flipped time-reversed --workers 1 --tolerance 1e-6"
    (found,) = invoke_json(f"{line} --time-limit 1")["results"]
    assert not found["reached"] and abs(found["delta_e"] - -0.7) < found["uncertainty"]
    assert any(each["code"] == "not-reached" for each in found["doubts"])
    (found,) = invoke_json(f"{line} --time-limit 1e-9")["results"]
    (warning,) = (each for each in found["doubts"] if each["code"] == "not-reached")
    assert "would take about" in warning["message"]
    (longer,) = invoke_json(shlex.join(shlex.split(warning["remedy"])[1:]))["results"]
    assert len(longer["steps"]) > len(found["steps"])


def test_too_little_memory_withholds_the_answer_and_says_what_it_needs(pretended):
    found = group(tolerance=1e-4, memory=0.3)
    assert not found.reached
    assert "of memory" in found.warnings[-1]
    assert all(step.cost[1] <= 3e8 for step in pretended.taken)


def test_workers_give_the_same_answer_as_one_process(monkeypatch):
    monkeypatch.setattr(schedule, "_SECONDS_WORTH_A_WORKER", 0.0)
    magnet = sp.Ferromagnet("checkerboard:orbital_width=0.3", lambda q: 6 / (q + 1), background="flat-hole")
    alone, together = (sp.solve(magnet, tolerance=0.02, workers=count) for count in (1, 2))
    assert [step.grid for step in alone.steps] == [step.grid for step in together.steps]
    assert together.delta_e == pytest.approx(alone.delta_e, abs=1e-8)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--tolerance 0", "tolerance must be positive"),
        ("--tolerance -1", "tolerance must be positive"),
        ("--tolerance nan", "tolerance must be a finite number"),
        ("--tolerance 0.1 --time-limit 0", "time_limit must be positive"),
        ("--tolerance 0.1 --grid 6", "chooses the grids"),
        ("--tolerance 0.1 --method exact", "method cannot be given"),
        ("--time-limit 5", "is for a calculation with a tolerance"),
    ],
)
@pytest.mark.parametrize("command", ["solve", "gap --zeeman 0.1", "magnons", "pair"])
def test_bad_input_is_refused_with_its_cause(command, flags, cause, monkeypatch, capsys):
    status, _, error = entry_point(monkeypatch, capsys)(f"{command} {flags}")
    assert status == 2 and cause in error
