"""A user's model file and the neighbours that it imports: read once, hashed, and run from that copy.

Each version is imported as a private package. So workers need no shared disk, and neither a long-lived
process nor a compiler's cache can mix two versions, or two projects' `helpers.py`.

A spec names it as "module:Class", where an installed module will do, or as "../models/mymodule.py:Class". For a class
in a notebook, the hash is of its methods and parts, and of the functions, classes, numbers and tables that they name.
numba functions work, with `cache=True` too.
"""

import ast
import builtins
import functools
import hashlib
import importlib
import importlib.abc
import importlib.machinery
import sys
import types
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import platformdirs

from sweep.errors import SpecError
from sweep.files.text import read_text

OURS = ("solver", "sweep")
_MOST_BYTES = 10_000_000  # of one file: a larger one is data, which would travel with every batch


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Code:
    """The text of a user's model file, and of the files that it imports."""

    folder: str
    files: Mapping[str, str]  # their text, by their path from the folder

    @classmethod
    def read(cls, folder: Path, module: str, within: str | None = None) -> "Code":
        """`module`, if it is in `folder`, and all that its import statements reach there, or `within` a package."""
        files: dict[str, str] = {}
        waiting = [module]
        while waiting:
            parts = waiting.pop().split(".")
            if parts[0] in OURS or within not in (None, parts[0]):
                continue
            stems = ["/".join(parts[: depth + 1]) for depth in range(len(parts))]
            for name in (f"{stem}{ending}" for stem in stems if stem for ending in ("/__init__.py", ".py")):
                if name not in files and (folder / name).is_file():
                    files[name] = read_text(folder / name, _MOST_BYTES)
                    waiting += _imports(files[name], folder, name)
        return cls(str(folder), files)

    @functools.cached_property
    def digest(self) -> str:
        return digest("\0".join(f"{name}\0{self.files[name]}" for name in sorted(self.files)))

    def load(self, module: str) -> types.ModuleType:
        package = f"own_{digest(self.folder + self.digest)}"
        if not any(isinstance(finder, _Importer) and finder.package == package for finder in sys.meta_path):
            sys.meta_path.insert(0, _Importer(package, self))
        return importlib.import_module(f"{package}.{module}")


@functools.lru_cache
def _imports(text: str, folder: Path, name: str) -> tuple[str, ...]:
    try:
        tree = ast.parse(text)
    except SyntaxError as error:
        raise SpecError(f"model: {folder / name}, line {error.lineno}, is not valid Python: {error.msg}.") from None
    modules: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = [*(name.split("/")[: -node.level] if node.level else ()), *filter(None, [node.module])]
            modules += [".".join([*base, alias.name]) for alias in node.names]
    return tuple(modules)


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, package: str, code: Code) -> None:
        self.package, self.code = package, code
        self.neighbours = {name.partition("/")[0].removesuffix(".py") for name in code.files}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        package, _, stem = name.replace(".", "/").partition("/")
        if package != self.package:
            return None
        is_package = not stem or any(file.startswith(f"{stem}/") for file in self.code.files)
        file = next((file for file in (f"{stem}/__init__.py", f"{stem}.py") if file in self.code.files), None)
        if file is None and not is_package:
            return None
        return importlib.machinery.ModuleSpec(name, self, loader_state=file, is_package=is_package)

    def exec_module(self, module: types.ModuleType) -> None:
        assert module.__spec__ is not None
        if (file := module.__spec__.loader_state) is None:
            return
        module.__file__ = str(Path(self.code.folder, file))
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        # numba's cache=True does not notice a change in another file, so each version has its own.
        config: Any = numba.config
        before = config.CACHE_DIR
        config.CACHE_DIR = str(Path(before or platformdirs.user_cache_path("bewley-sweep"), self.package))
        try:
            exec(compile(self.code.files[file], module.__file__, "exec"), vars(module))
        finally:
            config.CACHE_DIR = before

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        top = name.partition(".")[0]
        if level or top not in self.neighbours:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.package}.{top}"]
