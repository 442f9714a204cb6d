"""H(k + b) is H(k) with its waves shifted, whether H is given or only its eigenvectors."""

import numpy as np
import pytest
from own_models import Bilayer, binding, form_factor_sizes, said

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid

MODEL = Bilayer()
WAVES = MODEL.waves
MESH = np.moveaxis(np.indices((6, 6)), 0, -1) / 6
GENERIC = np.array([[0.13, 0.31], [0.4, -0.2]])


def lowest_states(band, momenta=GENERIC):
    """|u| by plane wave and component, in an order that does not depend on how the model lists them."""
    vectors = band._eigensystem(momenta, True)[1][..., 0].reshape(len(momenta), len(band._waves), -1)
    return np.abs(vectors[:, np.lexsort(band._waves.T)])


@pytest.mark.parametrize(
    ("waves", "hamiltonian", "note"),
    [
        (WAVES, MODEL.by_layer, "2 blocks"),
        (np.tile(WAVES, (2, 1)), MODEL.by_layer, ""),
        (np.repeat(WAVES, 2, axis=0), MODEL.by_wave, ""),
        (-WAVES, MODEL.by_wave, "only as -waves"),
        (-np.tile(WAVES, (2, 1)), MODEL.by_layer, "only as -waves"),
        (WAVES[:, ::-1], MODEL.by_wave, "waves @ [[0, 1], [1, 0]]"),
        (WAVES @ [[1, 0], [1, 1]], MODEL.by_wave, "waves @ [[1, 0], [-1, 1]]"),
    ],
    ids=["by layer", "twice", "twice by wave", "negated", "negated twice", "swapped", "obtuse basis"],
)
def test_the_rows_of_h_are_read_in_any_layout(waves, hamiltonian, note):
    band = MODEL.band(waves=waves, hamiltonian=hamiltonian)
    np.testing.assert_allclose(lowest_states(band), lowest_states(MODEL.band()), atol=1e-9)
    assert note in said(band, "input-assumed") if note else not said(band)


def test_layers_may_have_waves_of_their_own():
    kept = np.delete(np.arange(2 * len(WAVES)), [len(WAVES) - 1, -2])
    band = MODEL.band(
        waves=np.tile(WAVES, (2, 1))[kept], hamiltonian=lambda k: MODEL.by_layer(k)[np.ix_(kept, kept)]
    )
    np.testing.assert_allclose(lowest_states(band), lowest_states(MODEL.band()), atol=5e-3)


def test_a_misread_model_binds_as_the_right_one():
    model = Bilayer(radius=4)
    band = model.band(waves=-np.tile(model.waves, (2, 1)), hamiltonian=model.by_layer)
    assert binding(band, "dual-gate:distance=30,epsilon=60") == pytest.approx(-0.2605, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"hamiltonian": lambda k: MODEL.by_wave(k @ MODEL.b)}, "reduced k"),
        ({"vectors": MODEL.vectors.T}, "as columns"),
        ({"vectors": MODEL.b}, "b1 and b2"),
        ({"vectors": 10 * MODEL.vectors}, "another length unit"),
        ({"vectors": MODEL.vectors / (2 * np.pi)}, "factor 2 pi"),
        ({"vectors": MODEL.vectors @ [[0, 1], [-1, 0]]}, "the lattice for which H is written"),
        ({"vectors": MODEL.vectors / 2}, "waves matches the rows"),
        ({"vectors": MODEL.vectors * 1e-9}, "in metres"),
        ({"hamiltonian": lambda k: MODEL.by_wave(0 * k)}, "TightBinding"),
    ],
)
def test_a_hamiltonian_that_is_not_periodic_is_refused_with_its_cause(changes, cause):
    with pytest.raises(sp.InputError, match=f"not periodic.*{cause}"):
        MODEL.band(**changes)


def test_rounded_lattice_vectors_pass_and_rough_ones_are_warned_of():
    assert not said(MODEL.band(vectors=MODEL.vectors.round(3)))
    assert "not periodic" in said(MODEL.band(vectors=1.02 * MODEL.vectors), "input-suspect")


