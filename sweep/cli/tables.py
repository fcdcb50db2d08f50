"""Plain text and JSON for standard output."""

import json
import math
import shutil
import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sweep.wording import printable

if TYPE_CHECKING:
    from solver.common.display import Table

_PARAGRAPH = 110  # columns
_NARROWEST = 40  # columns for the last cell, however narrow the terminal


def table(rows: Iterable[Sequence[str]], right: Collection[int] = ()) -> str:
    """Aligned columns; those numbered in `right` are flush right. A long last column is wrapped."""
    return "\n".join(aligned(list(rows), right))


def aligned(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> list[str]:
    """The text of each row of a `table`."""
    if not rows:
        return []
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    indent = sum(widths[:-1]) + 2 * len(widths)
    room = max(shutil.get_terminal_size((120, 24)).columns - indent, _NARROWEST)
    lines = []
    for row in rows:
        cells = [cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)]
        if len(cells) - 1 not in right:
            cells[-1] = ("\n" + " " * indent).join(textwrap.wrap(row[-1], room, break_on_hyphens=False))
        lines.append(("  " + "  ".join(cells)).rstrip())
    return lines


def as_text(block: "Table | str") -> str:
    """A table under its title, or a paragraph, wrapped."""
    if isinstance(block, str):
        return textwrap.fill(printable(block), _PARAGRAPH, break_on_hyphens=False, break_long_words=False)
    return "\n".join(filter(None, (block.title, table([block.header, *block.rows], block.numbers))))


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def as_json(data: Any) -> str:
    """Strict JSON: what is undefined is null."""
    return json.dumps(_strict(data), indent=2, allow_nan=False)


def _strict(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _strict(value) for key, value in data.items()}
    data = data.tolist() if hasattr(data, "tolist") else data
    if isinstance(data, list | tuple):
        return [_strict(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
