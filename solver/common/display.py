"""Results as tables of text, made once for the terminal, the report and Jupyter. All text is escaped here."""

import html
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

_LONGEST_CELL = 700  # characters: a whole reason fits, and a list of a thousand numbers is cut
_NOTEBOOK_STYLE = (
    ".bewley-sweep th, .bewley-sweep td { text-align: left !important } "
    ".bewley-sweep .number { text-align: right !important; white-space: nowrap }"
)


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Collection[int] = ()  # the positions of the columns that are flush right
    title: str = ""

    def as_html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            texts = [shortened(cell, _LONGEST_CELL) for cell in cells]
            opened = [f'<{tag} class="number">' if i in self.numbers else f"<{tag}>" for i in range(len(cells))]
            joined = "".join(f"{start}{html.escape(text)}</{tag}>" for start, text in zip(opened, texts, strict=True))
            return f"<tr>{joined}</tr>"

        lines = ['<div class="table"><table>', line("th", self.header), *(line("td", row) for row in self.rows)]
        return "\n".join([*([paragraph(self.title)] if self.title else []), *lines, "</table></div>"])


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def for_notebook(blocks: Iterable[Table | str]) -> str:
    """Tables and paragraphs as HTML. Its classes keep Jupyter from reading what lies between two $ as mathematics."""
    parts = [block.as_html() if isinstance(block, Table) else paragraph(block) for block in blocks]
    opening = f'<div class="bewley-sweep tex2jax_ignore mathjax_ignore"><style>{_NOTEBOOK_STYLE}</style>'
    return "\n".join([opening, *parts, "</div>"])


def number(value: float, digits: int = 6) -> str:
    """To so many significant digits, or a dash for NaN."""
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def moments_table(
    outputs: Iterable[Any], values: Mapping[str, float], errors: Mapping[str, float], title: str = ""
) -> Table:
    """Each moment's value and error, with its meaning in a model's `outputs`. An unknown error is a question mark."""
    rows = []
    for output in outputs:
        if output.name in values and not getattr(output, "undefined", ""):
            value, error = values[output.name], errors.get(output.name, 0.0)
            margin = "" if error == 0 or math.isnan(value) else "+- ?" if math.isnan(error) else f"+- {error:.1e}"
            rows.append((output.name, number(value), margin, output.meaning))
    return Table(("moment", "value", "solver's error", "meaning"), rows, [1], title)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."