def test_a_valence_band_is_warned_of_until_its_carriers_are_named():
    model = Bilayer(b=1.3, potential=20, phase=1.9, tunnelling=24, kinetic=64, radius=4)
    valence = {"hamiltonian": lambda k: -model.by_wave(k).conj(), "band_index": -1}
    assert "valence band" in said(model.band(**valence), "input-suspect")
    assert not said(model.band(**valence, holes=False))
    assert "band_index=-1" in said(model.band(**valence | {"band_index": 0}, holes=True))
    assert "leave holes out" in said(model.band(holes=True))
    holes = model.band(**valence, holes=True)
    assert not said(holes)
    found = binding(holes, "dual-gate:distance=30,epsilon=40", flipped="time-reversed")
    assert found == pytest.approx(3.3423, abs=1e-3)


def test_a_dirac_model_is_no_valence_band():
    def dirac(k):
        p = (k + WAVES @ MODEL.b) @ (1, 1j)
        matrix = np.kron(np.diag(300 * p), [[0, 1], [0, 0]])
        return matrix + matrix.conj().T + MODEL.field[np.ix_(MODEL.order, MODEL.order)]

    assert not said(MODEL.band(hamiltonian=dirac, band_index=len(WAVES) - 1))


def test_two_uncoupled_copies_are_both_spins():
    both = {"hamiltonian": lambda k: np.kron(MODEL.by_wave(k), np.eye(2)) + np.diag([0, 50] * 2 * len(WAVES))}
    assert "both spins" in said(MODEL.band(**both), "input-suspect")
    assert not said(MODEL.band(**both, spinors=False))


def test_each_component_takes_a_height_in_the_models_unit():
    in_angstrom = {"vectors": 10 * MODEL.vectors, "hamiltonian": lambda k: MODEL.by_wave(10 * k)}
    band = MODEL.band(**in_angstrom, unit_system="meV-angstrom", heights=[0, 7])
    np.testing.assert_allclose(band._heights, [0, 0.7])
    with pytest.raises(sp.InputError, match=r"heights must have the shape \(2\)"):
        MODEL.band(heights=[0, 1, 2])


def given_vectors(reduced, hamiltonian=MODEL.by_wave, **changes):
    states = np.linalg.eigh([[hamiltonian(k @ MODEL.b) for k in row] for row in reduced])[1][..., 0]
    states = states.reshape(*reduced.shape[:2], len(changes.get("waves", WAVES)), -1)
    fields = {"vectors": MODEL.vectors, "waves": WAVES, "states": states, "unit_system": "meV-nm"}
    return sp.bands.BlochVectors(**fields | changes)


FOLDED = MESH - (MESH >= 0.5)
FIRST_ZONE = MODEL.band().lattice.reciprocal.shortest_image(MESH + 1e-3) - 1e-3
BOTH_EDGES = np.moveaxis(np.indices((7, 7)), 0, -1) / 6
GIVEN = {
    "as expected": (MESH, {}, ""),
    "with momenta": (FOLDED, {"momenta": FOLDED}, ""),
    "cartesian momenta": (FOLDED, {"momenta": FOLDED @ MODEL.b}, ""),
    "meshgrid xy": (FOLDED.swapaxes(0, 1), {"momenta": FOLDED.swapaxes(0, 1)}, ""),
    "both edges with momenta": (BOTH_EDGES, {"momenta": BOTH_EDGES}, ""),
    "by layer": (FOLDED, {"momenta": FOLDED, "hamiltonian": MODEL.by_layer}, "2 blocks"),
    "twice": (
        FOLDED,
        {"momenta": FOLDED, "hamiltonian": MODEL.by_layer, "waves": np.tile(WAVES, (2, 1))},
        "",
    ),
    "folded": (FOLDED, {}, "Give momenta"),
    "first zone": (FIRST_ZONE, {}, "Give momenta"),
    "negated": (FOLDED, {"waves": -WAVES}, "only as -waves"),
    "both edges": (BOTH_EDGES, {}, "both edges"),
}


@pytest.mark.parametrize("case", GIVEN)
def test_bloch_vectors_are_read_in_any_layout(case):
    reduced, changes, note = GIVEN[case]
    band, right = given_vectors(reduced, **changes), given_vectors(FOLDED, momenta=FOLDED)
    # The cut-off moves the states a little from one zone to the next.
    np.testing.assert_allclose(form_factor_sizes(band, (6, 6)), form_factor_sizes(right, (6, 6)), atol=0.01)
    assert band._whole.chern == right._whole.chern != 0
    assert not said(band, "input-suspect")
    assert note in said(band, "input-assumed") if note else not said(band, "input-assumed")


