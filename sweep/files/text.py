"""Text files as people save them. Every file that a user gives us is decoded here."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.errors import SpecError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PADDING = re.compile(r'(?<=[^\0])\0+(?=[,;|"\t\r\n]|$)')  # what fixed-width exports leave after a text
_FENCED = re.compile(r"(\s*)```\w*[ \t]*(\n.*\n)```\s*", re.DOTALL)  # copied from a page, with its code fence


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text with "\\n" line ends: UTF-8, UTF-16 or UTF-32, marked or not, or else Windows-1252."""
    check_size(path, most_bytes)
    with _reading(path), path.open("rb") as file:
        data = file.read(most_bytes + 1)
    _refuse_if_large(path, len(data), most_bytes)  # a pipe has no size until it is read
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise SpecError(f"{path}: is not a text file, but a workbook or an archive. Save it as CSV, or unpack it.")
    if "\0" in text and "\0" in (text := _PADDING.sub("", text)):
        raise SpecError(f"{path}: is not a text file. Save it as plain text, in UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return "".join(fenced.groups()) if (fenced := _FENCED.fullmatch(text)) else text


def check_size(path: Path, most_bytes: int) -> None:
    """Refuse a file that is missing or too large, without reading it."""
    with _reading(path):
        size = path.stat().st_size
    _refuse_if_large(path, size, most_bytes)


def _refuse_if_large(path: Path, size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise SpecError(
            f"{path}: is larger than the limit of {most_bytes / 1e6:g} MB for such a file. Keep only what is needed."
        )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise SpecError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise SpecError(f"{path}: cannot be read ({error.strerror}). Give a readable text file.") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"
