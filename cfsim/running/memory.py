"""Fitting a run into this machine's memory: with fewer workers, or else not at all."""

import warnings

from cfsim.errors import Caution, InputError
from cfsim.running import free_memory
from cfsim.running.footprint import Footprint

WORKER_BYTES = 290e6  # Python and the libraries
# A footprint may be out by this share. In doubt, a run goes ahead, but with fewer workers.
DOUBT = 0.2


def check(footprint: Footprint, jobs: int | None) -> None:
    """Refuse a drop that cannot fit. Its networks may be shared among the `jobs` asked for."""
    if not footprint.parts:
        return
    whole = footprint.bytes()
    one_share = max(whole / (jobs or 1), *(footprint.bytes([pair]) for pair in footprint.parts))
    for needed, room in (
        (whole, free_memory.for_all_processes(swap=True)),
        (one_share, free_memory.for_each_process()),
    ):
        if needed * (1 - DOUBT) > room.bytes:
            part = footprint.largest()
            raise InputError(
                f"one drop needs about {_gb(needed)} of memory, but {_gb(room.bytes)} is free "
                f"{room.where}. The largest part, {_gb(part.kept + part.passing)}, is "
                f"{part.cause}. Use smaller sizes, fewer receivers and fronthauls, or more memory"
            )


def workers_that_fit(job_bytes: float, workers: int, asked: bool) -> int:
    """If the user `asked` for more, they are told why they do not get them."""
    if workers < 2:
        return workers
    room, each = free_memory.for_all_processes(swap=False), WORKER_BYTES + job_bytes * (1 + DOUBT)
    fit = max(int(room.bytes // each), 1)
    if asked and fit < workers:
        warnings.warn(
            f"using {fit} of the {workers} workers: each needs up to {_gb(each)} of memory, "
            f"and {_gb(room.bytes)} is free {room.where}",
            Caution,
            stacklevel=1,
        )
    return min(fit, workers)


def _gb(size: float) -> str:
    return f"{size / 1e9:.{1 if size >= 1e9 else 2}f} GB"
