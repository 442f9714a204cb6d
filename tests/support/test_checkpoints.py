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
