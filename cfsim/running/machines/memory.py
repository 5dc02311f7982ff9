"""Fit a run into this machine's memory by using fewer workers, or refuse it if it cannot fit."""

import warnings

from cfsim.errors import Caution, InputError
from cfsim.notes import Note
from cfsim.running.machines import free_memory
from cfsim.running.machines.cost import ResourceEstimate

WORKER_BYTES = 290e6  # Python and the libraries
# A memory estimate may be too high or too low by this factor: see `benchmarks/run.py --only
# estimate`. A run that may or may not fit goes ahead, but with fewer workers.
ESTIMATE_ERROR_FACTOR = 1.5


def check_drop_fits(cost: ResourceEstimate, jobs: int | None, several_drops: bool) -> None:
    """Raise an InputError if one drop clearly needs more memory than this machine can give.

    `jobs` is the number of processes that the user asked for. The drop's networks may be split
    among those, which helps with a limit on each process's address space.
    """
    if not cost.terms:
        return
    total_bytes = cost.bytes()
    per_process_bytes = max(total_bytes / (jobs or 1), cost.largest_network_bytes())
    # A new worker does not hold what this process does, so it may have more address space left.
    on_workers = several_drops and jobs != 1
    for needed_bytes, available in (
        (total_bytes, free_memory.at_best()),
        (per_process_bytes, free_memory.address_space(WORKER_BYTES if on_workers else None)),
    ):
        if needed_bytes / ESTIMATE_ERROR_FACTOR > available.bytes:
            largest = cost.largest_term()
            raise InputError(
                f"one drop needs about {_gb(needed_bytes)} of memory, but there is room for at "
                f"most {_gb(available.bytes)} {available.where}. The largest part, "
                f"{_gb(largest.bytes)}, is {largest.cause}. "
                "Use smaller sizes, fewer receivers and fronthauls, or more memory"
            )


def workers_that_fit(job_bytes: float, workers: int, requested: bool) -> int:
    """Return how many of `workers` processes fit in the free memory, which is always at least 1.

    Warn if that is fewer than the user `requested`, and if even a single job may not fit.
    """
    available = free_memory.now()
    bytes_per_worker = WORKER_BYTES + job_bytes * ESTIMATE_ERROR_FACTOR
    fitting = max(int(available.bytes // bytes_per_worker), 1)
    free = f"{_gb(available.bytes)} is free {available.where}"
    if requested and fitting < workers:
        note = Note(
            "fewer-workers",
            f"using {fitting} of the {workers} workers: each needs up to {_gb(bytes_per_worker)}, "
            f"and {free}",
            workers=fitting,
            requested=workers,
            bytes_per_worker=bytes_per_worker,
            free_bytes=available.bytes,
        )
        warnings.warn(note, Caution, stacklevel=1)
    if job_bytes > available.bytes:
        note = Note(
            "drop-may-swap",
            f"one drop needs about {_gb(job_bytes)}, and {free}. The run may swap, or be killed",
            needed_bytes=job_bytes,
            free_bytes=available.bytes,
        )
        warnings.warn(note, Caution, stacklevel=1)
    return min(fitting, workers)


def _gb(size_bytes: float) -> str:
    decimals = 1 if size_bytes >= 1e9 else 2
    return f"{size_bytes / 1e9:.{decimals}f} GB"
