"""A plug-in's digest changes with all that it holds, and with nothing else."""

import functools
import importlib
import os
import sys
import threading
from collections import OrderedDict
from types import SimpleNamespace
from typing import NamedTuple

import networkx as nx
import numba
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import python

from cfsim import FixedPoint
from cfsim.notes import Note
from cfsim.scenario import fingerprint as digests
from cfsim.scenario.describe import describe
from cfsim.scenario.fingerprint import NoFingerprint, fingerprint
from cfsim.scenario.libraries import is_library

# It holds its state in the ways that torch, scikit-learn and their kind do.
LIBRARY = """
import functools
import numpy as np

default = None

class Tensor(bytearray):
    trained = False
    def __array__(self, dtype=None, copy=None):
        if self.trained:
            raise RuntimeError("use detach()")
        return np.frombuffer(self)
    def __reduce_ex__(self, protocol):
        return Tensor, (id(self),)
    def detach(self):
        return Tensor(self)
    def cpu(self):
        return self

class Parameter(Tensor):
    trained = True

class Module:
    def __init__(self, **parts):
        self._modules, self._hooks = parts, {"a", "b", "c"}

class Slotted:
    __slots__ = ("__w", "unset")
    def __init__(self, w):
        self.__w = w

class Reloading(Module):
    def __getstate__(self):
        return {"path": "weights.bin"}

_native = {}
class Native:
    def __init__(self, w):
        _native[id(self)] = w
    def __reduce__(self):
        return Native, (_native[id(self)],)

def scaled(w):
    def decorate(function):
        @functools.wraps(function)
        def wrapper(x):
            return w * function(x)
        return wrapper
    return decorate
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes a module into a folder on the path, and gives its name."""

    def write(name, source, folder=""):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path / folder)
        sys.modules.pop(name, None)
        written.append(name)
        return name

    written = []
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    for name in written:
        sys.modules.pop(name, None)


def in_module_of(library, w):
    library.default = library.Module(w=w)
    return eval("lambda x: library.default(x)", {"library": library})


def in_a_cycle(library, w):
    model = library.Module(w=w, lock=threading.Lock(), log=sys.stderr)
    model.parent = SimpleNamespace(child=model)
    return model