def test_bloch_vectors_that_fit_no_reading_are_warned_of():
    assert "not periodic" in said(given_vectors(MESH, waves=np.roll(WAVES, 5, axis=0)), "input-suspect")


def test_the_band_axis_and_the_rows_may_be_shaped_in_any_way():
    states = np.linalg.eigh([[MODEL.by_layer(k @ MODEL.b) for k in row] for row in FOLDED])[1][..., :3]
    fields = {"vectors": MODEL.vectors, "waves": WAVES, "momenta": FOLDED, "band_index": 0}
    right = form_factor_sizes(given_vectors(FOLDED, momenta=FOLDED), (6, 6))
    for shaped in (states, states.mT, states.reshape(6, 6, 2, -1, 3), states.mT.reshape(6, 6, 3, 2, -1)):
        band = sp.bands.BlochVectors(states=shaped, **fields)
        np.testing.assert_allclose(form_factor_sizes(band, (6, 6)), right, atol=1e-9)
        assert ("swapped" in said(band)) == (shaped.shape[2] == 3)


def test_heights_may_be_given_for_each_row():
    band = MODEL.band(hamiltonian=MODEL.by_layer, heights=np.repeat([0, 0.7], len(WAVES)))
    np.testing.assert_allclose(band._heights, [0, 0.7])


CENTRES, WIDTH = np.array([[0, 0], [1 / 3, 0.1]]), 1.3


def heavy_fermions(k):
    """Two flat orbitals, in the last rows, that hybridise with a massive Dirac cone."""
    momenta = k + WAVES @ MODEL.b
    p = momenta @ (1, 1j)
    cone = np.kron(np.diag(150 * p), [[0, 1], [0, 0]]) + np.kron(np.eye(len(p)), np.diag([20, -20]))
    tails = np.exp(-((4 * np.abs(p[:, None])) ** 2) / 2 - 1j * momenta @ (CENTRES @ MODEL.vectors).T)
    hybridisation = (tails[:, None] * [[25, 5], [10j, 20]]).reshape(-1, 2)
    upper = np.block([[cone, hybridisation], [np.zeros((2, len(cone))), np.diag([-4, 4])]])
    return upper + upper.conj().T


@pytest.mark.parametrize("ahead", [0, 2])
def test_orbitals_beside_plane_waves_have_the_form_factors_of_both(ahead):
    """lambda = sum_G conj(c_G(k)) c_G(k + q) + exp(-q^2 w^2 / 2) sum_o conj(f_o(k)) f_o(k + q) exp(-i q.tau_o)."""

    def hamiltonian(k):
        return np.roll(heavy_fermions(k), ahead, axis=(0, 1))

    def state(k):
        return np.linalg.eigh(heavy_fermions(k @ MODEL.b))[1][:, len(WAVES)]

    keys = {"positions": CENTRES, "orbital_width": WIDTH, "band_index": len(WAVES)}
    energies, states = np.linalg.eigh([[hamiltonian(k @ MODEL.b) for k in row] for row in FOLDED])
    arrays = {"states": states, "energies": energies, "momenta": FOLDED, "unit_system": "meV-nm"}
    given = sp.bands.BlochVectors(vectors=MODEL.vectors, waves=WAVES, **arrays, **keys)
    for band in (MODEL.band(hamiltonian=hamiltonian, **keys), given):
        assert not said(band, "input-suspect") + said(band, "input-assumed")
        sample = band._sample(Grid(band.lattice, (2, 2)))
        for step in ((1, 0), (-1, 2), (2, 1)):
            q, k = np.divide(step, 2), np.array([0, -0.5])
            products = state(k).conj() * state(k + q)
            envelope = np.exp(-((WIDTH * np.linalg.norm(q @ MODEL.b)) ** 2) / 2)
            literal = products[:-2].sum() + envelope * products[-2:] @ np.exp(-2j * np.pi * CENTRES @ q)
            assert 0.1 < np.abs(products[-2:]).sum() < 0.99
            assert abs(sample.form_factors(step)[1]) == pytest.approx(abs(literal), abs=1e-3)


@pytest.mark.parametrize("waves", [WAVES, np.vstack([np.repeat(WAVES, 2, axis=0), np.zeros((2, 2))])])
def test_orbitals_that_are_not_declared_are_refused(waves):
    with pytest.raises(sp.InputError, match="give their positions and orbital_width"):
        MODEL.band(hamiltonian=heavy_fermions, waves=waves)
