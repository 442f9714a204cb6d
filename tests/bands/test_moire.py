"""The moire models: published levels, and the symmetries on which their speed rests."""

from functools import cache

import numpy as np
import pytest
from scipy.sparse import block_diag

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron.bands import band_from_spec
from spinpolaron.bands._base import sample_band
from spinpolaron.bands._models.moire import turned_vectors
from spinpolaron.bands._models.plane_wave_band import shift_inverted, sparse_window, window

cached_band = cache(band_from_spec)


def sampled(spec, side):
    band = cached_band(spec)
    return sample_band(band, Grid(band.lattice, (side, side)))


def test_the_levels_of_the_pentalayer():
    band = cached_band("rhombohedral")
    momenta = np.array([(0, 0), (2 / 3, 1 / 3)]) @ band.lattice.reciprocal.vectors
    expected = [[-20.8216, 105.2460, 130.7270, 130.8932], [-6.9007, 99.4347, 99.5248, 99.5721]]
    np.testing.assert_allclose(band.energies(momenta)[:, :4], expected, atol=1e-3)


def test_the_pentalayer_is_a_group_that_is_not_isolated():
    sample, band = sampled("rhombohedral", 3), cached_band("rhombohedral")
    assert (sample.bands, sample.isolated, sample.chern, sample.notes) == (4, False, 0, ())
    assert sample.energies[:3] == pytest.approx([105.2460, 130.7270, 130.8932], abs=1e-3)
    assert (band._default_filled, band._default_flipped, band._default_grid) == (1, "same", (9, 9))


def test_the_top_two_bands_of_mote2():
    first, second = sampled("mote2", 12), sampled("mote2:band_index=1", 12)
    assert np.ptp(first.energies) == pytest.approx(8.853, abs=1e-3)
    assert second.energies.min() - first.energies.max() == pytest.approx(8.548, abs=1e-3)
    assert first.chern == -second.chern == first.counted_chern != 0
    band = cached_band("mote2")
    assert (band._band_count, band._default_filled, band._default_flipped) == (1, 1, "time-reversed")


def test_both_flat_bands_of_tbg_keep_their_kinetic_energy():
    sample = sampled("tbg:theta=1.08,w0=70,band_index=0..1", 2)
    assert sample.energies[:4] == pytest.approx([-1.0970, 3.2102, 1.0685, 1.8427], abs=0.01)
    assert (sample.bands, sample.isolated, sample.chern, sample.notes) == (2, True, 0, ())


@pytest.mark.parametrize(
    "spec",
    [
        "tbg:cutoff=2,band_index=-1..2",
        "tdbg:cutoff=1.6,band_index=-1..0",
        "tdbg:cutoff=1.6,stacking=AB-BA",
        "tmbg:cutoff=1.6",
        "rhombohedral:cutoff=1.6,layers=3,stacking=0,band_index=0..7",
        "mote2:band_index=0..7",
    ],
)
def test_states_from_symmetry_equal_those_that_are_solved_for(spec):
    """One star of momenta, with an image in the next zone, against a diagonalisation at each."""
    band = cached_band(spec)
    reciprocal = band.lattice.reciprocal
    star = (0.13 + 0.29j) * reciprocal.spacing * np.exp(2j * np.pi * np.arange(3) / 3)
    momenta = reciprocal.coordinates(star.view(float).reshape(3, 2))
    momenta = np.vstack([momenta, momenta[0] - np.eye(2)[np.argmax(momenta[0])]])
    energies, states = band._eigensystem(momenta, True)
    for momentum, levels, vectors in zip(momenta, energies, states, strict=True):
        direct = band._solve(momentum, band._converged[0])
        placed = turned_vectors(direct, 0, momentum, band._sheets, band._waves, reciprocal)
        np.testing.assert_allclose(levels, direct.energies, atol=1e-8)
        np.testing.assert_allclose(abs(np.vecdot(vectors.T, placed.reshape(vectors.shape).T)), 1, atol=1e-8)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("rhombohedral:layers=2", "between 3 and 7"),
        ("rhombohedral:stacking=2", "0 or 1"),
        ("rhombohedral:layer_step=nan", "finite"),
        ("mote2:theta=0", "theta must lie"),
        ("mote2:mass=-1", "positive"),
        ("mote2:band_index=-1..0", "between 0 and"),
    ],
)
def test_bad_parameters_are_refused(spec, message):
    with pytest.raises(sp.InputError, match=message):
        band_from_spec(spec)


def test_tbg_doubts_its_background_and_a_ratio_for_w0():
    band = cached_band("tbg:theta=1.08,w0=70,band_index=0..1")
    assert not band._advice("filling", 2)
    (doubt,) = band._advice("normal-ordered", 2)
    assert doubt.code == sp.DoubtCode.INPUT_SUSPECT
    assert "filling:nu" in doubt
    (doubt,) = band_from_spec("tbg:theta=3,w0=0.7,band_index=0..1")._notes
    assert doubt.code == sp.DoubtCode.INPUT_SUSPECT
    assert "w0=77" in doubt


@pytest.mark.parametrize("spec", ["tdbg:cutoff=3", "rhombohedral"])
@pytest.mark.parametrize("offset", [0, 40, -90])
def test_the_sparse_solver_finds_the_same_levels_from_any_shift(spec, offset):
    band = cached_band(spec)
    matrix = band._hamiltonian(np.array([0.21, -0.1]), 2.8)[0]
    first, last = band._window_within(matrix.shape[0])
    energies, vectors = shift_inverted(matrix, first, last, band._shift + offset)
    expected, states = window(matrix.toarray(), first, last, True)
    np.testing.assert_allclose(energies, expected, atol=1e-9)
    np.testing.assert_allclose(abs(np.vecdot(vectors.T, states.T)), 1, atol=1e-10)


def test_the_sparse_solver_misses_no_copy_of_a_degenerate_level():
    single = cached_band("tbg:cutoff=3")._hamiltonian(np.array([0.21, -0.1]), 2.8)[0]
    doubled, middle = block_diag([single, single], format="csc"), single.shape[0]
    expected = np.repeat(np.linalg.eigvalsh(single.toarray()), 2)[middle - 3 : middle + 3]
    np.testing.assert_allclose(sparse_window(doubled, middle - 3, middle + 2, 10.0)[0], expected, atol=1e-9)


def test_the_survey_of_tdbg_equals_that_of_a_dense_search_without_symmetry():
    """The figures are those of version 0.1.0, whose edges lie between the points of the mesh."""
    (report,) = band_from_spec("tdbg").survey(only_chosen=True, grid=3).bands
    assert report.chern == -2
    found = (report.emin, report.emax, report.direct_gap_below, report.gap, report.indirect_gap_above)
    assert found == pytest.approx((19.476805, 33.378114, 21.448354, 4.928985, 0.759467), abs=1e-4)
