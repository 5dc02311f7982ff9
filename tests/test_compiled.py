"""Whatever happens to the cache of compiled loops, they give right answers, and it heals."""

import ctypes
import errno
import importlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

from cfsim.compiled import compiled, while_compiling

HEAD = "from cfsim.compiled import compiled\n"
SOURCES = {
    "loop_constants": "FACTOR = 2",
    "loop_inner": HEAD + "from loop_constants import FACTOR\n"
    "@compiled\ndef scale(x): return FACTOR * x",
    "loop_outer": HEAD + "import loop_inner\nfrom loop_inner import scale\n"
    "@compiled\ndef by_name(x): return scale(x)\n"
    "@compiled\ndef by_module(x): return [loop_inner.scale(x) for _ in range(1)][0]",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would miss a quick edit
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


def fresh(module="loop_inner", name="scale"):
    """The loop as a new process would have it."""
    for source in SOURCES:
        sys.modules.pop(source, None)
    return getattr(importlib.import_module(module), name)


def was_cached(x=1.25):
    said = []
    with while_compiling(lambda: said.append(True)):
        assert fresh()(x) == 2 * x
    return not said


def stored(folder):
    return [file for file in (folder / "cache").rglob("*") if file.is_file()]


def edit(file, old, new):
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: bytes(range(256)),
    "first bit": lambda data: flipped(data, 0),
    "middle bit": lambda data: flipped(data, len(data) // 2),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_heals(folder, damage):
    assert not was_cached()
    (file,) = stored(folder)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


def test_the_code_for_other_types_is_never_run(folder):
    assert [was_cached(1), was_cached(1.25)] == [False, False]
    first, second = stored(folder)
    one, other = first.read_bytes(), second.read_bytes()
    first.write_bytes(other)
    second.write_bytes(one)
    assert [was_cached(1), was_cached(1.25), was_cached(1)] == [False, False, True]


def test_each_kind_of_array_gets_its_own_code():
    scale, square = fresh(), np.arange(4.0).reshape(2, 2)
    for x in (square, square.T, square[:, 0], square.astype(np.complex64)):
        assert scale(x).dtype == x.dtype and (scale(x) == 2 * x).all()


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EACCES])
@pytest.mark.parametrize(
    "step",
    [(os, "replace"), (Path, "write_bytes"), (tempfile, "mkdtemp"), (tempfile, "TemporaryFile")],
)
def test_a_cache_that_cannot_be_written(monkeypatch, step, number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    with monkeypatch.context() as patch:
        patch.setattr(*step, fail)
        assert [was_cached(), was_cached()] == [False, False]
    assert [was_cached(), was_cached()] == [False, True]


@pytest.mark.parametrize("caller", ["by_name", "by_module"])
def test_a_change_in_another_file_is_seen_and_leaves_no_old_code(folder, caller):
    assert fresh("loop_outer", caller)(1) == 2
    edit(folder / "loop_constants.py", "2", "3")
    assert fresh("loop_outer", caller)(1) == 3
    edit(folder / "loop_inner.py", "*", "+")
    assert fresh("loop_outer", caller)(1) == 4
    assert len(stored(folder)) == 1


def test_a_change_that_a_loop_does_not_use_costs_nothing(folder):
    assert not was_cached()
    edit(folder / "loop_constants.py", "2", "2; OTHER = 3")
    assert was_cached()


def test_the_users_own_cache_setting_stays(folder):
    during = set()
    with while_compiling(lambda: during.add(numba.config.CACHE_DIR)):
        fresh()(1)
    assert during == {numba.config.CACHE_DIR} == {str(folder / "cache")}


def test_two_processes_compile_at_once_and_a_third_loads_both(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    code = "import sys; sys.path.append({!r}); from loop_inner import scale; print(*map(scale, {}))"
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", code.format(str(folder), values)],
            env=environment,
            stdout=subprocess.PIPE,
        )
        for values in ([1, 1.25], [1.25, 1])
    ]
    assert [one.communicate()[0].split() for one in processes] == [[b"2", b"2.5"], [b"2.5", b"2"]]
    assert was_cached(1) and was_cached(1.25)


@pytest.mark.skipif(os.name != "posix", reason="the loop calls the C library")
def test_ctrl_c_inside_a_loop_is_a_keyboard_interrupt():
    send = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))

    @compiled
    def interrupted(x, send, number):
        send(number)
        return x, x

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted(np.ones(2), send, int(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, before)
