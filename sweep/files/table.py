"""Tables as people save them: text, workbooks, Stata, Parquet or MATLAB, packed or not. Every table is read here.

A table is looked for beside the spec, and its format is told by its content.

- Text may be in UTF-8, UTF-16, UTF-32 or Windows-1252, with cells apart by commas, semicolons, tabs, bars or spaces. It
  may have Fortran's 1.3D-01, blank rows, and comments after "# ". Give `decimal = ","` where that is ambiguous.
- A workbook is .xlsx, .xlsb, .xls or .ods. A formula gives its saved value, and an error such as #DIV/0! is a blank. In
  Stata's files a labelled value is its label.
- Packing may be gzip, bzip2, xz, Zstandard, or the one table in a zip file.
- A survey may have 2 GB, 20 million rows, and 400 million cells in the columns used. Any other table may have 200 MB;
  and a list, a matrix or a time series 100,000 rows and 4 million cells. A spec may have 10 MB.
"""

import re
from pathlib import Path

from sweep.errors import SpecError
from sweep.files.columns import MOST_COLUMNS, MOST_ROWS, Table, check_size
from sweep.files.delimited import Delimited
from sweep.files.packing import unpacked
from sweep.files.rows import IsName

MOST_BYTES = 200_000_000

_WORKBOOK = (b"PK\3\4", b"\xd0\xcf\x11\xe0")  # how a zip file begins, and an old Excel file
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_MATLAB = re.compile(rb"MATLAB \d\.\d MAT-file|\0{4}...\0...\0\0{4}.\0{3}[A-Za-z]", re.DOTALL)  # from version 5; and 4
_OTHERS = {b"$FL2": "SPSS", b"$FL3": "SPSS", b"HEADER RECORD*": "SAS", b"RDX": "R", b"X\n\0\0\0": "R"}
_OTHERS |= {b"\x93NUMPY": "numpy", b"ARROW1": "Feather", b"\0" * 12 + b"\xc2\xea\x81\x60": "SAS"}


def read_table(
    path: Path,
    decimal: str | None = None,
    *,
    sheet: str | int | None = None,
    variable: str | None = None,
    is_name: IsName | None = None,
    least_width: int = 1,
    most_rows: int = MOST_ROWS,
    most_bytes: int | None = None,
) -> Table:
    """The table in a file. The options settle what the file itself leaves open.

    `decimal` is "." or ",". `sheet` is a workbook's, by name or from 1, and `variable` is MATLAB's. `is_name` knows a
    heading when it sees one. `least_width` is how many columns the caller knows it to have.
    """
    data = unpacked(path, most_bytes or MOST_BYTES)
    if sheet is not None and not data.startswith(_WORKBOOK):
        raise SpecError(f"{path}: is not a workbook, so it has no sheets. Remove sheet from the spec.")
    if variable is not None and not _MATLAB.match(data):
        raise SpecError(f"{path}: is not a file of MATLAB, so it has no variables. Remove variable from the spec.")
    table: Table
    if data.startswith(_WORKBOOK):
        from sweep.files.workbook import Sheet  # these libraries are slow to import

        table = Sheet(path, data, decimal, is_name, sheet)
    elif _MATLAB.match(data):
        from sweep.files.matlab import Matlab

        table = Matlab(path, data, variable, least_width > 1)
    elif data.startswith(b"PAR1") and b"\0" in data:
        from sweep.files.typed import Parquet

        table = Parquet(path, data, decimal)
    elif _STATA.match(data) or path.name.lower().endswith(".dta"):
        from sweep.files.typed import Stata

        table = Stata(path, data, decimal)
    elif b"\0" in data and (program := next((_OTHERS[mark] for mark in _OTHERS if data.startswith(mark)), None)):
        raise SpecError(f"{path}: is a file of {program}, which cannot be read. Save it as CSV, Stata or Parquet.")
    else:
        table = Delimited(path, data, decimal, is_name, least_width)
    check_size(path, table.length, most_rows, "rows")
    check_size(path, table.width, MOST_COLUMNS, "columns")
    if not table.length:
        raise SpecError(f"{path}: has no rows. Give a row for each observation.")
    return table
