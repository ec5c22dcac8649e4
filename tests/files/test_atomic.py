import errno
import os
import stat

import pytest

from bioecon import ModelError
from bioecon._files.atomic import require_writable, write_atomically

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (OSError(errno.ENOSPC, "No space left"), ModelError, r"out\.csv: No space left"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch, failure, raised, message):
    def fail(descriptor):
        raise failure

    file = tmp_path / "out.csv"
    write_atomically(file, "old ø")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised, match=message):
        write_atomically(file, b"new")
    assert file.read_bytes() == "old ø".encode()
    assert list(tmp_path.iterdir()) == [file]


@posix
def test_permissions_are_ordinary_and_a_link_is_followed(tmp_path):
    ordinary, file, link = (tmp_path / name for name in ("ordinary", "file", "link"))
    ordinary.touch()
    link.symlink_to(file)
    write_atomically(link, "one")
    assert file.stat().st_mode == ordinary.stat().st_mode
    file.chmod(0o640)
    write_atomically(link, "two")
    assert link.is_symlink()
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("two", 0o640)


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, "through")
        assert reader.read() == b"through"
    assert pipe.is_fifo()


@posix
def test_standard_output_is_appended_to(capfd):
    os.write(1, b"one ")
    write_atomically("/dev/stdout", "two")
    assert capfd.readouterr().out == "one two"


def test_the_check_before_a_computation(tmp_path):
    require_writable(tmp_path / "out.CSV", [".csv"])
    assert not list(tmp_path.iterdir())
    (tmp_path / "d.csv").mkdir()
    for name, message in {"a.txt": "must end in", "no/a.csv": "Create", "d.csv": "folder"}.items():
        with pytest.raises(ModelError, match=message):
            require_writable(tmp_path / name, [".csv"])
