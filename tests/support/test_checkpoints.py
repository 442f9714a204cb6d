import pytest

from spinpolaron._support.checkpoints import keep, momenta_kept_in, recall


def test_a_stopped_block_resumes_past_a_broken_line_and_a_finished_one_leaves_no_file(tmp_path):
    path = tmp_path / "run.momenta"
    with pytest.raises(KeyboardInterrupt) as stopped, momenta_kept_in(path):
        keep("first", {"energy": 0.1})
        raise KeyboardInterrupt
    assert str(path) in stopped.value.__notes__[0]
    assert recall("first") is None
    path.write_text(path.read_text() + '\n{"key": "sec')
    with momenta_kept_in(path):
        keep("third", {"energy": 0.3})
        assert [recall(key) for key in ("first", "second", "third")] == [
            {"energy": 0.1},
            None,
            {"energy": 0.3},
        ]
    assert not path.exists()


def test_another_file_of_that_name_is_left_as_it_is(tmp_path):
    path = tmp_path / "run.momenta"
    path.write_text("my notes")
    with momenta_kept_in(path):
        keep("first", {"energy": 0.1})
    assert path.read_text() == "my notes"


def stop_after_keeping(path, *keys):
    with pytest.raises(KeyboardInterrupt), momenta_kept_in(path):
        for key in keys:
            keep(key, {"energy": 0.1})
        raise KeyboardInterrupt


@pytest.mark.parametrize("other_keys", [[], ["small hole"], ["large hole"], ["large hole", "large magnon"]])
def test_another_calculation_with_the_same_file_leaves_unfinished_work_whole(tmp_path, other_keys):
    path = tmp_path / "run.momenta"
    stop_after_keeping(path, "large hole", "large polaron")
    with momenta_kept_in(path):
        for key in other_keys:
            keep(key, {"energy": 0.1})
    with momenta_kept_in(path):
        assert recall("large hole") == recall("large polaron") == {"energy": 0.1}
        assert recall("small hole") is None
    assert path.exists() == ("large magnon" in other_keys)


@pytest.mark.parametrize("start", ["", "\n", '\n{"k', '\n{"key": "first", "val', "\0\0\0"])
def test_a_file_that_was_cut_off_in_its_first_line_is_taken_up_again(tmp_path, start):
    path = tmp_path / "run.momenta"
    path.write_text(start)
    stop_after_keeping(path, "first")
    with momenta_kept_in(path):
        assert recall("first") == {"energy": 0.1}
    assert not path.exists()


def test_lasting_entries_outlive_the_block_even_if_the_momenta_cannot_be_kept(tmp_path):
    path = tmp_path / "run.momenta"
    path.write_text("my notes")
    with momenta_kept_in(path):
        keep("momentum", {"energy": 0.1})
        keep("step", {"energy": 0.2}, lasting=True)
    with momenta_kept_in(path):
        assert recall("step", lasting=True) == {"energy": 0.2}
