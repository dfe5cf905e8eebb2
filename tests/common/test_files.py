import pytest

from unspoken.analysis import AnalysisError
from unspoken.common.files import atomic_write, require_free, write_text


def write_half(path):
    with atomic_write(path) as draft:
        draft.write_text("half")
        raise OSError("disk full")


def test_a_failed_write_keeps_the_earlier_file_and_leaves_nothing_else(tmp_path):
    write_text(path := tmp_path / "new" / "results.json", "whole")
    with pytest.raises(OSError, match="disk full"):
        write_half(path)
    assert path.read_text() == "whole"
    assert list(path.parent.iterdir()) == [path]


def test_files_written_beside_the_draft_are_moved_with_it(tmp_path):
    with atomic_write(tmp_path / "a.vhdr") as draft:
        draft.write_text("header")
        draft.with_suffix(".eeg").write_text("data")
        assert not (tmp_path / "a.vhdr").exists()
    written = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert written == {"a.vhdr": "header", "a.eeg": "data"}


def test_an_existing_path_is_refused_with_a_code_unless_overwriting_was_asked(tmp_path):
    require_free(tmp_path / "absent")
    require_free(tmp_path, overwrite=True)
    with pytest.raises(AnalysisError, match="add --overwrite") as caught:
        require_free(tmp_path / "absent", tmp_path, error=AnalysisError)
    assert caught.value.problem.code == "already-exists"
