"""Lattice models and their Bloch vectors in other conventions."""

from types import SimpleNamespace

import numpy as np
import pytest
from own_models import (
    FOLDERS,
    HALDANE,
    HALDANE_BINDING,
    HEXAGONAL,
    HONEYCOMB,
    as_arrays,
    binding,
    form_factor_sizes,
    haldane,
    said,
)

import spinpolaron as sp
from spinpolaron.bands import BlochVectors, TightBinding, band_from_spec

MODELS = [
    "haldane",
    "haldane:mass=3",
    "haldane:t2=0.05,band_index=1",
    "checkerboard",
    "kagome",
    "kagome:band_index=0..1",
    "hofstadter",
    "hofstadter:q=3,band_index=1",
    "hofstadter:q=7,p=2",
]


def eigenvectors(band, shape, with_positions=False, sign=1, reduced=None, **changes):
    """As a program with these conventions gives them."""
    hoppings = band._hoppings
    reduced = np.moveaxis(np.indices(shape), 0, -1) / shape if reduced is None else reduced
    bonds = hoppings.cells[:, None, None] + with_positions * (
        hoppings.positions - hoppings.positions[:, None]
    )
    phases = np.exp(2j * np.pi * sign * np.einsum("ijx,rmnx->ijrmn", reduced, bonds))
    energies, states = np.linalg.eigh((phases * hoppings.matrices).sum(axis=2))
    fields = {"vectors": hoppings.lattice.vectors, "positions": hoppings.positions}
    chosen = {"states": states[..., band._bands], "energies": energies[..., band._bands]}
    return BlochVectors(**fields | chosen | {"orbital_width": band.orbital_width} | changes)


@pytest.mark.parametrize("model", MODELS)
def test_a_right_model_is_not_warned_of_by_any_route(model):
    band = band_from_spec(model)
    assert not said(band)
    assert not said(TightBinding(**as_arrays(band), band_index=band.band_index))
    for shape in ((3, 3), (4, 4), (5, 5), (6, 6), (6, 9), (12, 12)):
        for given in (eigenvectors(band, shape), eigenvectors(band, shape, True, convention="positions")):
            assert not said(given, "input-suspect") + said(given, "input-assumed"), shape


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("folded", [False, True])
@pytest.mark.parametrize("model", ["haldane:mass=0.3", "checkerboard", "kagome", "hofstadter"])
def test_positions_in_the_phases_are_recognised(model, folded, sign):
    band, shape = band_from_spec(model), (12, 12)
    reduced = np.moveaxis(np.indices(shape), 0, -1) / 12
    given = eigenvectors(band, shape, True, sign, reduced - folded * (reduced >= 0.5))
    right = eigenvectors(band, shape)
    np.testing.assert_allclose(form_factor_sizes(given, shape), form_factor_sizes(right, shape), atol=1e-9)
    np.testing.assert_allclose(given._whole.energies, right._whole.energies, atol=1e-9)
    assert "convention=positions" in said(given, "input-assumed")
    assert not said(given, "input-suspect")


def test_a_stated_convention_is_kept_and_doubted():
    given = eigenvectors(haldane(), (6, 6), True, convention="cells")
    assert "They were not read so" in said(given, "input-suspect")


@pytest.mark.parametrize("with_positions", [False, True])
@pytest.mark.parametrize("start", [0, -0.5])
def test_a_repeated_edge_is_left_out(start, with_positions):
    reduced = start + np.moveaxis(np.indices((7, 7)), 0, -1) / 6
    given = eigenvectors(haldane(), None, with_positions, reduced=reduced, unit_system="meV-nm")
    assert "both edges" in said(given, "input-assumed")
    assert binding(given, grid=None) == pytest.approx(HALDANE_BINDING, abs=1e-3)
    with pytest.raises(sp.InputError, match="6x6 once the last row, which repeats the first"):
        binding(given, grid=7)


def test_a_mirror_symmetry_is_no_repeated_edge():
    reduced = (np.moveaxis(np.indices((6, 6)), 0, -1) + 0.5) / 6
    hoppings = {(0, 0): np.diag([-3, 3]), (1, 0): 1 - np.eye(2), (0, 1): 1 - np.eye(2)}
    band = TightBinding(vectors=np.eye(2), positions=np.zeros((2, 2)), hoppings=hoppings)
    assert eigenvectors(band, None, reduced=reduced)._whole.grid.shape == (6, 6)


@pytest.mark.parametrize(
    ("folder", "energy"), [("eigenvectors-with-positions", -2.1271), ("mesh-with-both-edges", -2.0314)]
)
def test_files_of_bloch_vectors(folder, energy):
    assert binding(str(FOLDERS / folder / "m.npz"), grid=None) == pytest.approx(energy, abs=1e-3)


def test_the_keys_are_saved_with_the_vectors(tmp_path):
    keys = {"convention": "positions", "sign_of_r": -1, "holes": True, "spinors": False}
    eigenvectors(haldane(), (6, 6), True, -1, heights=[0, 1], **keys).save(tmp_path / "m.npz")
    read = BlochVectors.load(tmp_path / "m.npz")
    assert {key: getattr(read, key) for key in keys} == keys
    assert not said(read)