HOLDERS = {
    "tensor": lambda lib, w: lib.Module(layer=lib.Module(w=OrderedDict(w=lib.Tensor(w.data)))),
    "parameter": lambda lib, w: lib.Module(w=lib.Parameter(w.data)),
    "slots": lambda lib, w: lib.Slotted([w]),
    "getstate": lambda lib, w: lib.Reloading(w=w),
    "reduce": lambda lib, w: lib.Native(w),
    "decorator": lambda lib, w: lib.scaled(w)(abs),
    "module": in_module_of,
    "cycle": in_a_cycle,
    "list": lambda lib, w: SimpleNamespace(w=w.tolist()),
    "frame": lambda lib, w: pd.DataFrame({"w": w, "name": "a"}),
    "sparse": lambda lib, w: scipy.sparse.csr_array(w[None]),
    "generator": lambda lib, w: np.random.default_rng(int(w.sum())),
    "partial": lambda lib, w: functools.partial(np.multiply, w),
    "cached": lambda lib, w: functools.cache(lambda: w),
    "compiled": lambda lib, w: numba.njit(lambda: w),
    "method": lambda lib, w: w.dot,
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_one_changed_weight_shows(module, holder):
    library = importlib.import_module(module("tensors", LIBRARY, "site-packages"))
    assert is_library("tensors")
    kept = []  # so that no two are at one address

    def digest(last):
        kept.append(HOLDERS[holder](library, np.append(np.ones(99), last)))
        return fingerprint(kept[-1])

    assert digest(1) == digest(1) != digest(2)


def test_the_code_of_a_codec_that_looks_like_plain_settings_shows():
    def codecs(gain):
        class Derived(FixedPoint):
            def quantise(self, samples):
                return gain * samples

        class Named(NamedTuple):
            bits: int

            def quantise(self, samples):
                return gain * samples

        return describe(Derived(4)), describe(Named(4))

    assert codecs(1) == codecs(1)
    assert all(one["digest"] != other["digest"] for one, other in zip(codecs(1), codecs(2)))


def test_a_module_that_is_imported_in_the_function_shows(module):
    def plugin():
        from my_weights import W

        return W

    def digest(weight):
        module("my_weights", f"W = {weight}")
        return fingerprint(plugin)

    assert digest(1) == digest(1) != digest(2)


def test_a_library_is_known_by_its_record_wherever_it_is(module, tmp_path):
    for name in ("recorded", "mine"):
        importlib.import_module(module(name, ""))
    (tmp_path / "recorded-1.dist-info").mkdir()
    (tmp_path / "recorded-1.dist-info" / "RECORD").write_text("recorded.py,,\n")
    assert is_library("recorded") and not is_library("mine")


def test_numpy_is_not_walked_wherever_it_is(monkeypatch):
    plugin = eval("lambda h: np.linalg.pinv(h)", {"np": np})
    usual = fingerprint(plugin)
    monkeypatch.setattr(np, "__file__", "/cluster/modules/numpy/__init__.py")
    monkeypatch.setattr(digests, "MOST_OBJECTS", 50)
    assert fingerprint(plugin) == usual


def test_many_ways_to_one_object_cost_no_more_than_one():
    def lattice(leaf):
        return functools.reduce(lambda below, _: [below, below], range(100), [leaf])

    assert fingerprint(lattice(1)) != fingerprint(lattice(2))


def test_looking_at_a_graph_does_not_change_it():
    graph = nx.path_graph(3)
    before = fingerprint(graph)
    assert graph.degree[1] == 2 and fingerprint(graph) == before
    graph.add_edge(0, 2)
    assert fingerprint(graph) != before


def test_it_says_why_it_cannot_tell(monkeypatch):
    with open(__file__) as file, pytest.raises(NoFingerprint, match="holds a TextIOWrapper"):
        fingerprint(lambda: file.read())
    with pytest.raises(NoFingerprint, match="nested too deeply"):
        fingerprint(functools.reduce(lambda below, _: [below], range(5000), []))
    with pytest.raises(NoFingerprint, match="4 GB"):
        fingerprint(np.broadcast_to(0.0, 10**9))
    monkeypatch.setattr(digests, "MOST_OBJECTS", 100)
    with pytest.raises(NoFingerprint, match="more than 100 objects"):
        fingerprint([[i] for i in range(200)])


def test_a_script_that_an_installed_tool_runs_is_still_the_users_code(monkeypatch):
    tool = SimpleNamespace(__file__="/venv/site-packages/profiler/__main__.py")
    monkeypatch.setitem(sys.modules, "__main__", tool)
    double, treble = (eval(f"lambda x: {gain} * x", {"__name__": "__main__"}) for gain in (2, 3))
    assert fingerprint(double) != fingerprint(treble)


def test_a_note_counts_as_the_plain_string_that_it_once_was():
    assert fingerprint((Note("code", "A sentence.", aps=2),)) == fingerprint(("A sentence.",))


def test_it_is_the_same_in_another_process():
    source = (
        "import dataclasses, pathlib, numpy as np\n"
        "from cfsim.scenario.fingerprint import fingerprint\n"
        "@dataclasses.dataclass\n"
        "class Mine:\n"
        "    file: object = pathlib.Path('w.npy')\n"
        "    def __call__(self, x): return x in {'a', 'b', 'c', 'd'} or np.load(self.file)\n"
        "hash(Mine.file)\n"
        "digest = fingerprint(Mine())\n"
    )
    here = {"__name__": "__main__"}
    exec(source, here)
    there = python("-c", source + "print(digest)", env=os.environ | {"PYTHONHASHSEED": "7"})
    assert there.stdout.strip() == here["digest"], there.stderr
