"""Keeping a long run's memory cheap to manage, and within its limit."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from cfsim.errors import InputError
from cfsim.network.network import Network
from cfsim.network.wired import Wired

MAX_HELD_BYTES, TIDY_EVERY_BLOCKS = 1e9, 16


@contextmanager
def steady_memory() -> Iterator[None]:
    """Blocks allocate and free the same things over and over, which the defaults handle badly."""
    # Freeing one large array teaches glibc to keep freed pages, not to fault them in again.
    np.empty(31 << 20, np.uint8)
    # Messages form no cycles, so the collector need not scan them every few hundred.
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def swept_up() -> Iterator[None]:
    """Free a drop's networks after it: they are full of cycles, and hold large arrays.

    What was there before is set aside meanwhile, as the libraries' objects take long to scan.
    """
    ours = not gc.get_freeze_count()  # a program that froze objects itself keeps them so
    if ours:
        gc.freeze()
    try:
        yield
        gc.collect()
    finally:
        if ours:
            gc.unfreeze()


def free_recent_cycles() -> None:
    """A user's plug-in may leave some in every block, with large arrays in them."""
    gc.collect(1)


def tidy(networks: Mapping[tuple[str, str], Network], blocks: range) -> None:
    """Now and then, after some blocks: collect garbage, and stop a backlog that is too large."""
    if blocks.stop % TIDY_EVERY_BLOCKS >= len(blocks):
        return
    free_recent_cycles()
    held = {pair: network.held_bytes() for pair, network in networks.items()}
    if sum(held.values()) > MAX_HELD_BYTES:
        fronthaul, receiver = pair = max(held, key=held.__getitem__)
        worst = networks[pair]
        assert isinstance(worst, Wired)  # nothing waits in small cells
        wire = worst.slowest_wire()
        raise InputError(
            f"{receiver} on {fronthaul}: the link {wire.src} -> {wire.dst} is overloaded or slow, "
            f"and after {blocks.stop} blocks the waiting samples passed the memory limit of "
            f"{MAX_HELD_BYTES / 1e9:g} GB. Raise rate_bps, set buffer_bits or a shorter "
            "deadline_s, or run fewer blocks"
        )
