"""One BLAS thread for each process: the matrices are small, and the sums then keep their order."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search takes longer than a small drop, so it is repeated only after an import."""
    return ThreadpoolController()
