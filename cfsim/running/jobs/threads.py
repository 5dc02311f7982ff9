"""Limit BLAS to one thread, which is fastest for small matrices and always rounds the same way."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """Return a context in which the BLAS and OpenMP libraries use a single thread."""
    return _controller(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _controller(module_count: int) -> ThreadpoolController:
    """Find the loaded libraries that have thread pools.

    That search takes longer than a small drop. `module_count` serves only as the cache's key, so
    that the search is repeated only after a new import.
    """
    return ThreadpoolController()
