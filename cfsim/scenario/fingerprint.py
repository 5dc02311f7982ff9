"""A digest of a plug-in: its code, and all the data that it can reach.

It is the same in every process, which a pickle is not. A library's code counts only by its name,
but a library's objects count with all that they hold, such as a model's weights.
"""

import copyreg
import dis
import hashlib
import io
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from importlib.machinery import EXTENSION_SUFFIXES
from inspect import isroutine
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import networkx as nx
import numpy as np

from cfsim.notes import Note
from cfsim.radio.given_channels import GivenChannels
from cfsim.scenario.libraries import FAMILIAR, is_library, own_module, package_of
from cfsim.settings import Settings, recorded_options

DIGEST_VERSION = 3  # raise it with any change to the digest of a plug-in that is itself unchanged
# Each of these takes a second or a few.
MOST_OBJECTS, MOST_BYTES = 300_000, 4_000_000_000
PLAIN = {type(None), bool, int, float, complex, str, range, type(...), Note}
LOCKS = type(threading.Lock()), type(threading.RLock())


class CannotTell(Exception):
    """A change to this plug-in might not show in a digest. The message says why."""


def fingerprint(plugin: object) -> str:
    try:
        return _Walk().digest(plugin).hex()[:16]
    except RecursionError:
        raise CannotTell("its objects are nested too deeply") from None
    except CannotTell:
        raise
    except Exception as error:  # looking into an object may run its code, which must not end a run
        raise CannotTell(f"looking into it raised {error!r:.100}") from None


