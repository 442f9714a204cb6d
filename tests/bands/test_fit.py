"""The evidence that hoppings give about centres and lattice, for files and for other libraries' models."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from wannier_files import CELL, MODEL

from spinpolaron._geometry.lattice import Lattice
from spinpolaron.bands import Checkerboard, Haldane, Hofstadter, Kagome, TightBinding
from spinpolaron.bands._checks.centers import geometry_warnings
from spinpolaron.bands._hoppings import Hoppings

SX, SY, SZ = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def on_one_site(vectors, hoppings):
    count = len(next(iter(hoppings.values())))
    return TightBinding(vectors=vectors, positions=np.zeros((count, 2)), hoppings=hoppings)._hoppings


def three_d_orbitals():
    """A transition-metal dichalcogenide's z^2, xy and x^2 - y^2 orbitals, whose hoppings differ with direction."""
    first = np.array([[-0.18, 0.40, 0.51], [-0.40, 0.22, 0.34], [0.51, -0.34, 0.06]])
    turn = np.array([[1, 0, 0], [0, -0.5, -np.sqrt(0.75)], [0, np.sqrt(0.75), -0.5]])
    hoppings = {(1, 0): first, (-1, 1): turn @ first @ turn.T, (0, -1): turn.T @ first @ turn}
    return on_one_site(MODEL.lattice.vectors, hoppings)


def spinful():
    """Spins mixed on site more strongly than anything hops, so that no single centre can move with gain."""
    on_site = ~MODEL.cells.any(axis=1)[:, None, None] * np.kron(np.eye(2), 5 * SX)
    matrices = np.kron(MODEL.matrices, np.eye(2)) + on_site
    return Hoppings(MODEL.lattice, np.repeat(MODEL.positions, 2, axis=0), MODEL.cells, matrices)


MODELS = {
    "haldane": Haldane()._hoppings,
    "checkerboard": Checkerboard()._hoppings,
    "kagome": Kagome()._hoppings,
    "hofstadter": Hofstadter(q=5)._hoppings,
    "one site": on_one_site(
        np.eye(2), {(0, 0): SZ + SX / 2, (1, 0): (SZ - 1j * SX) / 2, (0, 1): (SZ - 1j * SY) / 2}
    ),
    "d orbitals": three_d_orbitals(),
    "spinful": spinful(),
}


@pytest.mark.parametrize("name", MODELS)
def test_sound_models_draw_no_doubt_in_any_choice_of_cells(name):
    model = MODELS[name]
    assert not geometry_warnings(model)
    moves = np.random.default_rng(1).integers(-2, 3, model.positions.shape)
    elements = {}
    for r, m, n in np.argwhere(model.matrices):
        cell = tuple((model.cells[r] + moves[m] - moves[n]).tolist())
        elements.setdefault(cell, 0 * model.matrices[0])[m, n] = model.matrices[r, m, n]
    moved = TightBinding(vectors=model.lattice.vectors, positions=model.positions + moves, hoppings=elements)
    assert not geometry_warnings(moved._hoppings)


@pytest.mark.parametrize("step", [(1, 0), (0, -1), (2, -1)])
@pytest.mark.parametrize("name", MODELS)
def test_a_centre_in_another_cell_is_found_with_its_way_back(name, step):
    model = MODELS[name]
    positions = model.positions.astype(float)
    positions[-1] -= step
    (doubt,) = geometry_warnings(replace(model, positions=positions))
    assert f"vectors, centre {len(positions)} by {step}." in doubt


def test_a_whole_site_in_another_cell_is_found():
    model = spinful()
    (doubt,) = geometry_warnings(replace(model, positions=model.positions + np.outer([0, 0, 1, 1], (0, 1))))
    assert "centre 3 by (0, -1), centre 4 by (0, -1)." in doubt


@pytest.mark.parametrize("name", ["haldane", "checkerboard", "kagome", "hofstadter", "spinful"])
def test_centres_left_at_zero_are_found(name):
    (doubt,) = geometry_warnings(replace(MODELS[name], positions=0 * MODELS[name].positions))
    assert "All centres lie at one point" in doubt


@pytest.mark.parametrize("factor", [1 / 0.529, 0.529, 0.1, -1])
def test_centres_in_a_wrong_unit_or_order_are_found(factor):
    (doubt,) = geometry_warnings(replace(MODEL, positions=factor * MODEL.positions))
    assert "centres" in doubt


def test_the_other_hexagonal_cell_is_found_without_centres():
    obtuse = Lattice(MODEL.lattice.vectors * [(1, 1), (-1, 1)])
    (doubt,) = geometry_warnings(replace(MODEL, lattice=obtuse, positions=None))
    assert "angle" in doubt


def tbmodels_model(positions, cell=CELL, lifts=(0, 0)):
    """A stand-in with TBmodels' attributes. Its matrices and their adjoints add up to the Hamiltonian."""
    hop = {}
    for r, m, n in np.argwhere(MODEL.matrices):
        key = (*MODEL.cells[r].tolist(), lifts[m] - lifts[n])
        hop.setdefault(key, np.zeros((2, 2), dtype=complex))[m, n] = MODEL.matrices[r, m, n] / 2
    return SimpleNamespace(hop=hop, uc=cell, pos=positions)


def test_a_tbmodels_layer_may_straddle_the_face_of_its_cell():
    tilted = np.vstack([CELL[:2], (2, 1, 20)])
    model = tbmodels_model(np.column_stack([MODEL.positions, (0, 1)]), tilted, lifts=(0, 1))
    band = TightBinding.from_tbmodels(model)
    np.testing.assert_allclose(band._hoppings.positions, MODEL.positions, atol=1e-12)
    np.testing.assert_allclose(band._hoppings.matrices, MODEL.matrices, atol=1e-12)
    assert not band._notes


def test_a_tbmodels_model_without_centres_says_so():
    (doubt,) = TightBinding.from_tbmodels(tbmodels_model(np.zeros((2, 3))))._notes
    assert "centres lie at one point" in doubt
