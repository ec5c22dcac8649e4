"""Writing a file whole or not at all."""

import errno
import os
import shutil
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import ModelError
from .home import expanded

File = str | os.PathLike[str]

_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}


def write_atomically(file: File, data: bytes | str) -> None:
    """Replace `file` by `data` (text as UTF-8), or leave it as it was."""
    content = data.encode() if isinstance(data, str) else data
    path = expanded(file)
    with naming_failures(file):
        if _is_stream(path):
            _write_stream(path, content)
            return
        with _draft_for(path) as (draft, target):
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(OSError):  # A new file, or a file system without permissions.
                shutil.copymode(target, draft)
            os.replace(draft, target)


def require_writable(file: File, suffixes: Collection[str]) -> None:
    """Refuse now what could not be written later. Empty `suffixes` allow any name."""
    path = expanded(file)
    if suffixes and path.suffix.lower() not in suffixes:
        raise ModelError(
            f"cannot write {file}: the name must end in one of {', '.join(suffixes)}, "
            "which sets the format."
        )
    with naming_failures(file):
        if not _is_stream(path):
            with _draft_for(path):
                pass


@contextmanager
def naming_failures(file: File) -> Iterator[None]:
    """Turn the system's error in writing `file` into one that names it."""
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has seen enough, as `head` does: not a fault of the input.
    except OSError as error:
        hint = {
            errno.ENOENT: " Create its folder first.",
            errno.EACCES: " Check its permissions, and close it if another program has it open.",
        }.get(error.errno or 0, "")
        raise ModelError(f"cannot write {file}: {error.strerror or error}.{hint}") from error


@contextmanager
def _draft_for(path: Path) -> Iterator[tuple[Path, Path]]:
    """An empty file beside the one that `path` leads to, and that one."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError(errno.EISDIR, "it is a folder")
    # Renaming needs only the folder's permission, so it would defeat a read-only file.
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    draft = target.with_name(f".bioecon-{uuid.uuid4().hex}.tmp")
    try:
        draft.touch(exist_ok=False)
        yield draft, target
    finally:
        with suppress(OSError):
            draft.unlink()


def _is_stream(path: Path) -> bool:
    return str(path) in _STANDARD_STREAMS or (
        path.exists() and not path.is_file() and not path.is_dir()
    )


def _write_stream(path: Path, content: bytes) -> None:
    # Opening /dev/stdout afresh would truncate a log that the shell appends to.
    descriptor = _STANDARD_STREAMS.get(str(path))
    sys.stdout.flush()
    with open(descriptor or path, "wb", closefd=descriptor is None) as stream:
        stream.write(content)
