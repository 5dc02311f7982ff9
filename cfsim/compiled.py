"""Compiling numerical loops with numba, and caching their machine code on disk.

numba's own cache trusts damaged files, misses a change in another source file, and can mix up the
code of two processes. So numba is given a scratch folder as its cache, and this module saves what
numba wrote there in one file with a checksum.
"""

import hashlib
import inspect
import marshal
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from types import CodeType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload
from numpy import ndarray

Function = Callable[..., object]
Loop = TypeVar("Loop", bound=Function)

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
OPTIONS: Any = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}
_SETTINGS: Any = numba.config  # typed as Any, since numba creates its attributes at run time
_SETTINGS_LOCK = threading.Lock()


def compiled(function: Loop) -> Loop:
    """Decorate a function so that numba compiles it on first use, or loads it from the cache.

    The function must take only arrays and numbers, all of them by position.
    """
    versions: dict[tuple[object, ...], Function] = {}

    @wraps(function)
    def loop(*args: object) -> object:
        # This key stands in for numba.typeof, which would take longer than most loops do.
        key: tuple[object, ...] = ()
        for arg in args:
            key += (arg.dtype, arg.ndim, arg.flags.num) if type(arg) is ndarray else (type(arg),)
        version = versions.get(key)
        if version is None:
            version = versions[key] = _compile_or_load(function, tuple(map(numba.typeof, args)))
        try:
            return version(*args)
        except SystemError as error:
            raise _underlying_error(error) or error from None

    # This lets other compiled functions call this one.
    overload(loop, jit_options=OPTIONS, strict=False)(lambda *_: function)
    return function if _SETTINGS.DISABLE_JIT else cast(Loop, loop)


def _underlying_error(error: BaseException | None) -> BaseException | None:
    """Return the exception that a chain of SystemErrors wraps, or None if it wraps none.

    A Ctrl-C during a compiled loop is raised while numba returns its arrays, and Python then wraps
    the KeyboardInterrupt in SystemErrors.
    """
    while isinstance(error, SystemError):
        error = error.__cause__ or error.__context__
    return error


@contextmanager
def while_compiling(say: Callable[[], None]) -> Iterator[None]:
    """Call `say` whenever this thread starts to compile. Loading from the cache does not count."""
    thread = threading.get_ident()

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            if threading.get_ident() == thread:
                say()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _compile_or_load(function: Function, types: tuple[numba.types.Type, ...]) -> Function:
    """Return the machine code of a function for these argument types, from the cache if possible.

    Each function has one cache file for each set of types. Newer code overwrites that file.
    """
    # With nowhere to write, numba raises RuntimeError. That only costs each run some time.
    with suppress(OSError, RuntimeError), TemporaryDirectory() as scratch:
        folder = numba.njit(function, cache=True).stats.cache_path  # where numba would keep it
        name = f"{function.__module__}.{function.__name__}-{sys.implementation.cache_tag}"
        file = Path(str(folder), f"{name}-{_checksum(str(types).encode())[:8].hex()}.loop")
        source = b"".join(_source_parts(function))
        with _SETTINGS_LOCK:
            users_cache_dir, _SETTINGS.CACHE_DIR = _SETTINGS.CACHE_DIR, scratch
            try:
                version = numba.njit(function, cache=True, **OPTIONS)
            finally:
                _SETTINGS.CACHE_DIR = users_cache_dir
        numba_folder = Path(str(version.stats.cache_path))
        # If NUMBA_CACHE_LOCATOR_CLASSES is set, numba may ignore the scratch folder.
        if numba_folder.is_relative_to(scratch):
            for entry, content in _read_cache(file, source).items():
                (numba_folder / entry).write_bytes(content)
            version.compile(types)
            if not version.stats.cache_hits:
                contents = {path.name: path.read_bytes() for path in numba_folder.iterdir()}
                _write_cache(file, source, contents)
            return version
    return numba.njit(function, **OPTIONS)


def _read_cache(file: Path, source: bytes) -> dict[str, bytes]:
    """Return the contents of the numba files that a cache file holds, by their names.

    The result is empty if the cache file is missing, damaged, half written, or compiled from
    another source.
    """
    with suppress(OSError):
        data = file.read_bytes()
        if data[:32] == _checksum(source + data[32:]):
            return pickle.loads(data[32:])
    return {}


def _write_cache(file: Path, source: bytes, contents: dict[str, bytes]) -> None:
    data = pickle.dumps(contents)
    with suppress(OSError):
        file.unlink(missing_ok=True)  # so that two processes seldom write into the same one
        file.write_bytes(_checksum(source + data) + data)


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _source_parts(function: Function) -> Iterator[bytes]:
    """Yield, as bytes, everything that a function's machine code depends on.

    That is the function's bytecode, and the constants and other compiled functions that it names.
    """
    yield Path(__file__).read_bytes()  # since this file sets the compiler's options
    yield marshal.dumps(function.__code__, 2)  # later formats vary with reference counts
    names = _names_used(function.__code__)
    modules = []
    values = [function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]
    values += map(function.__globals__.get, names)
    for value in values:
        if not inspect.ismodule(value):
            inner = getattr(value, "__wrapped__", None) if inspect.isfunction(value) else None
            if inner:
                yield from _source_parts(inner)
            else:
                yield pickle.dumps(value)
        elif value not in modules:
            modules.append(value)
            values += map(vars(value).get, names)


def _names_used(code: CodeType) -> list[str]:
    """Return the global and attribute names that some code uses, including its nested code."""
    nested = [
        name for inner in code.co_consts if inspect.iscode(inner) for name in _names_used(inner)
    ]
    return [*code.co_names, *nested]
