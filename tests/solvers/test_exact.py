from dataclasses import replace

import numpy as np
import pytest
from helpers import KINDS, PAPER_GATES, PAPER_LANDAU, band_of, magnet_of, paper_ideal
from twins.densities import density_matrix
from twins.fock_space import FockHamiltonian

import spinpolaron as sp
from spinpolaron._hamiltonian.kernels.interaction import SharedKernels
from spinpolaron._solvers.diagonalisation import exact, pair_removal
from spinpolaron._solvers.diagonalisation.exact import ExactSolver, GroundLevelSearch


def dense(operator):
    return operator @ np.eye(operator.shape[0])


def whole_spectrum(magnet, flips, carrier="hole"):
    sectors = (
        dense(sp.sector_hamiltonian(magnet, flips, momentum, carrier)) for momentum in np.ndindex(magnet.grid)
    )
    return np.sort(np.concatenate([np.linalg.eigvalsh(matrix) for matrix in sectors]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("flips", [1, 2])
@pytest.mark.parametrize("carrier", ["hole", "electron"])
def test_the_whole_spectrum_equals_that_of_real_electrons(kind, flips, carrier):
    magnet = magnet_of(kind, (3, 2))
    ups, downs = (0, 5) if carrier == "hole" else (1, 6)
    expected = (
        FockHamiltonian(magnet, ups + flips, downs - flips).spectrum()
        - FockHamiltonian(magnet, ups, downs).spectrum()[0]
    )
    np.testing.assert_allclose(whole_spectrum(magnet, flips, carrier), expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["landau", "ideal", "lattice"])
def test_the_operator_is_the_same_on_a_structured_kernel(kind, rng):
    stored = magnet_of(kind, (4, 3))._torus.hamiltonian()
    structured = replace(stored, kernels=SharedKernels(stored.kernels.pairs.source))
    first, second = (ExactSolver(hamiltonian).operator(2, 5) for hamiltonian in (stored, structured))
    vector = rng.normal(size=2 * first.shape[0]).view(complex)
    np.testing.assert_allclose(first @ vector, second @ vector, atol=1e-10)


@pytest.mark.parametrize(
    ("band", "interaction", "grid", "background", "flips", "expected"),
    [
        (PAPER_LANDAU, PAPER_GATES, 9, "normal-ordered", 1, -0.034471921),
        (PAPER_LANDAU, PAPER_GATES, 4, "normal-ordered", 2, -0.033574221),
        (paper_ideal(0.25), PAPER_GATES, 9, "normal-ordered", 1, -5.0392e-05),
        ("haldane:orbital_width=0.2", "dual-gate:distance=5", 6, "flat-hole", 1, -0.10937127),
    ],
)
def test_independent_exact_energies(band, interaction, grid, background, flips, expected):
    polaron = sp.solve(sp.Ferromagnet(band, interaction, grid, background=background), flips, method="exact")
    assert polaron.delta_e == pytest.approx(expected, abs=1e-8)
    assert polaron.converged
    assert polaron.residual < 1e-7


def test_degenerate_levels_are_all_found_and_runs_repeat():
    magnet = sp.Ferromagnet("ideal:gamma=0.2", "coulomb", 6)
    first, second = (sp.solve(magnet, method="exact", momentum=(2, 4), levels=6).levels for _ in range(2))
    expected = np.linalg.eigvalsh(dense(sp.sector_hamiltonian(magnet, 1, (2, 4))))[:6]
    np.testing.assert_allclose([level.delta_e for level in first], expected, atol=1e-9)
    assert first == second


def test_spin_operators_obey_su2_and_commute_with_the_hamiltonian(rng):
    magnet = magnet_of("ideal", (4, 3))
    lower, upper = (sp.sector_hamiltonian(magnet, flips, (1, 2)) for flips in (2, 3))
    state = sp.FewBodyState(magnet, 2, (1, 2), rng.normal(size=2 * lower.shape[0]).view(complex))
    commutator = state.lower_spin().raise_spin().amplitudes - state.raise_spin().lower_spin().amplitudes
    np.testing.assert_allclose(commutator, 2 * (2 - 11 / 2) * state.amplitudes, atol=1e-11)
    evolved = sp.FewBodyState(magnet, 2, (1, 2), lower @ state.amplitudes)
    np.testing.assert_allclose(
        upper @ state.raise_spin().amplitudes, evolved.raise_spin().amplitudes, atol=1e-9
    )


def test_the_magnon_operator_adds_a_pair_with_the_form_factor():
    magnet = magnet_of("lattice", (4, 3))
    state = sp.FewBodyState(magnet, 0, (1, 1), np.ones(1)).add_magnon((2, 1))
    f = density_matrix(magnet._torus.sample, (2, 1))
    assert state.momentum == (3, 2)
    assert sp.overlap(state, sp.Geminal(f, np.eye(12)[4], 1)) == pytest.approx(1, abs=1e-12)


def test_a_weak_polaron_hides_behind_a_magnon_unless_its_spin_is_held():
    magnet = sp.Ferromagnet(PAPER_LANDAU, "dual-gate:distance=0.2", 9)
    copy, polaron = (sp.solve(magnet, method="exact", spin=spin) for spin in ("any", "own"))
    assert (copy.attached_magnons, polaron.attached_magnons) == pytest.approx((1, 0), abs=1e-6)
    assert copy.delta_e == pytest.approx(0, abs=1e-10)
    assert not copy.bound
    assert "magnons attached" in copy.warnings[-1]
    ansatz = sp.solve(magnet, method="weierstrass", compare_exact=True)
    assert ansatz.exact_delta_e == pytest.approx(polaron.delta_e)
    assert ansatz.overlap > 0.999 > 0.1 > sp.overlap(ansatz, copy)


def test_own_spin_levels_are_the_spectrum_without_that_of_fewer_flips():
    magnet = sp.Ferromagnet(band_of("lattice"), "coulomb", 3)
    fewer, whole = (np.linalg.eigvalsh(dense(sp.sector_hamiltonian(magnet, n, (1, 0)))) for n in (1, 2))
    expected = [level for level in whole if np.abs(fewer - level).min() > 1e-9][:3]
    found = sp.solve(magnet, 2, method="exact", spin="own", momentum=(1, 0), levels=3)
    np.testing.assert_allclose([level.delta_e for level in found.levels], expected, atol=1e-8)


def test_a_sector_that_cannot_fit_says_what_would(monkeypatch):
    monkeypatch.setenv("SPINPOLARON_MEMORY_GB", "8")
    with pytest.raises(sp.InputError, match=r"states.*It fits with --grid \dx\d"):
        sp.solve(sp.Ferromagnet("landau", "coulomb", 15), 3, method="exact")


@pytest.mark.filterwarnings("ignore")
def test_against_quspin():
    pytest.importorskip("quspin")
    from twins.quspin_peer import quspin_hamiltonian

    magnet = sp.Ferromagnet("ideal:gamma=0.3", "dual-gate:distance=3", 3)
    bare, polarons = (np.linalg.eigvalsh(quspin_hamiltonian(magnet, flips).toarray()) for flips in (0, 1))
    np.testing.assert_allclose(whole_spectrum(magnet, 1), polarons - bare[0], atol=1e-9)


def test_the_search_skips_momenta_that_no_state_has():
    pair = sp.solve(sp.Ferromagnet("landau", "coulomb", 2), 0, method="exact", charge=2)
    assert pair.momentum != (0, 0)


@pytest.mark.parametrize(
    ("band", "grid", "flips", "charge", "flipped"),
    [
        ("ideal:gamma=0.2,angle=70", (3, 3), 2, 1, "same"),
        ("ideal:gamma=0.05", (4, 2), 2, 1, "same"),
        ("ideal:gamma=0.6", (4, 3), 1, 2, "same"),
        ("haldane:orbital_width=0.25", (3, 3), 2, 1, "time-reversed"),
    ],
)
def test_ruling_momenta_out_misses_no_minimum(band, grid, flips, charge, flipped, monkeypatch):
    monkeypatch.setattr(exact, "_SMALLEST_SEARCHED_SECTOR", 0)
    monkeypatch.setattr(pair_removal, "ENTRIES_IN_A_CHUNK", 1000)
    hamiltonian = sp.Ferromagnet(band, "dual-gate:distance=3", grid, flipped=flipped)._torus.hamiltonian()
    solver = ExactSolver(hamiltonian, charge)
    matrices = [dense(solver.operator(flips, momentum)) for momentum in range(hamiltonian.grid.size)]
    every = [np.linalg.eigvalsh(matrix)[0] for matrix in matrices]
    # The likeliest momenta come last.
    monkeypatch.setattr(exact, "first_guesses", lambda _, momenta: sorted(momenta, key=lambda k: -every[k]))
    momentum, found = solver.lowest(flips)
    assert found.converged
    assert found.energies[0] == pytest.approx(min(every), abs=1e-10)
    assert matrices[momentum] @ found.vectors[0] == pytest.approx(min(every) * found.vectors[0], abs=1e-7)


def test_a_level_just_below_the_ceiling_is_not_ruled_out():
    operator = ExactSolver(magnet_of("ideal", (3, 3))._torus.hamiltonian()).operator(2, 4)
    lowest, search = np.linalg.eigvalsh(dense(operator))[0], GroundLevelSearch(operator, "")
    assert search.vector_below(float(lowest) - 1e-5) is None
    assert search.rough(search.vector_below(float(lowest) + 1e-5)).energies[0] == pytest.approx(
        lowest, abs=2e-6
    )


def test_the_work_may_be_split_into_any_chunks(monkeypatch, rng):
    solver = ExactSolver(magnet_of("ideal", (4, 2))._torus.hamiltonian())
    whole = solver.operator(3, 5)
    monkeypatch.setattr(pair_removal, "ENTRIES_IN_A_CHUNK", 1)
    vector = rng.normal(size=2 * whole.shape[0]).view(complex)
    np.testing.assert_allclose(solver.operator(3, 5) @ vector, whole @ vector, atol=1e-12)