def rectangular_kagome():
    """Six sites in a cell of 1 by sqrt(3), with their Cartesian positions."""
    h, t = 3**0.5 / 4, -20 * (1 + 1j)
    vectors = np.diag([1, 4 * h])
    sites = np.array([[0, 0], [0.5, 0], [0.25, h], [0.5, 2 * h], [0, 2 * h], [0.75, 3 * h]])
    amplitude = np.array([0, t, t.conjugate()])[(np.arange(6) - np.arange(6)[:, None]) % 3]
    hoppings = {
        (i, j): amplitude
        * np.isclose(np.linalg.norm((i, j) @ vectors + sites - sites[:, None], axis=-1), 0.5)
        for i in (-1, 0, 1)
        for j in (-1, 0, 1)
    }
    return {"vectors": 3 * vectors, "positions": sites, "hoppings": hoppings, "band_index": "0..1"}


def test_cartesian_positions_are_named_and_reduced_ones_give_the_right_energy():
    model = rectangular_kagome()
    assert "positions are Cartesian" in said(haldane(**model), "input-suspect")
    right = haldane(**model | {"positions": 3 * model["positions"] @ np.linalg.inv(model["vectors"])})
    assert not said(right)
    assert binding(right, grid=(6, 3)) == pytest.approx(-3.2007, abs=1e-3)
    assert "Cartesian" in said(eigenvectors(right, (12, 12), positions=model["positions"]), "input-suspect")


OPPOSITE = {(-i, -j): matrix for (i, j), matrix in HALDANE.items()}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"hoppings": OPPOSITE}, "sign of R"),
        ({"hoppings": {cell: matrix.T for cell, matrix in HALDANE.items()}}, "transposed"),
        ({"positions": HONEYCOMB @ HEXAGONAL}, "Cartesian"),
        ({"positions": 3 * HONEYCOMB @ HEXAGONAL}, "Cartesian"),
        ({"vectors": 3 * HEXAGONAL.T}, "columns"),
        ({"orbital_width": 6}, "for 6 angstrom, write 0.6"),
    ],
)
def test_a_mistake_is_named_in_hoppings_and_in_their_vectors(changes, cause):
    band = haldane(**changes)
    assert cause in said(band, "input-suspect")
    assert cause in said(eigenvectors(band, (12, 12), unit_system="meV-nm"), "input-suspect")


@pytest.mark.parametrize("model", ["checkerboard", "kagome", "hofstadter"])
def test_the_other_sign_of_r_is_named_and_mended_on_any_lattice(model):
    band = band_from_spec(model)
    arrays = as_arrays(band)
    arrays["hoppings"] = {(-i, -j): matrix for (i, j), matrix in arrays["hoppings"].items()}
    assert "sign_of_r=-1" in said(TightBinding(**arrays), "input-suspect")
    mended = TightBinding(**arrays, sign_of_r=-1)
    assert not said(mended)
    np.testing.assert_allclose(mended._hoppings.matrices, band._hoppings.matrices)


@pytest.mark.parametrize(
    ("unit_system", "energy", "length"),
    [("eV-nm", 1e3, 1), ("meV-angstrom", 1, 0.1), ("hartree-bohr", 27211.386, 0.0529177)],
)
def test_unit_systems(unit_system, energy, length):
    hoppings = {cell: matrix / energy for cell, matrix in HALDANE.items()}
    band = haldane(vectors=3 * HEXAGONAL / length, hoppings=hoppings, unit_system=unit_system)
    assert binding(band) == pytest.approx(HALDANE_BINDING, abs=1e-3)


def test_a_table_need_be_hermitian_only_to_its_digits():
    def off_by(error):
        return haldane(hoppings=HALDANE | {(0, 0): [[0, 20 + error], [20, 0]]})

    assert not said(off_by(1e-4))
    assert binding(off_by(1e-4)) == pytest.approx(HALDANE_BINDING, abs=1e-3)
    assert "Hermitian only to 0.50%" in said(off_by(0.1), "input-assumed")
    with pytest.raises(sp.InputError, match=r"not Hermitian.*both its triangles"):
        off_by(-20)


@pytest.mark.parametrize(("electrons", "holes", "keywords"), [(1, 0, {}), ("0..1", "0..1", {"filled": 1})])
def test_holes_are_the_particles_of_the_negated_conjugate_model(electrons, holes, keywords):
    model = HALDANE | {(0, 0): HALDANE[0, 0] + np.diag([4, -4])}
    valence = haldane(
        hoppings={cell: -matrix.conj() for cell, matrix in model.items()}, band_index=electrons, holes=True
    )
    magnets = [
        sp.Ferromagnet(b, "coulomb:epsilon=50", (4, 3), **keywords)
        for b in (valence, haldane(hoppings=model, band_index=holes))
    ]
    np.testing.assert_allclose(*(magnet.carrier_energies() for magnet in magnets), atol=1e-5)
    np.testing.assert_allclose(*(abs(magnet.form_factors((1, 2))) for magnet in magnets), atol=1e-9)


def test_an_empty_tbmodels_model_is_refused():
    with pytest.raises(sp.InputError, match="no hoppings"):
        TightBinding.from_tbmodels(SimpleNamespace(hop={}, uc=np.eye(2), pos=np.zeros((2, 2))))


@pytest.mark.parametrize("changes", [{"holes": "yes"}, {"sign_of_r": 2}, {"heights": [1]}, {"spinors": 2}])
def test_bad_keys_are_refused(changes):
    with pytest.raises(sp.InputError, match=f"{next(iter(changes))} must"):
        haldane(**changes)


def test_new_keys_are_described_only_when_given():
    assert not {"holes", "spinors", "heights", "sign_of_r"} & haldane().describe().keys()
    assert haldane(holes=True).describe()["holes"] is True
