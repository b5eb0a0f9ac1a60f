import pytest

from sptmle.atomic import atomic_path


def test_the_old_content_stays_until_the_new_is_whole(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(OSError), atomic_path(path) as partial:
        partial.write_text("ha")
        raise OSError
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"

    with atomic_path(path) as partial:
        partial.write_text("new")
        assert partial.suffix == ".csv" and path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "new"
