import csv
from dataclasses import replace
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from helpers import as_bloch_vectors
from wannier_files import hr_text, rows, write_set

import spinpolaron as sp
from spinpolaron._states.energy import energy
from spinpolaron._studies.records import answer_from, record_of, state_arrays

FORMAT_1 = Path(__file__).parents[1] / "data" / "released" / "mixed.nc"
HALDANE = ("haldane:orbital_width=0.2", "dual-gate:distance=5", 4)


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (HALDANE, {"zeeman": 0.01}),
        (HALDANE, {"method": "exact", "levels": 2, "carrier": "electron"}),
        (("ideal:gamma=0.2,harmonics=1 1 0.1j", "coulomb", 4), {"method": "weierstrass", "momentum": "best"}),
        (("landau:tesla=3", "keldysh:r0=5", "plane"), {}),
    ],
)
def test_a_saved_polaron_comes_back_whole(system, options, tmp_path):
    saved = sp.solve(sp.Ferromagnet(*system, background="flat-hole"), [1, 2], **options)
    sp.save(saved, tmp_path / "results.nc", states=True)
    loaded = sp.load_polarons(tmp_path / "results.nc")
    assert [p.summary() for p in loaded] == [p.summary() for p in saved]
    assert loaded[1].options == saved[1].options
    np.testing.assert_allclose(loaded[1].texture().spin, saved[1].texture().spin, atol=1e-10)
    dataset = sp.load(tmp_path / "results.nc")
    xr.testing.assert_identical(dataset, sp.to_dataset(saved))
    assert dataset["delta_e"].attrs["units"] == saved[0].units.energy


def test_a_file_of_format_1_opens_and_can_be_optimised_further():
    assert sp.load(FORMAT_1).attrs["format_version"] == 1
    vortex, exact, plane = sp.load_polarons(FORMAT_1)
    assert energy(vortex.magnet._torus.hamiltonian(), vortex.state) == pytest.approx(vortex.delta_e, abs=1e-9)
    image = sp.sector_hamiltonian(exact.magnet, 1, exact.momentum) @ exact.state.amplitudes
    np.testing.assert_allclose(image, exact.delta_e * exact.state.amplitudes, atol=1e-6)
    assert plane.state.energy_and_gradient(plane.magnet._plane.hamiltonian)[0] == pytest.approx(
        plane.delta_e, abs=1e-9
    )
    assert sp.solve(vortex.magnet, 2, start=vortex).delta_e < vortex.delta_e - 0.01


def test_a_state_survives_an_eigensolver_that_picks_another_gauge(rng):
    magnet = sp.Ferromagnet(*HALDANE, background="flat-hole")
    polaron = sp.solve(magnet, 2)
    other = sp.Ferromagnet(as_bloch_vectors(magnet, rng), magnet.interaction, background="flat-hole")
    moved = answer_from(record_of(polaron), state_arrays(polaron), lambda described: other)
    assert energy(other._torus.hamiltonian(), moved.state) == pytest.approx(polaron.delta_e, abs=1e-10)


def test_a_newer_format_and_foreign_files_are_refused_by_name(tmp_path):
    path = tmp_path / "results.nc"
    path.write_bytes(FORMAT_1.read_bytes())
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(sp.InputError, match="format version 5"):
        sp.load(path)
    path.write_bytes(FORMAT_1.read_bytes()[:5000])
    with pytest.raises(sp.InputError, match="damaged"):
        sp.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(sp.InputError, match="not a spinpolaron"):
        sp.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "results.nc"
    polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", 3))
    sp.save(polaron, path)
    before = path.read_bytes()
    with pytest.raises(sp.InputError, match="without its state"):
        sp.save(sp.load_polarons(path), path, states=True)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_system_made_in_python_must_be_passed_back(tmp_path):
    magnet = sp.Ferromagnet("landau", lambda q: 1 / q, 3)
    sp.save(sp.solve(magnet), tmp_path / "results.nc", states=True)
    with pytest.raises(sp.InputError, match=r"load_polarons\(path, magnet\)"):
        sp.load_polarons(tmp_path / "results.nc")
    assert sp.load_polarons(tmp_path / "results.nc", magnet)[0].magnet is magnet


def test_a_band_file_that_has_changed_is_noticed(tmp_path):
    magnet = sp.Ferromagnet(write_set(tmp_path), "hubbard:u=300", 3)
    sp.save(sp.solve(magnet, method="exact"), tmp_path / "results.nc")
    assert sp.load_polarons(tmp_path / "results.nc")[0].units.energy == "meV"
    write_set(tmp_path, hr=hr_text([(*row[:5], 2 * row[5]) for row in rows()]))
    with pytest.raises(sp.InputError, match="has its file changed"):
        sp.load_polarons(tmp_path / "results.nc")


def test_csv_keeps_numbers_as_numbers_and_text_as_text(tmp_path):
    polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", 5))
    sp.save(replace(polaron, warnings=("=1+2, \u00e5",)), tmp_path / "results.csv")
    with (tmp_path / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert float(row["delta_e"]) == polaron.delta_e < 0
    assert row["warnings"] == "'=1+2, \u00e5"
    assert (row["band"], row["energy_unit"], row["format_version"]) == ("landau", "e^2/length", "4")


@pytest.mark.parametrize(("flavours", "options"), [({}, {"charge": 2}), ({"flipped": "time-reversed"}, {})])
def test_several_charges_and_other_flavours_come_back_with_their_states(flavours, options, tmp_path):
    polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", 3, **flavours), method="exact", **options)
    sp.save(polaron, tmp_path / "results.nc", states=True)
    (loaded,) = sp.load_polarons(tmp_path / "results.nc")
    assert loaded.summary() == polaron.summary()
    np.testing.assert_allclose(loaded.occupations(), polaron.occupations(), atol=1e-9)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (sp.save, (3, "p.nc")),
        (sp.save, ("p.nc", [])),
        (sp.to_dataset, (3,)),
        (sp.load_polarons, (3,)),
        (sp.sweep, (3, "p.nc")),
    ],
)
def test_the_wrong_kind_of_argument_is_refused(function, arguments):
    with pytest.raises(sp.InputError, match=r"takes .*, not this"):
        function(*arguments)


def test_inputs_and_results_are_saved_with_their_units():
    magnet = sp.Ferromagnet("mote2:cutoff=2", "dual-gate:distance=30,epsilon=20,fang_howard_length=1", 2)
    dataset = sp.to_dataset(sp.solve(magnet, method="exact"))
    expected = dict.fromkeys(("v", "w", "uncertainty", "magnon_gap"), "meV") | {"theta": "degrees"}
    expected |= {"fang_howard_length": "nm", "distance": "nm"}
    assert {name: dataset[name].attrs["units"] for name in expected} == expected
