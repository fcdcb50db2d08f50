"""The `kernel` decorator: numba with this project's options and a cache that cannot go stale.

numba's own cache misses an edited callee in another file, can mix CPU types on a shared file
system, and raises when its disk is full or a file is damaged. Here each module's folder is named by
the CPU and by a hash of every source file that the module imports, so it serves every copy of that source. One process
compiles a kernel, while any others that need it wait.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import filelock
import numba
import numpy as np
import platformdirs
from llvmlite import binding as llvm
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import register_jitable
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.uint32]

# An unsigned index spares numba's test for negative indices, but `unsigned + 1` would be signed.
ONE = np.uint64(1)
NEGLIGIBLE = 1e-100  # a mass that is dropped, since subnormal numbers are a hundred times slower

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"from solver\.([\w.]+) import")
_LONGEST_WAIT = 180.0  # seconds; after that, compile rather than trust a stuck process


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call. Arithmetic keeps its order, and NaN and inf their meaning."""
    return _compiled(function, {"contract"})


def inner_kernel(function: _Function) -> _Function:
    """A `kernel` for inner loops, which allocates and returns no array.

    It is inlined and counts no references, which on rows of a hundred nodes halves the time. If it is private, it is
    compiled only inside kernels: an entry from Python would take longer to compile than its body.
    """
    return _compiled(function, {"contract"}, _nrt=False, forceinline=True)


def summing_kernel(function: _Function) -> _Function:
    """An `inner_kernel` whose sums may be reordered, which lets them use SIMD."""
    return _compiled(function, {"contract", "reassoc", "nsz"}, _nrt=False, forceinline=True)


def record_maker(function: _Function) -> _Function:
    """Compiled inside kernels, but plain Python outside them, as a function that returns a `NamedTuple` must be.

    numba crashes if Ctrl-C comes while it hands such a tuple to Python.
    """
    return cast(_Function, register_jitable(function))


def _compiled(function: _Function, fastmath: set[str], **options: Any) -> _Function:
    options |= {"error_model": "numpy", "fastmath": fastmath, "nogil": True, "no_cfunc_wrapper": True}
    if "forceinline" in options and function.__name__.startswith("_"):
        return cast(_Function, register_jitable(**options)(function))
    dispatcher = cast(Any, numba).njit(**options)(function)
    if hasattr(dispatcher, "compile"):  # unless numba is turned off
        dispatcher.compile = _one_process_at_a_time(dispatcher)
    return cast(_Function, dispatcher)


def _open_cache(dispatcher: Any) -> None:
    """Give a kernel its cache, at its first call and not at import, since most kernels are never called."""
    folder, config = _cache_folder(Path(dispatcher.py_func.__code__.co_filename)), cast(Any, numba.config)
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        with contextlib.suppress(OSError, RuntimeError):  # no room for the folder: compile without it
            dispatcher._cache = dispatcher._cache if folder is None else _DispensableCache(dispatcher.py_func, folder)
    finally:
        config.CACHE_DIR = before


class _MachineCode(CompileResultCacheImpl):
    """numba also keeps a kernel's bitcode, to inline it. Here that is read only if a caller has to be compiled."""

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        (name, kind, (code, bitcode)), function, *rest = payload
        engine = target_context.codegen()._engine
        engine._defined_symbols |= {function.llvm_func_name, function.llvm_cpython_wrapper_name}
        result = super().rebuild(target_context, ((name, kind, (code, _no_bitcode())), function, *rest))
        result.library._get_module_for_linking = functools.cache(lambda: llvm.parse_bitcode(bitcode))
        return result


@functools.cache
def _no_bitcode() -> bytes:
    return llvm.parse_assembly("").as_bitcode()