class _Walk:
    """Each object is digested once, however many ways lead to it."""

    def __init__(self) -> None:
        self.known: dict[int, tuple[bytes, object]] = {}  # the object is kept, so its id stays
        self.objects = self.bytes = self.depth = 0

    def digest(self, value: Any) -> bytes:
        kind = type(value)
        if id(value) in self.known:
            return self.known[id(value)][0]
        self._count(objects=1)
        if kind in PLAIN or (kind in (list, tuple) and set(map(type, value)) <= PLAIN):
            content = ascii(value).encode()
            self._count(objects=len(content) // 200)
            found = hashlib.sha256(content).digest()
        elif kind in (bytes, bytearray):
            found = self._of_array(np.frombuffer(value, np.uint8))
        elif kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            found = self._of_array(value)
        else:
            self.depth += 1
            self.known[id(value)] = f"the one at depth {self.depth}".encode(), value
            parts = [self.digest(part) for part in _parts(value)]
            if isinstance(value, set | frozenset):
                parts.sort()
            self.depth -= 1
            found = hashlib.sha256(kind.__name__.encode() + b"".join(parts)).digest()
        self.known[id(value)] = found, value
        return found

    def _of_array(self, array: np.ndarray) -> bytes:
        self._count(size=array.nbytes)
        found = hashlib.sha256(f"{array.dtype} {array.shape}".encode())
        found.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        return found.digest()

    def _count(self, objects: int = 0, size: int = 0) -> None:
        self.objects, self.bytes = self.objects + objects, self.bytes + size
        if self.objects > MOST_OBJECTS:
            raise CannotTell(f"it reaches more than {MOST_OBJECTS:,} objects")
        if self.bytes > MOST_BYTES:
            raise CannotTell(f"it reaches more than {MOST_BYTES / 1e9:g} GB of arrays")


def _parts(value: Any) -> list[object]:
    """What decides how it behaves."""
    kind = type(value)
    if kind in (list, tuple) or isinstance(value, set | frozenset):
        return list(value)
    if kind in (dict, MappingProxyType):
        return [part for item in value.items() for part in item]
    if isinstance(value, ModuleType):
        return _of_module(value)
    if isinstance(value, type) or isroutine(value):
        if _is_in_library(value):
            return [package_of(value.__module__), value.__qualname__]
        if isinstance(value, type):
            return [value.__name__, value.__bases__, _members(value)]
    if kind is FunctionType:
        return _of_function(value)
    if kind is CodeType:
        arguments = value.co_varnames, value.co_argcount, value.co_kwonlyargcount
        return [value.co_code, value.co_consts, value.co_names, arguments]
    if kind is CellType:
        with suppress(ValueError):
            return [value.cell_contents]
        return []
    if kind is MethodType:
        return [value.__func__, value.__self__]
    if kind is BuiltinFunctionType:
        return [value.__name__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, weakref.ref):
        return [value()]
    return [kind, *_state(value)]


def _is_in_library(code: Any) -> bool:
    """Whether a library has it under its name. One that it made on request may hold data."""
    module = getattr(code, "__module__", None)
    if not is_library(module) or not hasattr(code, "__qualname__"):
        return False
    found: object = sys.modules.get(str(module))
    for name in code.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is code or getattr(sys.modules.get(str(module)), code.__name__, None) is code


def _of_module(module: ModuleType) -> list[object]:
    if is_library(module.__name__):
        return [module.__name__]
    file = vars(module).get("__file__") or ""
    compiled = Path(file).read_bytes() if file.endswith(tuple(EXTENSION_SUFFIXES)) else None
    return [_members(module), compiled]


def _members(owner: type | ModuleType) -> dict[str, object]:
    """Without what Python and pydantic note there, such as the path of its file."""
    return {
        name: member
        for name, member in sorted(vars(owner).items())
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    }


def _of_function(function: FunctionType) -> list[object]:
    held = [function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function)]
    if is_library(function.__globals__.get("__name__")):  # such as a decorator's wrapper
        return [function.__code__.co_name, *held]
    steps = list(_steps(function.__code__))
    loaded = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    used = {name: function.__globals__[name] for name in loaded if name in function.__globals__}
    names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    imported = [own_module(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
    return [function.__code__, *held, used, imported, _library_data(list(used.values()), names)]


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _steps(inner)


def _library_data(used: list[object], names: list[str]) -> list[object]:
    """What a function names of the data in libraries' modules, as in `library.model`."""
    modules, data = [one for one in used if isinstance(one, ModuleType)], []
    for module in modules:
        if package_of(module.__name__) not in FAMILIAR:
            for member in (vars(module)[name] for name in names if name in vars(module)):
                if isinstance(member, ModuleType):
                    modules += [member] * (member not in modules)
                elif not isinstance(member, type) and not isroutine(member):
                    data.append(member)
    return data


def _state(value: Any) -> list[object]:
    """What an object holds."""
    package = package_of(type(value).__module__)
    if isinstance(value, Settings):
        # Notes and the history of `blocks` change no result, and a note's wording may change.
        private = value.__pydantic_private__ or {}
        state = {name: private[name] for name in private.keys() - {"_notes", "_blocks_history"}}
        return [recorded_options(value), dict(sorted(state.items()))]
    if isinstance(value, nx.Graph):  # without the views that it keeps once it has been used
        return [value.graph, list(value.nodes(data=True)), list(value.edges(data=True))]
    if isinstance(value, GivenChannels):
        return [value.shape, value.checksum, value.scale]
    if isinstance(value, LOCKS) or (isinstance(value, io.IOBase) and _only_written(value)):
        return []
    if isinstance(value, cached_property):
        return [value.func]
    if package in FAMILIAR:
        # A function that is compiled, cached or made a static method is still that function.
        return [value.__wrapped__] if hasattr(value, "__wrapped__") else _pickled(value)
    # Its attributes count too, since its pickle may leave out weights that it would load again.
    array = _as_array(value)
    return [_attributes(value), *(_pickled(value) if array is None else [array])]


def _only_written(file: io.IOBase) -> bool:
    return file in (sys.stdout, sys.stderr) or file.closed or not file.readable()


def _attributes(value: object) -> dict[str, object]:
    found = dict(getattr(value, "__dict__", {}))
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if isinstance(slot, MemberDescriptorType):
                with suppress(AttributeError):
                    found[name] = slot.__get__(value)
    return found


def _as_array(value: Any) -> np.ndarray | None:
    """A tensor's numbers. Its pickle would not do, as that may hold their address in memory."""
    if hasattr(type(value), "__array__"):
        with suppress(Exception):
            return np.asarray(value)
        with suppress(Exception):  # torch asks for this, of a weight that is trained or on a GPU
            return np.asarray(value.detach().cpu())
    return None


def _pickled(value: Any) -> list[object]:
    """What pickle would make it again from."""
    kind = type(value)
    try:
        reduce = copyreg.dispatch_table.get(kind)
        recipe: Any = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    except RecursionError:
        raise
    except Exception:
        raise CannotTell(f"it holds a {kind.__qualname__}, whose contents cannot be read") from None
