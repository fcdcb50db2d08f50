"""A file's bytes, out of the gzip, bzip2, xz or zip file that they came in. Formats are told by content, not name."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from sweep.errors import SpecError
from sweep.files.text import read_bytes, refuse_if_large
from sweep.wording import first_few

_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open}
_COMPRESSED |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_TABLES = {".csv", ".tsv", ".tab", ".dat", ".dta", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gz"}
_MOST_LAYERS = 3  # as in a workbook, gzipped, in a zip file
_MARKUP = 5  # a workbook's XML is about this many times as long as the same table in CSV


def unpacked(path: Path, most_bytes: int) -> tuple[str, bytes]:
    """The innermost file's name and content. A workbook, though a zip file, is left whole."""
    name, data = path.name, read_bytes(path, most_bytes)
    try:
        for _ in range(_MOST_LAYERS):
            if opener := next((opener for mark, opener in _COMPRESSED.items() if data.startswith(mark)), None):
                name, data = PurePosixPath(name).stem, opener(io.BytesIO(data)).read(most_bytes + 1)
            elif data.startswith((b"PK\3\4", b"PK\5\6")):
                archive = zipfile.ZipFile(io.BytesIO(data))
                if _is_workbook(archive):
                    size = sum(member.file_size for member in archive.infolist())
                    refuse_if_large(path, size // _MARKUP, most_bytes, " once unpacked")
                    break
                name = _only_table(path, archive)
                data = archive.open(name).read(most_bytes + 1)
            refuse_if_large(path, len(data), most_bytes, " once unpacked")
    except SpecError:
        raise
    except Exception as error:  # each library has its own, for damage, passwords and unknown methods
        raise SpecError(
            f"{path}: is a workbook or an archive, but cannot be unpacked ({error}). Fetch it again, or unpack it."
        ) from None
    return name, data


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()))


def _only_table(path: Path, archive: zipfile.ZipFile) -> str:
    """The name of its one table, passing over a codebook, a read-me and the hidden files that a Mac adds."""
    files = [PurePosixPath(member.filename) for member in archive.infolist() if not member.is_dir()]
    files = [file for file in files if not any(part.startswith((".", "__MACOSX")) for part in file.parts)]
    for suffixes in (_TABLES, {".txt"}):
        files = [file for file in files if file.suffix.lower() in suffixes] or files
    if len(files) != 1:
        held = first_few(files) or "nothing"
        raise SpecError(f"{path}: must hold one table, but holds {held}. Unpack the one that you want, and name that.")
    return next(name for name in archive.namelist() if PurePosixPath(name) == files[0])
