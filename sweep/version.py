"""Which code this is."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.1.0"


@functools.cache
def package_versions() -> dict[str, str]:
    """Of this project and of the libraries that a result passes through."""
    from importlib.metadata import version

    return {"bewley-sweep": __version__} | {
        name: version(name) for name in ("numpy", "scipy", "numba", "distributed", "xarray", "zarr")
    }


@functools.cache
def code_version() -> str:
    """The version and a hash of the source, which tells apart two checkouts between releases."""
    root = Path(__file__).parent.parent
    sources = sorted(path for package in ("solver", "sweep") for path in (root / package).rglob("*.py"))
    return f"{__version__}+{hashlib.sha256(b''.join(path.read_bytes() for path in sources)).hexdigest()[:10]}"
