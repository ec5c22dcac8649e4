"""From a file to its bytes, and from bytes to text."""

import codecs
import os

from .._errors import ModelError
from .._limits import MAX_FILE_BYTES, require_within
from .atomic import File
from .home import expanded

ENCODING_OPTION = "--encoding (encoding= in Python or a scenario file), such as cp1252 or cp1250"

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


def read_bytes(file: File) -> bytes:
    what = f"{file}: the size in bytes"
    try:
        with expanded(file).open("rb") as stream:
            require_within(what, os.fstat(stream.fileno()).st_size, MAX_FILE_BYTES)
            data = stream.read(MAX_FILE_BYTES + 1)  # A pipe does not tell its size.
    except FileNotFoundError as error:
        raise ModelError(f"{file}: there is no such file.") from error
    except OSError as error:
        raise ModelError(f"cannot read {file}: {error.strerror or error}.") from error
    require_within(what, len(data), MAX_FILE_BYTES)
    return data


def decode(data: bytes, encoding: str | None, file: File) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its code page is a guess.

    Code pages agree on ASCII, so a guess is harmless until other text reaches a result.
    """
    marked = next((name for name in _MARKED if data.startswith("\ufeff".encode(name))), None)
    stated = marked or encoding or _unmarked_utf16(data)
    guessed = False
    try:
        text = data.decode(stated or "utf-8")
    except LookupError as error:
        raise ModelError(f"{file}: unknown encoding {stated!r}. Give {ENCODING_OPTION}.") from error
    except UnicodeDecodeError as error:
        if stated:
            line = data.count(b"\n", 0, error.start) + 1
            raise ModelError(
                f"{file}, line {line}: this is not {codecs.lookup(stated).name} text. "
                f"Save it as UTF-8, or give {ENCODING_OPTION}."
            ) from error
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise ModelError(f"{file} is not a text file. If it is, give {ENCODING_OPTION}.")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def require_ascii(text: str, where: str) -> None:
    """Refuse text whose letters depend on a guessed code page."""
    if not text.isascii():
        raise ModelError(
            f"{where}: the file is not UTF-8, so {text!r} may be misread. "
            f"Save it as UTF-8, or give {ENCODING_OPTION}."
        )


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) <= len(data) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
