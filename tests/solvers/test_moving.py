from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from helpers import PAPER_GATES, PAPER_LANDAU, closed_state, flavoured

import spinpolaron as sp
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.variational import free
from spinpolaron._solvers.variational.moving import search as moving
from spinpolaron._solvers.variational.moving import sums
from spinpolaron._solvers.variational.moving.projections import best_projection
from spinpolaron._states.energy import energy
from spinpolaron._states.projected.translates import QUICK


def written_out_energy(polaron):
    state = sp.FewBodyState.from_geminal(polaron.magnet, polaron.state, polaron.momentum)
    image = sp.sector_hamiltonian(polaron.magnet, polaron.flips, polaron.momentum, charge=polaron.charge)
    return np.vdot(state.amplitudes, image @ state.amplitudes).real / np.linalg.norm(state.amplitudes) ** 2


@pytest.mark.parametrize(
    ("kind", "flips", "charge"), [("time-reversed", 2, 1), ("one of two", 1, 2), ("one band", 0, 3)]
)
def test_free_reaches_a_fixed_momentum_for_any_flavours_and_charge(kind, flips, charge, monkeypatch):
    monkeypatch.setattr(free, "_TRIAL_STEPS", 4)
    monkeypatch.setattr(free, "_ROUNDS", ())
    monkeypatch.setattr(moving, "_ROUNDS", (30,))
    magnet = flavoured(kind)
    found, exact = (
        sp.solve(magnet, flips, method=method, charge=charge, momentum="best") for method in ("free", "exact")
    )
    assert found.delta_e == pytest.approx(written_out_energy(found), abs=1e-8)
    assert -1e-8 < found.delta_e - exact.delta_e < 0.02 * magnet._torus.hamiltonian().scale


@cache
def sum_of_two():
    with patch.multiple(moving, _ROUNDS=(20,)):
        return sp.solve(sp.Ferromagnet("landau", "coulomb", 4), 2, geminals=2, zeeman=0.001)


def test_a_second_geminal_recovers_most_of_what_one_misses():
    found = sum_of_two()
    one, two = found.geminal_energies
    assert two == found.delta_e == pytest.approx(written_out_energy(found) + 0.002, abs=1e-8)
    exact = sp.solve(found.magnet, 2, method="exact", momentum=found.momentum, zeeman=0.001).delta_e
    assert -1e-9 < two - exact < (one - exact) / 2
    assert found.options["momentum"] == "best"


def test_a_sum_is_saved_overlapped_and_used_as_a_start(tmp_path, monkeypatch):
    found = sum_of_two()
    sp.save(found, tmp_path / "sum.nc", states=True)
    (loaded,) = sp.load_polarons(tmp_path / "sum.nc")
    assert loaded.geminal_energies == found.geminal_energies
    assert sp.overlap(loaded, found) == pytest.approx(1, abs=1e-9)
    monkeypatch.setattr(sums, "_MOST_STEPS", 1)
    monkeypatch.setattr(moving, "_ROUNDS", (1,))
    again = sp.solve(found.magnet, 2, geminals=2, zeeman=0.001, momentum=found.momentum, start=loaded)
    assert again.delta_e < found.delta_e + 1e-8


def test_one_flip_needs_no_second_geminal():
    found = sp.solve(sp.Ferromagnet("landau", "coulomb", 4), 1, geminals=3)
    assert found.geminal_energies == (found.delta_e,) * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"geminals": 0}, "geminals"),
        ({"geminals": 1000}, "at most 32"),
        ({"geminals": 2, "method": "vortex"}, "for free only"),
        ({"momentum": "K"}, "lacks the point K"),
        ({"momentum": "bset"}, "no point 'bset'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.solve(sp.Ferromagnet("landau", "coulomb", 4), 2, **options)


def test_one_geminal_is_left_out_of_a_stored_points_key():
    assert "geminals" not in Options(geminals=1).describe()


def test_a_descent_that_exploits_too_few_translations_is_caught(monkeypatch):
    """With the nearest six alone, the cut sum has no lower limit."""
    monkeypatch.setattr(moving, "_ROUNDS", (12,))
    magnet = sp.Ferromagnet("ideal:gamma=0.25", PAPER_GATES, (5, 4))
    search = moving.MovingSearch(magnet._torus.hamiltonian(), 0, omitted=100)
    start = search.checked(closed_state(magnet, 2, 3.0), QUICK)
    found = search.optimised(start)
    assert not found.converged
    checked = search.energy(search.checked(found.state))
    assert search.energy(start) >= search.energy(found) == pytest.approx(checked, abs=2 * QUICK.contour)


def test_the_best_projection_lies_between_the_exact_energy_and_the_localised_one():
    magnet = sp.Ferromagnet(PAPER_LANDAU, PAPER_GATES, 4)
    hamiltonian, state = magnet._torus.hamiltonian(), closed_state(magnet, 2, 5.0)
    lowest, momentum = best_projection(hamiltonian, [state])
    exact = sp.solve(magnet, 2, method="exact", momentum=hamiltonian.grid.label(momentum))
    assert exact.delta_e < lowest < energy(hamiltonian, state) - 1e-4
