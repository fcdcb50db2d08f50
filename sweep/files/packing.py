"""A table's bytes, out of the compressed file or the zip file that they came in."""

import io
import zipfile
from pathlib import Path, PurePosixPath

from sweep.errors import SpecError
from sweep.files.text import read_at_most, read_bytes
from sweep.wording import first_few

_TABLES = {".csv", ".tsv", ".tab", ".dat", ".dta", ".mat", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gz"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml"}
_ANY_FILE = 200_000_000  # bytes, to which a file of any size may unpack
_MOST_GROWTH = 100  # beyond that, a file may unpack to so many times its own size


def unpacked(path: Path, most_bytes: int) -> bytes:
    """The file's content. A workbook, though a zip file, is left whole."""
    from xopen import xopen  # most specs name no table

    file = io.BytesIO(read_bytes(path, most_bytes))
    most_bytes = min(most_bytes, max(_ANY_FILE, _MOST_GROWTH * len(file.getvalue())))
    try:
        if zipfile.is_zipfile(file) and not _WORKBOOK_PARTS & set((archive := zipfile.ZipFile(file)).namelist()):
            file = io.BytesIO(
                read_at_most(path, archive.open(_only_table(path, archive)), most_bytes, " once unpacked")
            )
        file.seek(0)
        return read_at_most(path, xopen(file, "rb", threads=0), most_bytes, " once unpacked")
    except SpecError:
        raise
    except Exception as error:  # each library has its own, for damage, passwords and unknown methods
        raise SpecError(f"{path}: cannot be unpacked ({error}). Fetch it again, or unpack it.") from None


def _only_table(path: Path, archive: zipfile.ZipFile) -> str:
    """The name of its one table, passing over a codebook, a read-me and the hidden files that a Mac adds."""
    names = [name for name in archive.namelist() if not name.endswith("/")]
    names = [
        name for name in names if not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
    ]
    for suffixes in (_TABLES, {".txt"}):
        names = [name for name in names if PurePosixPath(name).suffix.lower() in suffixes] or names
    if len(names) != 1:
        held = first_few(names) or "nothing"
        raise SpecError(f"{path}: must hold one table, but holds {held}. Unpack the one that you want, and name that.")
    return names[0]
