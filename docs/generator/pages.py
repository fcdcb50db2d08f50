"""The site's pages. Links are written for the repository, so whatever they lead to there becomes a page here."""

import json
import os
import re
import shutil
from pathlib import Path

from docs.generator import reference

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"

_CODE_OR_LINK = re.compile(r"^(```+).*?^\1$|\]\((?!\w+:)(?P<path>[^)#]+)(?P<anchor>[^)]*)\)", re.MULTILINE | re.DOTALL)
_TABLE_STYLES = re.compile(r'<style.*?</style>| (?:class|border)="[^"]*"', re.DOTALL)  # the site has its own


def gather(folder: Path) -> None:
    """Write every page and picture of the site into `folder`, which must not exist."""
    shutil.copytree(DOCS / "pictures", folder / "pictures")
    shutil.copytree(Path(__file__).parent / "assets", folder / "assets")
    pages = reference.pages()
    waiting = [ROOT / "README.md", *DOCS.glob("*.md")]
    while waiting:
        if (place := _place(source := waiting.pop())) not in pages:
            pages[place], linked = _relinked(_markdown(source), source)
            waiting += [path for path in linked if path.exists() and DOCS not in path.parents]
    pages["reference.md"] += reference.contents()
    for place, text in pages.items():
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / place).write_text(text, "utf-8")


def _place(source: Path) -> str:
    """Where a file of the repository is in the site."""
    if source == ROOT / "README.md":
        return "index.md"
    if DOCS in source.parents:
        return source.relative_to(DOCS).as_posix()
    return f"repository/{source.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def _relinked(text: str, source: Path) -> tuple[str, list[Path]]:
    """The text with its links leading to the site's pages, and the files that they led to."""
    linked = []

    def moved(found: re.Match[str]) -> str:
        if found["path"] is None:
            return found[0]
        linked.append(target := Path(os.path.normpath(source.parent / found["path"])))
        relative = Path(os.path.relpath(_place(target), Path(_place(source)).parent))
        return f"]({relative.as_posix()}{found['anchor']})"

    return _CODE_OR_LINK.sub(moved, text), linked


def _markdown(source: Path) -> str:
    text = source.read_text("utf-8")
    if source.suffix == ".md":
        return text
    name = source.relative_to(ROOT).as_posix()
    if source.suffix == ".ipynb":
        return f"{_notebook(text)}\n\nTo run this, open `{name}` in Jupyter.\n"
    return f"---\nsearch:\n  exclude: true\n---\n\n# {name}\n\n````{source.suffix[1:]}\n{text}````\n"


def _notebook(text: str) -> str:
    """Its prose and code, and the outputs that were saved with it."""
    pieces = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        pieces.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", ()):
            forms = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in forms:
                pieces.append(f"![A plot](data:image/png;base64,{''.join(forms['image/png']).replace(chr(10), '')})")
            elif "<table" in (html := "".join(forms.get("text/html", ""))):
                pieces.append(f"<div>{_TABLE_STYLES.sub('', html)}</div>")
            elif shown := "".join(forms.get("text/plain", "")).rstrip():
                pieces.append(f"```text\n{shown}\n```")
    return "\n\n".join(pieces)
