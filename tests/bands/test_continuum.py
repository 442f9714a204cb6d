from dataclasses import replace

import numpy as np
import pytest
from helpers import as_bloch_vectors, magnet_of, skew_continuum

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron.bands import (
    BlochVectors,
    IdealBand,
    TwistedBilayer,
    TwistedDoubleBilayer,
    TwistedMonoBilayer,
)

GAMMA_M_K = np.array([(0, 0), (1 / 2, 0), (1 / 3, 2 / 3)])


def chiral(ratio=0.58566355838955):
    k_theta = 8 * np.pi / (3 * 0.246) * np.sin(np.radians(1.05) / 2)
    return TwistedBilayer(theta=1.05, w0=0, w1=ratio * 594.4 * k_theta, hbar_v=594.4, rotate_cones=False)


@pytest.mark.parametrize(
    ("theta", "w0", "levels"),
    [
        (
            1.08,
            70,
            [
                [-48.4540, -1.0970, 3.2102, 49.5694],
                [-106.7661, 1.0685, 1.8427, 108.0052],
                [-106.2511, 1.4543, 1.4543, 107.4308],
            ],
        ),
        (
            1.05,
            80,
            [
                [-31.3300, -4.7997, 7.2250, 32.6010],
                [-93.4792, 0.4935, 2.8251, 94.9604],
                [-90.0317, 1.6522, 1.6522, 91.3787],
            ],
        ),
    ],
)
def test_tbg_levels_equal_those_of_arxiv_2511_21683(theta, w0, levels):
    band = TwistedBilayer(theta=theta, w0=w0)
    np.testing.assert_allclose(
        band.energies(GAMMA_M_K @ band.lattice.reciprocal.vectors)[:, 1:-1], levels, atol=0.01
    )


@pytest.mark.parametrize(
    ("band", "levels"),
    [
        (TwistedDoubleBilayer(), [-14.224, -11.432, 29.212, 34.148]),
        (TwistedDoubleBilayer(stacking="AB-BA"), [-14.354, -10.929, 22.436, 37.866]),
        (TwistedMonoBilayer(), [-24.421, -13.702, 19.903, 40.749]),
    ],
)
def test_other_stacks_at_gamma(band, levels):
    np.testing.assert_allclose(band.energies([0, 0])[1:-1], levels, atol=0.02)


def test_the_chiral_bands_are_flat_at_the_magic_angle_only():
    assert np.abs(chiral().energies([0, 0])[2:4]).max() < 1e-3
    assert np.abs(chiral(0.58).energies([0, 0])[2:4]).min() > 0.5


def test_chiral_tbg_is_the_ideal_band_of_its_own_curvature():
    band = chiral()
    geometry = band.geometry(9)
    np.testing.assert_allclose(
        np.trace(geometry.metric, axis1=1, axis2=2), abs(geometry.curvature), rtol=1e-3
    )
    ideal = IdealBand.from_curvature(
        geometry.curvature.reshape(9, 9), band.lattice.vectors, unit_system="meV-nm"
    )
    magnets = [
        sp.Ferromagnet(b, "dual-gate:distance=5,epsilon=6", 6, background="filling:nu=1")
        for b in (band, ideal)
    ]
    np.testing.assert_allclose(*(magnet.carrier_energies() for magnet in magnets), atol=0.02)
    for options in ({"method": "exact", "spin": "own"}, {"method": "vortex"}):
        continuum, rebuilt = (sp.solve(magnet, **options).delta_e for magnet in magnets)
        assert continuum == pytest.approx(rebuilt, abs=0.005)


def test_tbg_says_what_it_leaves_out_and_when_its_cutoff_is_low():
    notes = " ".join(TwistedBilayer(cutoff=1.8)._notes)
    assert "not converged" in notes
    assert "kinetic energy" in notes
    assert "between the two sectors" in notes


def test_plane_wave_form_factors_equal_real_space_quadrature():
    sample = magnet_of("continuum", (3, 2))._torus.sample
    grid = sample.grid
    cell = Grid(grid.lattice, (16, 16)).reduced @ grid.lattice.vectors
    functions = np.array([sample.amplitudes(point)[0] for point in cell])
    for momentum, shift in ((0, 0), (1, 2), (5, 3)):
        phases = np.exp(-1j * cell @ sample.transfers.vectors[momentum, shift])
        expected = np.einsum(
            "rkc,r,rkc->k", functions.conj(), phases, functions[:, grid.plus[momentum]]
        ) / len(cell)
        np.testing.assert_allclose(sample.table[momentum, :, shift], expected, atol=1e-12)


