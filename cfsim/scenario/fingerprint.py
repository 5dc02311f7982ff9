"""The fingerprint of a plug-in: a hash of its code and of all the data that it can reach.

It tells whether a plug-in has changed, as `--resume` must know. Unlike a pickle, it is the same in
every process. A library's code counts only by its name, but a library's objects count with all that
they hold, such as a model's weights.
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
from cfsim.scenario.libraries import TRUSTED_PACKAGES, import_user_module, is_library, package_of
from cfsim.settings import Settings, recorded_options

DIGEST_VERSION = 3  # Raise this whenever the digest of an unchanged plug-in changes.
# Hashing this many objects, or this many bytes, takes a few seconds at most.
MOST_OBJECTS = 300_000
MOST_BYTES = 4_000_000_000
# The repr of each of these types holds its whole value. A note counts as its sentence.
PLAIN_TYPES = {type(None), bool, int, float, complex, str, range, type(...), Note}
LOCK_TYPES = type(threading.Lock()), type(threading.RLock())


class NoFingerprint(Exception):
    """Raised when no digest would be sure to show a change to a plug-in. The message says why."""


def fingerprint(plugin: object) -> str:
    """Return a hash of a plug-in's code and data, as 16 hex digits.

    Raise `NoFingerprint` if the plug-in is too large, or holds something that cannot be read.
    """
    try:
        return _ObjectHasher().digest(plugin).hex()[:16]
    except RecursionError:
        raise NoFingerprint("its objects are nested too deeply") from None
    except NoFingerprint:
        raise
    except Exception as error:  # Inspecting an object may run its code, which must not end a run.
        raise NoFingerprint(f"looking into it raised {error!r:.100}") from None


class _ObjectHasher:
    """Hashes an object and all that it refers to, visiting each object only once."""

    def __init__(self) -> None:
        # The cache holds each object beside its digest, so that no other object can take its id.
        self.cache: dict[int, tuple[bytes, object]] = {}
        self.objects_hashed = 0
        self.bytes_hashed = 0
        self.depth = 0

    def digest(self, value: Any) -> bytes:
        cls = type(value)
        if id(value) in self.cache:
            return self.cache[id(value)][0]
        self._count_work(objects=1)
        if cls in PLAIN_TYPES or (cls in (list, tuple) and set(map(type, value)) <= PLAIN_TYPES):
            content = ascii(value).encode()
            self._count_work(objects=len(content) // 200)
            digest = hashlib.sha256(content).digest()
        elif cls in (bytes, bytearray):
            digest = self._array_digest(np.frombuffer(value, np.uint8))
        elif cls in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            digest = self._array_digest(value)
        else:
            self.depth += 1
            # A part that refers back to this object gets a placeholder, which ends the cycle.
            self.cache[id(value)] = f"the one at depth {self.depth}".encode(), value
            part_digests = [self.digest(part) for part in _parts(value)]
            if isinstance(value, set | frozenset):
                part_digests.sort()
            self.depth -= 1
            digest = hashlib.sha256(cls.__name__.encode() + b"".join(part_digests)).digest()
        self.cache[id(value)] = digest, value
        return digest

    def _array_digest(self, array: np.ndarray) -> bytes:
        self._count_work(nbytes=array.nbytes)
        hasher = hashlib.sha256(f"{array.dtype} {array.shape}".encode())
        hasher.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        return hasher.digest()

    def _count_work(self, objects: int = 0, nbytes: int = 0) -> None:
        """Add to the totals of what has been hashed, and give up once either passes its limit."""
        self.objects_hashed += objects
        self.bytes_hashed += nbytes
        if self.objects_hashed > MOST_OBJECTS:
            raise NoFingerprint(f"it reaches more than {MOST_OBJECTS:,} objects")
        if self.bytes_hashed > MOST_BYTES:
            raise NoFingerprint(f"it reaches more than {MOST_BYTES / 1e9:g} GB of arrays")


def _parts(value: Any) -> list[object]:
    """Return the objects that decide how a value behaves. Its digest is made from theirs."""
    cls = type(value)
    if cls in (list, tuple) or isinstance(value, set | frozenset):
        return list(value)
    if cls in (dict, MappingProxyType):
        return [part for item in value.items() for part in item]
    if isinstance(value, ModuleType):
        return _module_parts(value)
    if isinstance(value, type) or isroutine(value):
        if _is_in_library(value):
            return [package_of(value.__module__), value.__qualname__]
        if isinstance(value, type):
            return [value.__name__, value.__bases__, _members(value)]
    if cls is FunctionType:
        return _function_parts(value)
    if cls is CodeType:
        arguments = value.co_varnames, value.co_argcount, value.co_kwonlyargcount
        return [value.co_code, value.co_consts, value.co_names, arguments]
    if cls is CellType:
        with suppress(ValueError):  # A closure's cell may be empty.
            return [value.cell_contents]
        return []
    if cls is MethodType:
        return [value.__func__, value.__self__]
    if cls is BuiltinFunctionType:
        return [value.__name__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, weakref.ref):
        return [value()]
    return [cls, *_instance_state(value)]


def _is_in_library(code: Any) -> bool:
    """Return whether a class or function can be looked up by its name in an installed library.

    Its name then stands for it. A function that a library builds on request, such as a decorator's
    wrapper, cannot be looked up, and may hold the user's data.
    """
    module_name = getattr(code, "__module__", None)
    if not is_library(module_name) or not hasattr(code, "__qualname__"):
        return False
    module = sys.modules.get(str(module_name))
    member: object = module
    for name in code.__qualname__.split("."):
        member = getattr(member, name, None)
    return member is code or getattr(module, code.__name__, None) is code


def _module_parts(module: ModuleType) -> list[object]:
    """Return a library module's name, or a user's module's members and any compiled file."""
    if is_library(module.__name__):
        return [module.__name__]
    file = vars(module).get("__file__") or ""
    compiled = Path(file).read_bytes() if file.endswith(tuple(EXTENSION_SUFFIXES)) else None
    return [_members(module), compiled]


