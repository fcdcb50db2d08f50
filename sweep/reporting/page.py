"""An HTML page that needs no network and runs no script but its chart's. All text enters it here, and is escaped."""

import base64
import contextlib
import functools
import hashlib
import html
import io
import json
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from importlib.metadata import version
from typing import Any

import platformdirs
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from solver.common.display import Table, paragraph
from solver.common.errors import BewleyError
from sweep.store.arrays import compress, decompress

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1040px; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.7em; margin-bottom: 0 }
h2 { font-size: 1.2em; margin-top: 2em; border-bottom: 1px solid #ddd; break-after: avoid }
.table { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-size: 0.9em; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: 0.25em 1.4em 0.25em 0; border-bottom: 1px solid #eee }
th { border-color: #999 }
td:last-child:not(.number) { min-width: 18em; max-width: 46em }
.number { text-align: right; white-space: nowrap }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(420px, 100%), 1fr)); gap: 1.5em 2em }
figure { margin: 0; break-inside: avoid }
img { width: 100% }
figcaption { font-size: 0.85em; color: #555 }
#chart { overflow-x: auto; display: block; margin-bottom: 2em }
#menus { display: flex; flex-wrap: wrap; gap: 0.5em 1.5em; margin: 1em 0 }
"""
_DRAW = """
vegaEmbed("#chart", JSON.parse(document.getElementById("spec").textContent), {
  mode: "vega-lite", renderer: "svg", actions: false, ast: true, bind: "#menus"
}).then(({ view }) => {
  const hideDrawn = () => document.querySelectorAll("select[name^=held]").forEach(menu => {
    menu.closest("div").hidden = ["across", "up"].some(axis => menu.name == "held" + view.signal(axis));
  });
  view.addSignalListener("across", hideDrawn).addSignalListener("up", hideDrawn);
  hideDrawn();
});
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._parts: list[str] = []
        self._figures: list[str] = []
        self._policy = _POLICY

    def heading(self, text: str) -> None:
        if not self._figures and self._parts and self._parts[-1].startswith("<h2>"):
            self._parts.pop()  # nothing could be shown under it
        self._add(f"<h2>{html.escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._add(paragraph(text))

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[str]], numbers: Collection[int] = (), title: str = ""
    ) -> None:
        """Add a table, unless it has no rows. Columns whose positions are in `numbers` are flush right."""
        if body := list(rows):
            self._add(Table(header, body, numbers, title).as_html())

    def figure(self, caption: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> bool:
        """Add what `plot` draws, and say whether it did: a plot refuses results that lack what it shows."""
        figure = Figure(figsize=(5.6, 3.7), dpi=150, layout="constrained")
        picture = io.BytesIO()
        try:
            plot(*arguments, **options, ax=figure.add_subplot())
        except BewleyError as error:
            if not isinstance(error, ValueError):
                raise
            return False
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            FigureCanvasSVG(figure).print_svg(picture, metadata={"Date": None})  # `savefig` would draw it twice
        source, text = base64.b64encode(picture.getvalue()).decode(), html.escape(caption)
        image = f'<img alt="{text}" src="data:image/svg+xml;base64,{source}">'
        self._figures.append(f"<figure>{image}<figcaption>{text}</figcaption></figure>")
        return True

    def chart(self, spec: dict[str, Any]) -> None:
        """Add the page's one Vega-Lite chart, with the library that draws it."""
        script, data = _vega() + _DRAW, json.dumps(spec, separators=(",", ":")).replace("<", r"\u003c")
        self._policy += f"; script-src 'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
        self._add('<div id="menus"></div><div id="chart"></div>')
        self._add(f'<script id="spec" type="application/json">{data}</script>\n<script>{script}</script>')

    def text(self) -> str:
        self._add("")
        return "\n".join(
            [
                '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{self._policy}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{self._title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{self._title}</h1>",
                *self._parts,
                "</body>\n</html>\n",
            ]
        )

    def _add(self, part: str) -> None:
        if self._figures:
            self._parts += ['<div class="figures">', *self._figures, "</div>"]
            self._figures = []
        self._parts.append(part)


@functools.cache
def _vega() -> str:
    """The chart's library. Bundling it takes two seconds, so a copy with a checksum is kept in the user's cache."""
    import vl_convert

    copy = platformdirs.user_cache_path("bewley-sweep") / f"vega-{version('vl-convert-python')}.js.zst"
    with contextlib.suppress(OSError):
        if kept := decompress(copy.read_bytes()):
            return kept.decode()
    script = vl_convert.javascript_bundle(None)  # type: ignore[arg-type]
    with contextlib.suppress(OSError):
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(compress(script.encode()))
    return script