def test_too_few_plane_waves_are_reported(rng):
    states = rng.normal(size=(3, 3, 5))
    states /= np.linalg.norm(states, axis=-1, keepdims=True)
    band = BlochVectors(vectors=np.eye(2), states=states, waves=sp.bands.Continuum.shell(np.eye(2), 1))
    assert any("cut-off is too low" in message for message in band.survey().warnings)


def test_a_hamiltonian_that_is_not_hermitian_is_refused():
    band = skew_continuum()
    with pytest.raises(sp.InputError, match="not Hermitian"):
        replace(band, hamiltonian=lambda k: np.triu(band.hamiltonian(k)))


@pytest.mark.parametrize("kind", ["lattice", "continuum"])
def test_bloch_vectors_in_a_random_gauge_give_the_same_answers(kind, rng, tmp_path):
    magnet = magnet_of(kind, (4, 4))
    as_bloch_vectors(magnet, rng).save(tmp_path / "band.npz")
    copy = sp.Ferromagnet(str(tmp_path / "band.npz"), magnet.interaction)
    runs = [{"method": "exact", "spin": "own", "momentum": (1, 2)}]
    if kind == "lattice":
        runs += [
            {"method": "vortex", "size": 1.0, "center": (0.2, 0.4), "eta_hole": 0.5, "eta_electron": 1.0}
        ]
    for options in runs:
        assert sp.solve(copy, 2, **options).delta_e == pytest.approx(
            sp.solve(magnet, 2, **options).delta_e, abs=1e-7
        )
    np.testing.assert_allclose(
        copy.with_grid(2).carrier_energies(), magnet.with_grid(2).carrier_energies(), atol=1e-7
    )
    with pytest.raises(sp.InputError, match="divides"):
        sp.solve(copy.with_grid(3))


def test_a_failed_save_of_bloch_vectors_keeps_the_old_file(tmp_path, monkeypatch):
    band = BlochVectors(vectors=np.eye(2), states=np.ones((2, 2, 1)), positions=np.zeros((1, 2)))
    band.save(tmp_path / "band.npz")
    before = (tmp_path / "band.npz").read_bytes()
    with pytest.raises(sp.InputError, match=r"must end in \.npz"):
        band.save(tmp_path / "band.dat")

    def fill_the_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(sp.InputError, match="No space left"):
        band.save(tmp_path / "band.npz")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_bloch_vectors_may_be_given_in_the_first_zone():
    magnet = magnet_of("continuum", (4, 4))
    band, grid = magnet.band, magnet._torus.grid
    cartesian = grid.centered @ band.lattice.reciprocal.vectors
    states = np.array([np.linalg.eigh(band.hamiltonian(k))[1][:, 0] for k in cartesian]).reshape(4, 4, -1, 2)
    given = BlochVectors(
        vectors=band.vectors, states=states, waves=band.waves, momenta=grid.centered.reshape(4, 4, 2)
    )
    found = sp.Ferromagnet(given, magnet.interaction).form_factors((1, 2))
    np.testing.assert_allclose(abs(found), abs(magnet.form_factors((1, 2))), atol=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"states": np.array([{"a": 1}], dtype=object)}, "plain numeric arrays"),
        ({"format_version": 3}, "format 3"),
        ({"energy": np.zeros((2, 2))}, "Did you mean 'energies'"),
        ({"states": 2 * np.ones((2, 2, 1))}, "norm 1"),
        ({"states": np.full((2, 2, 1), np.nan)}, "finite"),
        ({"positions": np.zeros((2, 2))}, "shape"),
    ],
)
def test_bad_npz_files_are_refused(changes, message, tmp_path):
    arrays = {"vectors": np.eye(2), "states": np.ones((2, 2, 1)), "positions": np.zeros((1, 2))}
    np.savez(tmp_path / "band.npz", **arrays | changes)
    with pytest.raises(sp.InputError, match=message):
        sp.bands.band_from_spec(tmp_path / "band.npz")