def _members(owner: type | ModuleType) -> dict[str, object]:
    """Return the members of a class or module, sorted by name.

    Entries that Python and pydantic add for themselves, such as the file's path, are left out.
    """
    return {
        name: member
        for name, member in sorted(vars(owner).items())
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    }


def _function_parts(function: FunctionType) -> list[object]:
    """Return a function's code, defaults and closure, and the globals and modules that it uses."""
    state = [function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function)]
    if is_library(function.__globals__.get("__name__")):  # such as a decorator's wrapper
        return [function.__code__.co_name, *state]
    steps = list(_instructions(function.__code__))
    loaded = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    used = {name: function.__globals__[name] for name in loaded if name in function.__globals__}
    names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    imported = [import_user_module(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
    return [function.__code__, *state, used, imported, _module_data(list(used.values()), names)]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode instructions of some code, and of all the functions nested in it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _module_data(used_globals: list[object], names: list[str]) -> list[object]:
    """Return the data that a function may read from modules, as in `library.model`.

    `names` has every name that occurs in the function's code. A library's module is otherwise
    hashed by its name alone, which would miss a change to such data.
    """
    modules = [value for value in used_globals if isinstance(value, ModuleType)]
    data = []
    for module in modules:  # The list grows as submodules are found.
        if package_of(module.__name__) in TRUSTED_PACKAGES:
            continue
        for member in (vars(module)[name] for name in names if name in vars(module)):
            if isinstance(member, ModuleType):
                if member not in modules:
                    modules.append(member)
            elif not isinstance(member, type) and not isroutine(member):
                data.append(member)
    return data


def _instance_state(value: Any) -> list[object]:
    """Return the data that an object holds, leaving out caches, locks and output files."""
    if isinstance(value, Settings):
        # Notes and the history of `blocks` change no result, and a note's wording may change.
        private = value.__pydantic_private__ or {}
        state = {name: private[name] for name in private.keys() - {"_notes", "_blocks_history"}}
        return [recorded_options(value), dict(sorted(state.items()))]
    if isinstance(value, nx.Graph):  # Its attributes include views that it caches once it is used.
        return [value.graph, list(value.nodes(data=True)), list(value.edges(data=True))]
    if isinstance(value, GivenChannels):
        return [value.shape, value.checksum, value.scale]
    if isinstance(value, LOCK_TYPES) or (isinstance(value, io.IOBase) and _gives_no_input(value)):
        return []
    if isinstance(value, cached_property):
        return [value.func]
    if package_of(type(value).__module__) in TRUSTED_PACKAGES:
        # A function that is compiled, cached or made a static method is still that function.
        return [value.__wrapped__] if hasattr(value, "__wrapped__") else _pickle_recipe(value)
    # The attributes count too, since a pickle may leave out weights that it would load again.
    array = _as_array(value)
    if array is not None:
        return [_attributes(value), array]
    return [_attributes(value), *_pickle_recipe(value)]


def _gives_no_input(file: io.IOBase) -> bool:
    return file in (sys.stdout, sys.stderr) or file.closed or not file.readable()


def _attributes(value: object) -> dict[str, object]:
    """Return an object's attributes, from both its `__dict__` and its `__slots__`."""
    attributes = dict(getattr(value, "__dict__", {}))
    for cls in type(value).__mro__:
        if "__slots__" not in vars(cls):
            continue
        for name, slot in vars(cls).items():
            if isinstance(slot, MemberDescriptorType):
                with suppress(AttributeError):  # A slot may be unset.
                    attributes[name] = slot.__get__(value)
    return attributes


def _as_array(value: Any) -> np.ndarray | None:
    """Return a tensor's numbers as a NumPy array, or None if the value is not a tensor.

    A tensor's pickle cannot be hashed in its place, since that may hold its address in memory.
    """
    if hasattr(type(value), "__array__"):
        with suppress(Exception):
            return np.asarray(value)
        with suppress(Exception):  # PyTorch needs this for a trainable weight, or one on a GPU.
            return np.asarray(value.detach().cpu())
    return None


def _pickle_recipe(value: Any) -> list[object]:
    """Return the callable, arguments and state from which pickle would rebuild an object."""
    cls = type(value)
    try:
        reduce = copyreg.dispatch_table.get(cls)
        recipe: Any = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    except RecursionError:
        raise
    except Exception:
        raise NoFingerprint(
            f"it holds a {cls.__qualname__}, whose contents cannot be read"
        ) from None
