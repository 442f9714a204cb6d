"""What a new file would lose is kept beside it, and nothing else is."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import pytest
from released import FILES

import spinpolaron as sp
from spinpolaron._studies import netcdf


@pytest.fixture(scope="module")
def polarons():
    return sp.solve(sp.Ferromagnet("landau", "coulomb", 3), [1, 2], method="exact")


@pytest.fixture
def backups(tmp_path, caplog):
    """Their contents. Each must have been announced."""

    def contents():
        files = sorted(tmp_path.glob("*.backup-*"))
        assert all(file.name in caplog.text for file in files)
        return [file.read_bytes() for file in files]

    return contents


@pytest.mark.parametrize("name", ["p.nc", "p.csv"])
def test_the_same_or_more_simply_replaces_and_less_is_backed_up(name, polarons, backups, tmp_path):
    sp.save(polarons[0], path := tmp_path / name)
    sp.save([replace(polaron, delta_e=polaron.delta_e * (1 + 1e-12)) for polaron in polarons], path)
    sp.save(polarons, path)
    whole = path.read_bytes()
    assert backups() == []
    sp.save(polarons[0], path)
    fewer = path.read_bytes()
    sp.save(replace(polarons[0], delta_e=0.0), path)
    assert backups() == [whole, fewer]


def test_states_and_a_users_own_variables_are_backed_up(polarons, backups, tmp_path):
    sp.save(polarons, path := tmp_path / "p.nc", states=True)
    sp.save(sp.to_dataset(polarons).assign(mine=1), path)
    sp.save(polarons, path)
    assert len(backups()) == 2
    assert sp.load_polarons(tmp_path / "p.backup-1.nc")[0].state is not None
    assert "mine" in sp.load(tmp_path / "p.backup-2.nc")


@pytest.mark.parametrize("name", ["p.nc", "p.csv"])
def test_an_unrelated_file_is_backed_up_once(name, polarons, backups, tmp_path):
    for _ in range(2):
        (tmp_path / name).write_bytes(b"a,b\n1,\xff")
        sp.save(polarons, tmp_path / name)
    assert backups() == [b"a,b\n1,\xff"]


def test_other_bloch_vectors_are_backed_up(backups, tmp_path):
    (path := tmp_path / "band.npz").write_bytes(b"earlier")
    for _ in range(2):
        sp.bands.BlochVectors.load(FILES / "band.npz").save(path)
    assert backups() == [b"earlier"]


def test_a_read_only_file_is_backed_up_even_without_hard_links(polarons, backups, tmp_path, monkeypatch):
    def refuse(*paths):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    sp.save(polarons[0], path := tmp_path / "p.csv")
    before = path.read_bytes()
    path.chmod(0o444)
    sp.save(polarons, path)
    assert backups() == [before]
    assert len(path.read_text().splitlines()) == 3


def test_a_read_only_file_is_moved_away_where_it_cannot_be_replaced(polarons, backups, tmp_path, monkeypatch):
    def as_on_windows(self, target, original=Path.replace):
        if target.exists() and not target.stat().st_mode & 0o200:
            raise PermissionError(13, "Access is denied")
        return original(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    (path := tmp_path / "p.csv").write_text("earlier")
    path.chmod(0o444)
    sp.save(polarons, path)
    assert (backups(), len(path.read_text().splitlines())) == ([b"earlier"], 3)


@pytest.mark.skipif(sys.platform != "linux", reason="needs the flock of Linux")
def test_hdf5_is_asked_for_no_lock(polarons, tmp_path, monkeypatch):
    """A lock that another holder refuses stands for a file system that has none."""
    import fcntl

    def lock_and_check(dataset, path, original=netcdf._require_same_when_read):
        held.append(path.open("rb"))
        fcntl.flock(held[-1], fcntl.LOCK_EX)
        original(dataset, path)

    held = []
    monkeypatch.setattr(netcdf, "_require_same_when_read", lock_and_check)
    try:
        for _ in range(2):
            sp.save(polarons, path := tmp_path / "p.nc", states=True)
        with pytest.raises(OSError, match="lock"):
            h5py.File(path)
        assert sp.load_polarons(path)[1].state is not None
        assert list(tmp_path.iterdir()) == [path]
    finally:
        for file in held:
            file.close()


def test_results_that_cannot_be_saved_are_kept_where_the_error_says(polarons, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sp.InputError, match=r"does not exist .* The results are kept in") as failure:
        sp.save(polarons, "gone/p.nc", states=True)
    rescued = sp.load_polarons(str(failure.value).rpartition("kept in ")[2].removesuffix("."))
    assert [(each.delta_e, each.state.flips) for each in rescued] == [(p.delta_e, p.flips) for p in polarons]
