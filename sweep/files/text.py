"""Text files as people save them. Every file that a user gives us is decoded here."""

import errno
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import IO

from sweep.errors import SpecError

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PIECE = 2**24  # bytes read at a time


def user_path(given: str | os.PathLike[str]) -> Path:
    """A path as a user wrote it, with ~ for the home folder. One that no disk could have is refused."""
    if not isinstance(given, str | os.PathLike):
        raise SpecError(f"{given!r:.60} is not a path. Give a file's or a folder's name, as text.")
    path = Path(given)
    try:
        (path := Path(os.path.expanduser(path))).lstat()
    except ValueError as error:
        raise SpecError(f"{str(path)!r:.80} cannot be a path ({error}). Check its name.") from None
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:
            raise SpecError(f"{path!s:.80}...: is too long for a path. Choose a shorter one.") from None
    return path


def read_text(path: Path, most_bytes: int) -> str:
    return text_opener(path, read_bytes(path, most_bytes))().read()


def text_opener(path: Path, data: bytes) -> Callable[[], IO[str]]:
    """What opens these bytes as text, with "\\n" line ends, as often as it is called."""
    import chardet  # slow to import

    if not (encoding := chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]):
        raise SpecError(f"{path}: is not a text file. Save it as plain text, in UTF-8.")
    return lambda: io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """A file's content. One that is missing or too large is refused before it is read."""
    try:
        refuse_if_large(path, path.stat().st_size, most_bytes)
        with path.open("rb") as file:
            return read_at_most(path, file, most_bytes)
    except FileNotFoundError:
        raise SpecError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise SpecError(f"{path}: cannot be read ({error.strerror}). Give a readable file.") from None


def read_at_most(path: Path, file: IO[bytes], most_bytes: int, when: str = "") -> bytes:
    """All of a stream, which has no size until it is read."""
    whole = io.BytesIO()
    while whole.write(file.read(_PIECE)):
        refuse_if_large(path, whole.tell(), most_bytes, when)
    return whole.getvalue()


def refuse_if_large(path: Path, size: int, most_bytes: int, when: str = "") -> None:
    if size > most_bytes:
        limit = f"the limit of {most_bytes / 1e6:,g} MB for such a file"
        raise SpecError(f"{path}: is larger than {limit}{when}. Keep only what is needed.")
