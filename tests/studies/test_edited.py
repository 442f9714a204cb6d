"""Datasets that were masked, selected or joined with xarray save, load and plot."""

import os
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from commands import invoke
from helpers import COMMAND
from released import FILES

import spinpolaron as sp
from spinpolaron._studies import netcdf
from spinpolaron._studies.datasets import dataset_of
from spinpolaron._studies.records import record_of

# Writing takes its time for each variable.
SOME_OF_EACH_TYPE = ["delta_e", "radius", "bound", "charge", "band", "warnings", "doubts", "error", "record"]


@pytest.fixture(scope="module")
def sweeps(tmp_path_factory):
    """As they come from files, with xarray's memory of how each was stored. The second has longer text."""

    def loaded(name, distances, band):
        magnets = [sp.Ferromagnet(band, f"dual-gate:distance={distance}", 3) for distance in distances]
        records = [record_of(p) for magnet in magnets for p in sp.solve(magnet, [1, 2], method="exact")]
        path = tmp_path_factory.mktemp("sweeps") / name
        sp.save(dataset_of(records, {"distance": distances, "flips": [1, 2]})[SOME_OF_EACH_TYPE], path)
        return xr.load_dataset(path, engine="h5netcdf")

    return loaded("a.nc", [2, 3], "ideal"), loaded("b.nc", [2.5], "landau:magnetic_length=1.25")


EDITS = {
    "joined along a parameter": lambda a, b: xr.concat([a, b], "distance"),
    "joined with repeated labels": lambda a, b: xr.concat(
        [a.sel(distance=2), b.sel(distance=2.5)], "flips", coords="all"
    ),
    "joined with gaps": lambda a, b: xr.concat([a, b.sel(flips=[2])], "distance", join="outer"),
    "joined along a new dimension": lambda a, b: xr.concat([a.sel(distance=2), a.sel(distance=3)], "run", coords="all"),
    "masked": lambda a, b: a.where(a["delta_e"] > a["delta_e"].min()),
    "masked and dropped": lambda a, b: a.where((a["flips"] == 1) & (a["distance"] == 3), drop=True),
    "one value": lambda a, b: a.sel(flips=2),
    "one point": lambda a, b: a.sel(flips=2, distance=3),
    "some variables": lambda a, b: a[["delta_e", "radius"]],
    "stacked": lambda a, b: a.stack(case=["distance", "flips"]),
    "without attributes": lambda a, b: a.transpose().drop_attrs(),
}  # fmt: skip


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_dataset_saves_loads_and_plots(edit, sweeps, tmp_path):
    edited, path = EDITS[edit](*sweeps), tmp_path / "edited.nc"
    sp.save(edited, path)
    sp.save(edited, tmp_path / "edited.csv")
    loaded = sp.load(path)
    for name in ("delta_e", "distance", "flips"):
        np.testing.assert_array_equal(loaded[name], edited[name])
    energies = sorted(edited["delta_e"].values[np.isfinite(edited["delta_e"].values)])
    if "record" in edited:
        assert sorted(polaron.delta_e for polaron in sp.load_polarons(path)) == energies
    for dataset in (edited, loaded):
        drawn = np.concatenate([line.get_ydata() for line in sp.plot.energy(dataset).lines])
        assert set(energies) <= set(drawn)
    plt.close("all")


@pytest.mark.parametrize("edit", ["masked", "joined with gaps"])
def test_a_file_with_gaps_gives_a_phase_diagram(edit, sweeps, tmp_path):
    sp.save(EDITS[edit](*sweeps), path := tmp_path / "edited.nc")
    assert invoke("plot --kind phase", path, "--out", tmp_path / "phase.svg").exit_code == 0
    assert "no value" in (tmp_path / "phase.svg").read_text()


def test_joined_files_may_replace_one_of_their_parts(tmp_path):
    first, second = (tmp_path / name for name in ("a.nc", "b.nc"))
    sp.save(sp.solve(sp.Ferromagnet("landau", "coulomb", 3), 1, method="exact"), first)
    sp.save(
        sp.solve(sp.Ferromagnet("landau:tesla=3", "dual-gate:distance=25.5", 3), 2, method="exact"), second
    )
    sp.save(xr.concat([sp.load(first), sp.load(second)], "flips"), first)
    assert [polaron.flips for polaron in sp.load_polarons(first)] == [1, 2]
    assert sp.load(first)["delta_e"].attrs["units"] == "e^2/length or meV"


@pytest.mark.parametrize("fault", ["rounds", "cuts the file"])
def test_a_file_that_does_not_read_back_replaces_nothing(fault, sweeps, tmp_path, monkeypatch):
    def write(self, file, original=xr.Dataset.to_netcdf, **options):
        return original(self.assign(delta_e=self["delta_e"].round(2)), file, **options)

    def close(self):
        if not self.closed:
            self.truncate(2000)
        super(netcdf._UnfailingFile, self).close()

    sp.save(sweeps[1], path := tmp_path / "a.nc")
    before = path.read_bytes()
    monkeypatch.setattr(
        *((xr.Dataset, "to_netcdf", write) if fault == "rounds" else (netcdf._UnfailingFile, "close", close))
    )
    with pytest.raises(sp.InputError, match="so it was discarded"):
        sp.save(sweeps[0], path)
    assert path.read_bytes() == before
    (rescued,) = set(tmp_path.iterdir()) - {path}
    assert sorted(sp.load(rescued)["delta_e"].values) == sorted(sweeps[0]["delta_e"].values.ravel())


def test_what_netcdf_cannot_hold_is_refused(sweeps, tmp_path):
    with pytest.raises(sp.InputError, match="NetCDF cannot hold"):
        sp.save(sweeps[0].assign_attrs(notes={"by": "me"}), tmp_path / "a.nc")
    assert not list(tmp_path.glob("*.nc"))


@pytest.mark.parametrize("name", ["run::2.nc", os.fsdecode(b"donn\xe9es.nc")])
def test_any_name_of_a_file_will_do(name, sweeps, tmp_path):
    sp.save(sweeps[0], tmp_path / name)
    assert len(sp.load_polarons(tmp_path / name)) == 4


def test_a_path_that_the_output_s_encoding_lacks_is_printed_with_escapes(tmp_path):
    (folder := tmp_path / "MoTe\N{SUBSCRIPT TWO}").mkdir()
    command = [*COMMAND, "plot", FILES / "study.nc", "--out", folder / "\N{GREEK SMALL LETTER GAMMA}.csv"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, timeout=120
    )
    assert (done.returncode, rb"MoTe\u2082/\u03b3.csv" in done.stdout) == (0, True), done.stderr
