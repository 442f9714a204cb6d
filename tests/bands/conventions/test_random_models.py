"""Every way of writing a random model gives its energy or names the cause, and the clean one draws no warning."""

import numpy as np
import pytest
from own_models import binding, form_factor_sizes, said
from random_models import LATTICES, RandomBilayer, RandomLattice, mesh_of

import spinpolaron as sp

DISTORTIONS = (None, "strained", "stretched", "anisotropic")


def about_the_input(band):
    return said(band, "input-suspect") + said(band, "input-assumed")


@pytest.mark.parametrize("distortion", DISTORTIONS)
@pytest.mark.parametrize("name", LATTICES)
def test_a_geometry_that_contradicts_the_hoppings_is_named(name, distortion):
    model = RandomLattice(DISTORTIONS.index(distortion), name, distortion)
    assert not said(model.table())
    for way, (changes, cause) in model.wrong_geometries().items():
        # A cell with the wrong angle is one more strain, which only hoppings that are still equal can contradict.
        if way == "angle" and distortion:
            continue
        try:
            message = about_the_input(model.table(**changes))
        except sp.InputError as error:
            message = str(error)
        assert cause in message, way


@pytest.mark.parametrize(
    ("seed", "name", "distortion", "shape", "band_index"),
    [
        (0, "honeycomb", None, (4, 4), None),
        (1, "obtuse honeycomb", "strained", (6, 6), 0),
        (2, "kagome", "anisotropic", (6, 4), 0),
        (3, "checkerboard", "stretched", (4, 6), 0),
        (4, "doubled honeycomb", "strained", (4, 4), "0..1"),
    ],
)
def test_all_bands_of_a_lattice_model(seed, name, distortion, shape, band_index):
    model, grid = RandomLattice(seed, name, distortion), tuple(side // 2 for side in shape)
    keys = {"filled": 1} if band_index is None else {"flipped": "time-reversed"}
    right = binding(model.table(band_index="0..1" if band_index is None else band_index), grid=grid, **keys)
    assert abs(right) > 0.01
    for way, (make, cause) in model.ways_to_give_vectors(shape, band_index).items():
        band = make()
        assert way != "clean" or not about_the_input(band)
        if not (cause and cause in said(band, "input-suspect")):
            assert binding(band, grid=grid, **keys) == pytest.approx(right, abs=1e-4), way
            assert not said(band, "input-suspect"), way


def test_rounding_noise_of_a_complete_set_is_no_evidence():
    model = RandomLattice(0, "kagome")
    energies, states = model.eigensystem(mesh_of((6, 6)))
    for given in (energies, None):
        assert not said(model.vectors_of(given, states.astype(np.complex64)))


def test_a_complete_set_shows_the_geometry_through_its_hamiltonian():
    model = RandomLattice(0, "doubled honeycomb")
    band = model.vectors_of(*model.eigensystem(mesh_of((4, 4))), positions=model.positions[[0, 1, 3, 2]])
    assert "belong to the positions 1, 2, 4, 3" in said(band, "input-suspect")


def test_bands_in_an_order_of_their_own_are_left_in_it():
    model = RandomLattice(0, "honeycomb")
    energies, states = model.eigensystem(mesh_of((6, 6)))
    band = model.vectors_of(energies[..., ::-1], states[..., ::-1], band_index=0)
    np.testing.assert_array_equal(band._whole.energies, energies[..., 1].ravel())
    assert "not in ascending order" in said(band, "input-assumed")


def test_what_numpy_eig_gives_for_degenerate_levels_is_taken():
    model = RandomLattice(0, "honeycomb")
    energies, states = model.eigensystem(mesh_of((4, 4)))
    oblique = np.kron(states, [[1, 0.6], [0, 0.8]])
    doubled = {"positions": np.repeat(model.positions, 2, axis=0), "band_index": "0..1"}
    band = model.vectors_of(np.repeat(energies, 2, axis=-1) + 0j, oblique, **doubled)
    one = model.vectors_of(energies, states, band_index=0)
    np.testing.assert_allclose(
        band._whole.plaquette_flux % (2 * np.pi), 2 * one._whole.plaquette_flux % (2 * np.pi)
    )


def overlaps_with_next_zones(band):
    """<u(k)|u(k' + G)> in size, from which the form factors are made. No sample is needed for it."""
    vectors = band._eigensystem(np.array([(0.1, 0.2), (0.3, -0.2)]), True)[1][..., 0]
    vectors = vectors.reshape(2, len(band._waves), -1)
    meeting = [
        (band._waves[:, None] + step == band._waves).all(axis=-1) for step in ((1, 0), (0, 1), (1, -1))
    ]
    return np.abs(np.einsum("kgc,sgh,lhc->skl", vectors.conj(), meeting, vectors, optimize=True))


@pytest.mark.parametrize(("seed", "own_waves"), [(0, False), (2, True)])
def test_the_rows_of_a_continuum_model(seed, own_waves):
    model = RandomBilayer(seed, own_waves)
    ways, shuffled = model.listings(), model.random.permutation(len(model.waves))
    clean = model.band(*ways["corners for each row"])
    assert not about_the_input(clean)
    for way, listing in (ways | {"shuffled": (shuffled, model.waves[shuffled])}).items():
        band = model.band(*listing)
        np.testing.assert_allclose(
            overlaps_with_next_zones(band), overlaps_with_next_zones(clean), atol=1e-9, err_msg=way
        )
        assert not said(band, "input-suspect"), way

    # Bloch vectors, on a mesh with both edges. They are cut off in other zones than the Hamiltonian's.
    keys = {"interaction": "coulomb:epsilon=30", "grid": (2, 3), "flipped": "time-reversed"}
    energies, states = model.eigensystem(mesh_of((4, 6), start=-0.5, both_edges=True))
    closed = [model.vectors_of(energies, states, *listing) for listing in ways.values()]
    right = model.vectors_of(energies[:-1, :-1], states[:-1, :-1], *ways["corners for each row"])
    assert not about_the_input(right)
    assert binding(closed[-1], **keys) == pytest.approx(binding(right, **keys), abs=1e-3)
    expected = form_factor_sizes(right, (4, 6))
    for way, band in zip(ways, closed, strict=True):
        assert "both edges" in said(band, "input-assumed") and not said(band, "input-suspect"), way
        np.testing.assert_allclose(form_factor_sizes(band, (4, 6)), expected, atol=1e-3, err_msg=way)
