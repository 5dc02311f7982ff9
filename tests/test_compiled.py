"""Whatever happens to the cache of compiled loops, they give right answers, and it heals."""

import errno
import os
import tempfile

import numba
import pytest

from cfsim.compiled import compiled


def double(x):
    return 2 * x


def was_cached(x=1.25):
    """Call the loop as a new process would."""
    loop = compiled(double)
    assert loop(x) == 2 * x
    return bool(loop.stats.cache_hits)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: bytes(range(256)),
    "hole": lambda data: data[:200] + bytes(100) + data[300:],
    "still a pickle": lambda data: data.replace(b"double", b"d/uble"),
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_heals(cache, suffix, damage):
    assert not was_cached()
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES])
@pytest.mark.parametrize("step", [(os, "replace"), (tempfile, "TemporaryFile")])
def test_a_cache_that_cannot_be_written(monkeypatch, step, number):
    with monkeypatch.context() as patch:
        patch.setattr(*step, failing(number))
        assert [was_cached(), was_cached()] == [False, False]
    assert [was_cached(), was_cached()] == [False, True]


def test_a_disk_that_fills_after_the_index_does_not_bring_back_other_code(cache, monkeypatch):
    was_cached(1)  # for integers
    next(cache.rglob("*.nbi")).write_bytes(b"")
    replace, full = os.replace, failing(errno.ENOSPC)
    monkeypatch.setattr(os, "replace", lambda a, b: (full if b.endswith("nbc") else replace)(a, b))
    assert [was_cached(1.25), was_cached(1.25)] == [False, False]
