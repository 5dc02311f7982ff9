"""Fitting a run into this machine's memory: with fewer workers, or else not at all."""

import warnings

from cfsim.errors import Caution, InputError
from cfsim.running.machines import free_memory
from cfsim.running.machines.cost import Cost

WORKER_BYTES = 290e6  # Python and the libraries
# An estimate may be out by this factor, either way: see `benchmarks/run.py --only estimate`.
# In doubt, a run goes ahead, but with fewer workers.
DOUBT = 1.5


def check(cost: Cost, jobs: int | None, several_drops: bool) -> None:
    """Refuse a drop that cannot fit. Its networks may be shared among the `jobs` asked for."""
    if not cost.parts:
        return
    whole = cost.bytes()
    one_share = max(whole / (jobs or 1), *(cost.bytes([pair]) for pair in cost.parts))
    # A new worker does not hold what this process does, so it may have more room.
    on_workers = several_drops and jobs != 1
    for needed, room in (
        (whole, free_memory.at_best()),
        (one_share, free_memory.address_space(WORKER_BYTES if on_workers else None)),
    ):
        if needed / DOUBT > room.bytes:
            part = cost.largest()
            raise InputError(
                f"one drop needs about {_gb(needed)} of memory, but there is room for at most "
                f"{_gb(room.bytes)} {room.where}. The largest part, "
                f"{_gb(part.bytes)}, is {part.cause}. "
                "Use smaller sizes, fewer receivers and fronthauls, or more memory"
            )


def workers_that_fit(job_bytes: float, workers: int, asked: bool) -> int:
    """If the user `asked` for more, they are told why they do not get them."""
    room, each = free_memory.now(), WORKER_BYTES + job_bytes * DOUBT
    fit = max(int(room.bytes // each), 1)
    free = f"{_gb(room.bytes)} is free {room.where}"
    if asked and fit < workers:
        _warn(f"using {fit} of the {workers} workers: each needs up to {_gb(each)}, and {free}")
    if job_bytes > room.bytes:
        _warn(f"one drop needs about {_gb(job_bytes)}, and {free}. The run may swap, or be killed")
    return min(fit, workers)


def _warn(message: str) -> None:
    warnings.warn(message, Caution, stacklevel=1)


def _gb(size: float) -> str:
    return f"{size / 1e9:.{1 if size >= 1e9 else 2}f} GB"
