"""What converging an answer asks of a band: more bands, the grids that it allows, and a copy for a worker."""

from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
from own_models import HALDANE, Bilayer, as_arrays, binding, form_factor_sizes, haldane

from spinpolaron._support.answers.answer import MORE_BANDS, bands_not_included
from spinpolaron.bands import BlochVectors, TightBinding, band_from_spec

MODEL = Bilayer()


@pytest.mark.parametrize(
    ("spec", "wider", "left_out"),
    [
        ("haldane", "0..1", "the bands above the chosen one"),
        ("haldane:band_index=1", None, "the bands below the chosen one"),
        ("haldane:band_index=0..1", None, None),
        ("kagome", "0..1", "the bands above"),
        ("hofstadter", "0..2", "the bands above"),  # Its two middle bands meet in Dirac cones.
        ("tbg", "0..1", "the other Chern sector"),
        ("tbg:band_index=0..1", None, "the remote bands of twisted bilayer graphene"),
        ("ideal", None, None),
    ],
)
def test_a_group_widens_up_to_the_next_gap(spec, wider, left_out):
    band = band_from_spec(spec)
    widened = band._widened()
    assert (widened and widened.describe()) == (wider and band.describe() | {"band_index": wider})
    assert left_out in band._left_out if left_out else band._left_out is None


def test_a_group_of_holes_widens_downwards():
    band = TightBinding(**as_arrays(band_from_spec("kagome")), band_index=2, holes=True)
    assert band._widened().band_index == "1..2"
    assert band._beyond_widening is None


@pytest.mark.parametrize(
    ("spec", "remains"),
    [
        ("mote2", None),
        ("rhombohedral", "the bands below the chosen ones"),
        ("tbg", "the remote bands of twisted bilayer graphene"),
    ],
)
def test_an_answer_over_wider_groups_names_only_the_bands_that_they_never_reach(spec, remains):
    answer = SimpleNamespace(band=band_from_spec(spec), terms=[SimpleNamespace(term="frozen")])
    assert bands_not_included(answer) not in (None, remains)
    answer.terms.append(SimpleNamespace(term=MORE_BANDS))
    assert bands_not_included(answer) == remains


def given_vectors(shape, count=3):
    momenta = np.stack(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"), axis=-1)
    energies, states = np.linalg.eigh([[MODEL.by_wave(k @ MODEL.b) for k in row] for row in momenta])
    return BlochVectors(
        vectors=MODEL.vectors,
        waves=MODEL.waves,
        momenta=momenta,
        states=states[..., :count].reshape(*shape, -1, 2, count),
        energies=energies[..., :count],
        band_index=0,
        unit_system="meV-nm",
    )


def test_a_widened_file_of_bloch_vectors_can_be_built_from_its_description(tmp_path):
    given_vectors((6, 6), count=2).save(tmp_path / "m.npz")
    wider = band_from_spec(tmp_path / "m.npz")._widened()
    assert wider._band_count == 2
    assert band_from_spec(wider.describe()).describe()["contents"] == wider.describe()["contents"]
    assert wider._widened() is None


def test_every_grid_of_bloch_vectors_gives_the_models_own_answer():
    given, model = given_vectors((6, 4)), MODEL.band()
    assert given._grids == ((2, 2), (3, 2), (2, 4), (3, 4), (6, 2), (6, 4))
    assert model._grids is None
    for grid in given._grids:
        found, right = (binding(band, grid=grid, flipped="time-reversed") for band in (given, model))
        # The two cut their plane waves off in different zones.
        assert found == pytest.approx(right, abs=0.01), grid


def test_bands_travel_to_a_worker_before_and_after_use():
    closure = MODEL.band(hamiltonian=lambda k, model=MODEL: model.by_wave(k))
    table = haldane(hoppings=dict(HALDANE))
    built_in = map(band_from_spec, ("landau", "ideal:gamma=0.2", "kagome", "mote2:cutoff=2.5"))
    for band in (closure, table, given_vectors((4, 4)), *built_in):
        unused = cloudpickle.dumps(band)
        right = form_factor_sizes(band, (2, 2))
        for sent in (unused, cloudpickle.dumps(band)):
            received = cloudpickle.loads(sent)
            assert received.describe() == band.describe()
            np.testing.assert_allclose(form_factor_sizes(received, (2, 2)), right, atol=1e-9)
