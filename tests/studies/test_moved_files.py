"""Band files are found wherever a project's folder lies, and whatever it is called."""

import shutil

import numpy as np
import pytest
from commands import invoke
from released import FILES
from wannier_files import CENTERS, MODEL, centres_text, hr_text, rows, win_text, write_set

import spinpolaron as sp
from spinpolaron._studies.study import read_study
from spinpolaron._studies.systems import system_from
from spinpolaron.bands._readers.file_spec import FILE_KEYS

TWO_COPIES = 0.1 * np.kron(np.eye(2), MODEL.matrices)
EVERY_FILE = "model/model_hr.dat:cell=dft/a.win,centers=dft/b.xyz,operator=op.dat,eigenvalue=1"


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "run:1"
    for name in ("model", "dft", "results"):
        (folder / name).mkdir(parents=True)
    write_set(folder / "model", hr=hr_text(rows(TWO_COPIES)), win=None, centres=None)
    (folder / "dft/a.win").write_text(win_text().replace("= 2", "= 4"))
    (folder / "dft/b.xyz").write_text(centres_text(np.tile(CENTERS, (2, 1))))
    (folder / "op.dat").write_text(hr_text(rows(np.diag([1, 1, -1, -1 + 0j])[None], np.zeros((1, 2), int))))
    shutil.copy(FILES / "band.npz", folder)
    monkeypatch.chdir(folder)
    return folder


@pytest.mark.parametrize(("band", "interaction"), [(EVERY_FILE, "hubbard:u=300"), ("band.npz", "coulomb")])
def test_a_texture_is_drawn_after_the_project_has_moved(band, interaction, project, tmp_path, monkeypatch):
    grid = "--grid 3" if band == EVERY_FILE else ""
    invoke(
        f"solve --band {band} --interaction {interaction} {grid} --method exact --states --out results/p.nc"
    )
    monkeypatch.chdir(tmp_path)
    moved = project.rename(tmp_path / "elsewhere")
    invoke("plot elsewhere/results/p.nc --kind texture --out texture.svg")
    described = sp.load_polarons(moved / "results/p.nc")[0].magnet.describe()["band"]
    files = [described[key] for key in (FILE_KEYS if band == EVERY_FILE else ["path"])]
    assert all(file.startswith(str(moved)) for file in files)
    assert (tmp_path / "texture.svg").exists()


def test_a_copy_uses_its_own_files_once_the_originals_have_changed(project, tmp_path):
    described = sp.Ferromagnet(EVERY_FILE, "hubbard:u=300", 3).describe()
    copy = shutil.copytree(project, tmp_path / "copy")
    (project / "model/model_hr.dat").write_text(hr_text(rows(2 * TWO_COPIES)))
    assert system_from(described, results=copy / "p.nc").band.path == str(copy / "model/model_hr.dat")
    (copy / "model/model_hr.dat").unlink()
    with pytest.raises(sp.InputError, match="has its file changed"):
        system_from(described, results=copy / "p.nc")


def test_a_companion_that_was_stored_as_typed_is_found(project, tmp_path, monkeypatch):
    """Release 0.1.0 stored cell= so."""
    described = sp.Ferromagnet(EVERY_FILE, "hubbard:u=300", 3).describe()
    described["band"]["cell"] = "dft/a.win"
    monkeypatch.chdir(tmp_path)
    assert system_from(described, results=project / "results/p.nc").band.cell == str(project / "dft/a.win")


@pytest.mark.parametrize("inner", ["haldane:v2", "a:b=c"])
def test_a_study_finds_its_files_in_folders_with_colons(inner, project, tmp_path, monkeypatch):
    expected = sp.bands.band_from_spec(EVERY_FILE).describe()["contents"]
    (project / "model").rename(project / inner)
    text = f'band = "{EVERY_FILE.replace("model/", inner + "/")}"\ninteraction = "hubbard:u=300"\n'
    (project / "study.toml").write_text(text)
    monkeypatch.chdir(tmp_path)
    (point,) = read_study("run:1/study.toml").points
    assert point.inputs["magnet"]["band"]["contents"] == expected
