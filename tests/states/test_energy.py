import numpy as np
import pytest
from helpers import (
    KINDS,
    PAPER_GATES,
    PAPER_LANDAU,
    closed_state,
    magnet_of,
    nudged,
    paper_ideal,
    random_geminal,
    slope_along,
)
from hypothesis import given
from hypothesis import strategies as st
from twins.diagrams import diagram_energy
from twins.fock_space import FockHamiltonian, annihilators, geminal_vector

import spinpolaron as sp
from spinpolaron._states import geminal
from spinpolaron._states.closed_forms import Vortex, closed_form
from spinpolaron._states.contour import contour_points
from spinpolaron._states.energy import energy, energy_and_gradient
from spinpolaron._states.geminal import rephased

SEEDS = st.integers(0, 2**32)


def lowest_bare_hole(magnet):
    return FockHamiltonian(magnet, 0, magnet._torus.grid.size - 1).spectrum()[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("flips", [0, 1, 2, 3])
def test_energy_equals_the_explicit_expectation_value(kind, flips, rng):
    magnet, state = magnet_of(kind, (3, 2)), random_geminal(rng, 6, flips)
    expected = FockHamiltonian(magnet, flips, 5 - flips).expectation(
        geminal_vector(state)
    ) - lowest_bare_hole(magnet)
    assert energy(magnet._torus.hamiltonian(), state) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("flips", range(1, 7))
def test_energy_equals_the_paper_s_diagram_sum(flips):
    magnet = sp.Ferromagnet("ideal:gamma=0.2", "dual-gate:distance=4", (5, 4))
    state = closed_state(magnet, flips, 2.0, "weierstrass", etas=(0.5, -0.3))
    # The alternating sum loses digits, which a small source would amplify. So extrapolate from large ones.
    sources = np.array([0.02, 0.04, 0.06])
    summed = np.polyfit(sources**2, [diagram_energy(magnet, state, source=source) for source in sources], 2)[
        -1
    ]
    assert energy(magnet._torus.hamiltonian(), state) == pytest.approx(summed, abs=1e-7)


def assert_gradient_is_the_slope(hamiltonian, state, direction):
    value, *gradients = energy_and_gradient(hamiltonian, state)
    ahead, behind = (energy(hamiltonian, nudged(state, direction, step)) for step in (1e-5, -1e-5))
    assert value == pytest.approx(energy(hamiltonian, state), abs=1e-10)
    assert slope_along(direction, *gradients) == pytest.approx((ahead - behind) / 2e-5, rel=1e-5, abs=1e-7)


@given(st.sampled_from(KINDS), st.integers(1, 5), SEEDS)
def test_gradient_equals_finite_differences(kind, flips, seed):
    rng = np.random.default_rng(seed)
    assert_gradient_is_the_slope(
        magnet_of(kind, (4, 3))._torus.hamiltonian(), *(random_geminal(rng, 12, flips) for _ in range(2))
    )


@pytest.mark.parametrize("amplitudes", [[3, 3, 0.2, 0.2, 0.1], [2, 2, 2], [1, 1], [40, 1, 1e-3]])
def test_gradient_holds_for_degenerate_and_missing_pair_orbitals(amplitudes, rng):
    up, _, down = np.linalg.svd(random_geminal(rng, 12, 0).f)
    count = len(amplitudes)
    state = sp.Geminal((up[:, :count] * amplitudes) @ down[:count], down[-1], 2)
    assert_gradient_is_the_slope(
        magnet_of("ideal", (4, 3))._torus.hamiltonian(), state, random_geminal(rng, 12, 2)
    )


@pytest.mark.parametrize(
    ("kind", "method"), [("ideal", "weierstrass"), *((kind, "vortex") for kind in KINDS)]
)
def test_the_chain_rule_reaches_every_parameter(kind, method):
    magnet = magnet_of(kind, (4, 3))
    sample, hamiltonian = magnet._torus.sample, magnet._torus.hamiltonian()
    form = closed_form(method, sample) if abs(sample.chern) == 1 else Vortex(sample)
    point = np.array([-0.5 if kind in ("lattice", "continuum") else 0.5, 0.31, 0.17, 0.4, -0.6])
    state, pullback = form.build(point, 2)
    slopes = [
        np.subtract(*(energy(hamiltonian, form.build(point + s * axis, 2)[0]) for s in (1e-5, -1e-5))) / 2e-5
        for axis in np.eye(5)
    ]
    np.testing.assert_allclose(
        pullback(*energy_and_gradient(hamiltonian, state)[1:]), slopes, rtol=1e-5, atol=1e-7
    )


@given(st.sampled_from(KINDS), st.integers(1, 4), st.integers(0, 11), SEEDS)
def test_energy_ignores_translation_scale_and_the_blocked_part_of_f(kind, flips, cell, seed):
    rng, magnet = np.random.default_rng(seed), magnet_of(kind, (4, 3))
    state, grid = random_geminal(rng, 12, flips), magnet._torus.grid
    changed = sp.Geminal(1e4j * state.f + 1e3 * np.outer(rng.normal(size=12), state.g), 1e-3 * state.g, flips)
    phases = np.exp(2j * np.pi * grid.reduced @ grid.pairs[cell])
    moved = rephased(changed, phases, phases)
    assert energy(magnet._torus.hamiltonian(), moved) == pytest.approx(
        energy(magnet._torus.hamiltonian(), state), abs=1e-9
    )


@pytest.mark.parametrize("method", ["weierstrass", "vortex"])
def test_both_chiralities_give_one_energy_and_the_wrong_winding_does_not(method):
    magnets = [sp.Ferromagnet(f"ideal:gamma=0.1,harmonics=1 0 0.1j,chern={c}", "coulomb", 6) for c in (-1, 1)]
    states = [closed_state(magnet, 2, 3.0, method, etas=(1, 0.5)) for magnet in magnets]
    first, second = (
        energy(magnet._torus.hamiltonian(), state) for magnet, state in zip(magnets, states, strict=True)
    )
    assert first == pytest.approx(second, abs=1e-10)
    assert first < 0 < energy(magnets[0]._torus.hamiltonian(), states[1])


@pytest.mark.parametrize("center", [(0, 0), (1 / 6, 1 / 3), (1, -1)])
def test_a_centre_on_a_zero_of_the_bloch_function_gives_the_limit(center):
    magnet = sp.Ferromagnet(paper_ideal(0.5), PAPER_GATES, 6)
    at, beside = (
        closed_state(magnet, 2, 4.0, "weierstrass", np.add(center, (step, 0))) for step in (0, 1e-5)
    )
    assert energy(magnet._torus.hamiltonian(), at) == pytest.approx(
        energy(magnet._torus.hamiltonian(), beside), abs=1e-7
    )


def test_a_truncated_decomposition_changes_neither_energy_nor_slopes(monkeypatch):
    monkeypatch.setattr(geminal, "_SMALLEST_TRUNCATED", 100)
    monkeypatch.setattr(geminal, "_BLOCK", 16)
    magnet = sp.Ferromagnet("landau", "coulomb", 15)
    truncated, pullback = closed_form("vortex", magnet._torus.sample).build(
        np.array([0.4, 0.2, 0.1, 0, 0]), 2
    )
    whole = sp.Geminal(truncated.f, truncated.g, 2)
    assert len(truncated._orbitals.s) < 0.5 * len(whole._orbitals.s)
    (first, *ours), (second, *theirs) = (
        energy_and_gradient(magnet._torus.hamiltonian(), s) for s in (truncated, whole)
    )
    assert first == pytest.approx(second, abs=1e-11)
    np.testing.assert_allclose(pullback(*ours), pullback(*theirs), atol=1e-9)


def test_forty_flips_need_no_more_contour_points():
    magnet = sp.Ferromagnet(PAPER_LANDAU, PAPER_GATES, 23)
    state = closed_state(magnet, 40, 20.0, "weierstrass")
    usual, doubled = (
        energy(magnet._torus.hamiltonian(), state, points) for points in (None, 2 * contour_points(40) + 1)
    )
    assert abs(usual - doubled) < 1e-10


@pytest.mark.parametrize("flips", [0, 1, 3])
def test_overlap_and_spin_equal_those_of_explicit_vectors(flips, rng):
    bra, ket = (random_geminal(rng, 8, flips) for _ in range(2))
    ket = nudged(bra, ket, 0.4)
    left, right = (vector / np.linalg.norm(vector) for vector in map(geminal_vector, (bra, ket)))
    assert sp.overlap(bra, ket) == pytest.approx(abs(np.vdot(left, right)), abs=1e-12)
    lowered = 0.0
    if flips:
        up, down = (annihilators(8, count) for count in (flips, 8 - flips))
        lowered = np.linalg.norm(np.einsum("kau,ud,kdb->ab", up, left, down, optimize=True)) ** 2
    assert bra._orbitals.raising_norm(np.ones((len(bra.f), 1, 1))) == pytest.approx(lowered, abs=1e-11)


def test_a_geminal_with_too_few_pair_orbitals_is_refused():
    with pytest.raises(sp.InputError, match="vanishes"):
        energy(magnet_of("landau", (3, 2))._torus.hamiltonian(), sp.Geminal(np.ones((6, 6)), np.arange(6), 2))
