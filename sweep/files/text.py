"""Text files as people save them. Every file that a user gives us is decoded here."""

import codecs
import errno
import os
import re
from pathlib import Path

from sweep.errors import SpecError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WORKBOOK_MARKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")  # how a zip file begins, and an old Excel file
_PADDING = re.compile(r'(?<=[^\0])\0+(?=[,;|"\t\r\n]|$)')  # what fixed-width exports leave after a text
_FENCED = re.compile(r"(\s*)```\w*[ \t]*(\n.*\n)```\s*", re.DOTALL)  # copied from a page, with its code fence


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
    return decoded(path, read_bytes(path, most_bytes))


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """A file's content. One that is missing or too large is refused before it is read."""
    try:
        refuse_if_large(path, path.stat().st_size, most_bytes)
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except FileNotFoundError:
        raise SpecError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise SpecError(f"{path}: cannot be read ({error.strerror}). Give a readable file.") from None
    refuse_if_large(path, len(data), most_bytes)  # a pipe has no size until it is read
    return data


def decoded(path: Path, data: bytes) -> str:
    """The file's text with "\\n" line ends: UTF-8, UTF-16 or UTF-32, marked or not, or else Windows-1252."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if data.startswith(WORKBOOK_MARKS):
        raise SpecError(f"{path}: is not a text file, but a workbook or an archive. Give a text file.")
    if "\0" in text and "\0" in (text := _PADDING.sub("", text)):
        raise SpecError(f"{path}: is not a text file. Save it as plain text, in UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return "".join(fenced.groups()) if (fenced := _FENCED.fullmatch(text)) else text


def refuse_if_large(path: Path, size: int, most_bytes: int, when: str = "") -> None:
    if size > most_bytes:
        limit = f"the limit of {most_bytes / 1e6:g} MB for such a file"
        raise SpecError(f"{path}: is larger than {limit}{when}. Keep only what is needed.")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"