class _DispensableCache(FunctionCache):
    """A full disk or a damaged file costs a compilation, and nothing else."""

    _impl_class = _MachineCode

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        """numba's own files go by the source's path and time, which a new installation or a checkout would change."""
        super().__init__(function)
        self._cache_path = str(folder)
        self.first_entry = folder / f"{self._impl.filename_base}.1.nbc"
        self._cache_file: Any = _CheckedFiles(IndexDataCacheFile(str(folder), self._impl.filename_base, None))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's own first imports its whole compiler and scipy, for half a second. Loading needs only the runtime."""
        rtsys.initialize(target_context)
        with contextlib.suppress(Exception):  # a later numba may keep its entries otherwise than `_MachineCode` expects
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _CheckedFiles:
    """numba's index and data files, with a checksum on each entry: damaged machine code would crash, or be wrong."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise nearly anything
            checksum, payload = self._files.load(key)
            return pickle.loads(payload) if checksum == self._checksum(key, payload) else None
        return None

    def save(self, key: Any, data: Any) -> None:
        entry = self._checksum(key, payload := serialize.dumps(data)), payload
        try:
            self._files.save(key, entry)
        except OSError:
            raise
        except Exception:  # the index is damaged, so begin it again
            self.flush()
            self._files.save(key, entry)

    @staticmethod
    def _checksum(key: Any, payload: bytes) -> bytes:
        """A hash of the code with its signature, since a stale index can point to another's code."""
        return hashlib.sha256(str(key[0]).encode() + payload).digest()


def _one_process_at_a_time(dispatcher: Any) -> Callable[[Any], Any]:
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        if isinstance(signature, tuple):  # or a constant argument would get a compilation of its own
            signature = tuple(map(numba.types.unliteral, signature))
        with global_compiler_lock:
            if not isinstance(dispatcher._cache, _DispensableCache):
                _open_cache(dispatcher)
        folder = dispatcher.stats.cache_path
        cached = folder is None or os.path.exists(dispatcher._cache.first_entry)
        with contextlib.nullcontext() if cached else _compile_lock(f"{folder}/{dispatcher.__name__}.lock"):
            return compile_or_load(signature)

    return compile_once


@contextlib.contextmanager
def _compile_lock(path: str) -> Iterator[None]:
    """A kernel's is taken before those of the kernels that it calls, so no two processes wait for each other."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # no locks here: compile regardless
            stack.enter_context(_lock(path).acquire(timeout=_LONGEST_WAIT))
        yield


@functools.cache
def _lock(path: str) -> filelock.BaseFileLock:
    """Never a marker file in its place: that would outlive a kill."""
    return filelock.FileLock(path, fallback_to_soft=False)


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    root = _cache_root()
    if root is None or not source.is_file():
        return None
    digest = hashlib.sha256(b"".join(_read(path) for path in sorted(_with_imports(source, set()))))
    return root / f"{source.stem}-{digest.hexdigest()[:16]}"


def _with_imports(source: Path, seen: set[Path]) -> set[Path]:
    seen.add(source)
    for module in _imported_by(source):
        if module not in seen:
            _with_imports(module, seen)
    return seen


@functools.cache
def _imported_by(source: Path) -> list[Path]:
    paths = [_PACKAGE.joinpath(*name.decode().split(".")) for name in _IMPORT.findall(_read(source))]
    modules = [
        module for path in paths for module in (path.glob("*.py") if path.is_dir() else [path.with_suffix(".py")])
    ]
    return [module for module in modules if module.is_file()]


@functools.cache
def _read(source: Path) -> bytes:
    return source.read_bytes()


@functools.cache
def _cache_root() -> Path | None:
    """The first writable place for this CPU's compiled code; with none, each process compiles."""
    cpu = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES") or llvm.get_host_cpu_features().flatten()
    toolchain = f"{features} {numba.__version__} {np.__version__} {sys.version}"
    name = f"{cpu}-{hashlib.sha256(toolchain.encode()).hexdigest()[:12]}"
    for place in _places():
        with contextlib.suppress(OSError):
            (place / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place / name).close()
            return place / name
    return None


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "bewley-sweep"
    yield platformdirs.user_cache_path("bewley-sweep")
    # The cache holds code, so a folder in the common temporary space must be ours alone.
    with contextlib.suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"bewley-sweep-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private
