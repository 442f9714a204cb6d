"""A sweep's files, damaged. Here they are those of release 0.1.0: four points with their states."""

import shutil
from pathlib import Path

import pytest
from clusters import cluster_in_this_process
from commands import invoke_json
from released import FILES

import spinpolaron as sp
from spinpolaron._studies.store import Store

DAMAGES = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeros inside": lambda data: data[:300] + bytes(40) + data[340:],
    "other json": lambda data: b"[1]",
    "no record": lambda data: b'{"format_version": 1, "record": {"result": 1}}',
    "no version": lambda data: b"{}",
}


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def damage(path, kind):
    path.write_bytes(DAMAGES[kind](path.read_bytes()))


def points(suffix):
    return sorted(Path("study.points").glob(f"*{suffix}"))


def assert_whole():
    assert [polaron.state.flips for polaron in sp.load_polarons("study.nc")] == [1, 2, 1, 2]


@pytest.mark.parametrize("suffix", [".json", ".npz"])
@pytest.mark.parametrize("kind", DAMAGES)
def test_a_damaged_point_is_not_finished(suffix, kind):
    store, path = Store(Path("study.points")), points(suffix)[0]
    assert store.finished(path.stem, with_state=True)
    damage(path, kind)
    assert not store.finished(path.stem, with_state=True)


def test_damaged_points_are_taken_back_from_the_results():
    damage(points(".json")[0], "cut short")
    damage(points(".npz")[1], "zeros inside")
    assert invoke_json("sweep study.toml")["computed"] == 0
    assert_whole()


def test_what_is_whole_nowhere_is_computed_again(caplog):
    damage(Path("study.nc"), "cut short")
    damaged = Path("study.nc").read_bytes()
    damage(points(".json")[0], "empty")
    damage(points(".npz")[1], "zeros inside")
    with cluster_in_this_process(1) as cluster:
        assert invoke_json("sweep study.toml --scheduler", cluster.scheduler_address)["computed"] == 2
    assert_whole()
    assert Path("study.backup-1.nc").read_bytes() == damaged
    assert "study.nc is damaged" in caplog.text


def test_a_damaged_state_in_the_results_is_never_loaded():
    (polaron,) = sp.load_polarons("geminal.nc")[:1]
    sp.save(polaron, path := Path("p.nc"), states=True)
    data = bytearray(path.read_bytes())
    data[data.index(polaron.state.f.tobytes()[:64]) + 5] ^= 1
    path.write_bytes(data)
    with pytest.raises(sp.InputError, match="damaged"):
        sp.load_polarons(path)


def test_a_narrower_study_keeps_the_wider_results(caplog):
    shutil.rmtree("study.points")
    Path("study.toml").write_text(Path("study.toml").read_text().replace("[1, 2]", "[1]"))
    assert invoke_json("sweep study.toml")["reused"] == 2
    assert Path("study.backup-1.nc").read_bytes() == (FILES / "study.nc").read_bytes()
    assert "study.backup-1.nc" in caplog.text
