"""The one way in which a loop is compiled, and kept on disk for the next run.

numba's own cache trusts damaged files, misses a change in another source file, and can mix up two
processes' code. So it works in a scratch folder, and we keep what it wrote there under a checksum.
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
_SETTINGS: Any = numba.config  # its names are made at run time
_SETTINGS_LOCK = threading.Lock()


def compiled(function: Loop) -> Loop:
    """Compile on first use. The loop takes arrays and numbers, all of them by position."""
    versions: dict[tuple[object, ...], Function] = {}

    @wraps(function)
    def loop(*args: object) -> object:
        kinds: tuple[object, ...] = ()
        for a in args:  # numba.typeof would take longer than most loops do
            kinds += (a.dtype, a.ndim, a.flags.num) if type(a) is ndarray else (type(a),)
        if (version := versions.get(kinds)) is None:
            version = versions[kinds] = _version(function, tuple(map(numba.typeof, args)))
        try:
            return version(*args)
        except SystemError as error:
            raise _interruption(error) or error from None

    overload(loop, jit_options=OPTIONS, strict=False)(lambda *_: function)  # for calls from loops
    return function if _SETTINGS.DISABLE_JIT else cast(Loop, loop)


def _interruption(error: BaseException | None) -> BaseException | None:
    """A Ctrl-C in a loop is raised while numba hands back arrays, and wrapped in SystemErrors."""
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
def _version(function: Function, types: tuple[numba.types.Type, ...]) -> Function:
    """The loop for these types. It has one file, which newer code overwrites."""
    # With nowhere to write, numba raises RuntimeError. That only costs each run some time.
    with suppress(OSError, RuntimeError), TemporaryDirectory() as scratch:
        folder = numba.njit(function, cache=True).stats.cache_path  # where numba would keep it
        name = f"{function.__module__}.{function.__name__}-{sys.implementation.cache_tag}"
        file = Path(str(folder), f"{name}-{_checksum(str(types).encode())[:8].hex()}.loop")
        source = b"".join(_source(function))
        with _SETTINGS_LOCK:
            users, _SETTINGS.CACHE_DIR = _SETTINGS.CACHE_DIR, scratch
            try:
                version = numba.njit(function, cache=True, **OPTIONS)
            finally:
                _SETTINGS.CACHE_DIR = users
        work = Path(str(version.stats.cache_path))
        if work.is_relative_to(scratch):  # unless NUMBA_CACHE_LOCATOR_CLASSES overrules us
            for part, content in _read(file, source).items():
                (work / part).write_bytes(content)
            version.compile(types)
            if not version.stats.cache_hits:
                _write(file, source, {part.name: part.read_bytes() for part in work.iterdir()})
            return version
    return numba.njit(function, **OPTIONS)


def _read(file: Path, source: bytes) -> dict[str, bytes]:
    """Nothing if the file is missing, damaged, half written, or compiled from another source."""
    with suppress(OSError):
        data = file.read_bytes()
        if data[:32] == _checksum(source + data[32:]):
            return pickle.loads(data[32:])
    return {}


def _write(file: Path, source: bytes, parts: dict[str, bytes]) -> None:
    data = pickle.dumps(parts)
    with suppress(OSError):
        file.unlink(missing_ok=True)  # so that two processes seldom write into the same one
        file.write_bytes(_checksum(source + data) + data)


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _source(function: Function) -> Iterator[bytes]:
    """All that goes into its machine code: its own code, and the loops and constants it names."""
    yield Path(__file__).read_bytes()  # for the options
    yield marshal.dumps(function.__code__, 2)  # later formats vary with reference counts
    names, modules = _names(function.__code__), []
    values = [function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]
    values += map(function.__globals__.get, names)
    for value in values:
        if not inspect.ismodule(value):
            inner = getattr(value, "__wrapped__", None) if inspect.isfunction(value) else None
            yield from _source(inner) if inner else [pickle.dumps(value)]
        elif value not in modules:
            modules.append(value)
            values += map(vars(value).get, names)


def _names(code: CodeType) -> list[str]:
    nested = [name for inner in code.co_consts if inspect.iscode(inner) for name in _names(inner)]
    return [*code.co_names, *nested]
