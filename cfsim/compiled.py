"""The one way in which a loop is compiled."""

import pickle
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

Loop = TypeVar("Loop", bound=Callable[..., object])


def compiled(function: Loop) -> Loop:
    """Compile on first use, and keep the result on disk if there is a place to write it."""
    # Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
    loop = njit(function, fastmath={"contract", "reassoc"}, error_model="numpy")
    with suppress(RuntimeError, OSError):
        # As cache=True does, which takes no class of ours.
        vars(loop)["_cache"] = _Cache(function)
    return cast(Loop, loop)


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


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        # Under a name of their own, as numba's plain reader could not load these files.
        name, stamp = f"{self._impl.filename_base}.checked", self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, name, stamp)

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError):  # a full or read-only disk only costs the next run some time
            super().save_overload(sig, data)


class _CheckedFiles(IndexDataCacheFile):
    """A damaged file counts as missing, so the loop is compiled again and takes its place.

    Damaged machine code would crash the process, hence the checksum. And the index is written
    first, so after a failed write it can point at older code, hence the label.
    """

    def save(self, key: object, data: object) -> None:
        entry = self._dump((self._label(key), data))
        super().save(key, (zlib.crc32(entry), entry))

    def load(self, key: object) -> object:
        with suppress(Exception):  # unpickling garbage can raise anything
            checksum, entry = super().load(key)
            if checksum == zlib.crc32(entry):
                label, data = pickle.loads(entry)
                if label == self._label(key):
                    return data
        return None

    def _label(self, key: object) -> tuple[object, ...]:
        return self._version, self._source_stamp, key

    def _load_index(self) -> dict[object, str]:
        with suppress(Exception):
            index = super()._load_index()
            # A damaged name might be one that can never be written.
            if set(index.values()) == {self._data_name(n + 1) for n in range(len(index))}:
                return index
        return {}
