"""Keeping a long run's memory cheap to manage, and within its limit."""

import ctypes
import gc
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from cfsim.errors import InputError
from cfsim.network.network import Network

MAX_HELD_BYTES = 1e9
CHECK_EVERY_BLOCKS = 16
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX = -1, -3, -4  # from malloc.h


@contextmanager
def steady_memory() -> Iterator[None]:
    """Tune the garbage collector and the allocator for a loop over blocks, and restore them after.

    Each block allocates and frees the same objects, which the defaults handle badly.
    """
    # Messages form no cycles, so the collector need not scan them every few hundred.
    enabled = gc.isenabled()
    gc.disable()
    try:
        with _freed_pages_retained():
            yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def _freed_pages_retained() -> Iterator[None]:
    """Stop glibc from returning freed arrays to the system.

    Otherwise a quarter of a slot's time goes on faulting the same pages in again.
    """
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(M_MMAP_MAX, 0)
    libc.mallopt(M_TRIM_THRESHOLD, -1)
    try:
        yield
    finally:  # as glibc itself sets them, once a program has freed large arrays
        libc.mallopt(M_MMAP_MAX, 65536)
        libc.mallopt(M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(M_TRIM_THRESHOLD, 64 << 20)


@contextmanager
def collected_afterwards() -> Iterator[None]:
    """Collect garbage after a drop, whose networks are full of cycles and hold large arrays.

    The objects that existed before are frozen meanwhile, as the libraries' take long to scan.
    """
    may_freeze = not gc.get_freeze_count()  # a program that has frozen objects itself keeps them so
    if may_freeze:
        gc.freeze()
    try:
        yield
        gc.collect()
    finally:
        if may_freeze:
            gc.unfreeze()


def free_recent_cycles() -> None:
    """Free recent reference cycles. A user's plug-in may leave large ones in every block."""
    gc.collect(1)


def check_backlog(networks: Mapping[tuple[str, str], Network], blocks: range) -> None:
    """Every few blocks, collect garbage, and stop the run if too many samples wait in queues.

    `blocks` are those that have just been simulated.
    """
    if blocks.stop % CHECK_EVERY_BLOCKS >= len(blocks):
        return
    free_recent_cycles()
    held = {pair: network.held_bytes() for pair, network in networks.items()}
    if sum(held.values()) > MAX_HELD_BYTES:
        fronthaul, receiver = pair = max(held, key=held.__getitem__)
        hop = networks[pair].routing.slowest_hop()
        raise InputError(
            f"{receiver} on {fronthaul}: the link {hop.src} -> {hop.dst} is overloaded or slow, "
            f"and after {blocks.stop} blocks the waiting samples passed the memory limit of "
            f"{MAX_HELD_BYTES / 1e9:g} GB. Raise rate_bps, set buffer_bits or a shorter "
            "deadline_s, or run fewer blocks"
        )
