"""Sharing work among workers: by drops, or with fewer drops than workers, by their networks."""

from collections.abc import Sequence
from dataclasses import replace

from cfsim.network.simulate import Pair
from cfsim.running import memory
from cfsim.running.job import Job
from cfsim.running.shipping import can_travel
from cfsim.running.workload import Workload

Drops = Sequence[tuple[Job, Workload]]  # each job is a whole drop
START_S = 1.5  # a new worker's imports
# Each share of a drop holds all of its matrices, so a larger drop is not shared out unasked.
LARGE_BYTES = 500e6


def on_this_machine(drops: Drops, workers: int, asked: int | None) -> tuple[list[Job], int]:
    """The jobs, and how many processes should run them. `asked` is the user's own `jobs`."""
    whole = [job for job, _ in drops]
    plugins = any(load.has_plugins for _, load in drops)
    if not plugins and sum(load.seconds(job.pairs) for job, load in drops) < 2 * START_S:
        return whole, 1
    loads = {job.run_index: load for job, load in drops}  # a run's drops all have the same one
    largest = max(load.footprint.bytes() for load in loads.values())
    # Programs may rely on the side effects of a plug-in, which one drop has in their process.
    lone_plugin = plugins and len(drops) == 1
    if asked is None and (lone_plugin or largest > LARGE_BYTES):
        workers = min(workers, len(drops))
    workers = min(workers, sum(len(job.pairs) for job in whole))
    workers = memory.workers_that_fit(largest, workers, asked is not None)
    jobs = _split(drops, workers, START_S if len(drops) == 1 else 0)
    return jobs, min(workers, len(jobs))


def on_a_cluster(drops: Drops, workers: int) -> list[Job]:
    return _split(drops, workers, 0)


def _split(drops: Drops, workers: int, head_start_s: float) -> list[Job]:
    each = workers // max(len(drops), 1)
    jobs = []
    for job, load in drops:
        if each < 2 or job.bounds_only or (load.has_plugins and not can_travel(job)):
            jobs.append(job)
        else:
            # Nobody knows how long a plug-in takes, so a head start cannot be set against it.
            shares = balance(job.pairs, load, each, 0 if load.has_plugins else head_start_s)
            jobs += [replace(job, pairs=share) for share in shares]
    return jobs


def balance(
    pairs: Sequence[Pair], load: Workload, most: int, head_start_s: float
) -> list[list[Pair]]:
    """Up to `most` shares. The first has a head start, since it needs no new worker.

    The dearest network goes first, each to the share that would then end soonest. A new share
    must repeat the air and the training, so none is opened unless the run then ends sooner.
    """
    shares: list[list[Pair]] = [[] for _ in range(min(most, len(pairs)))]

    def end_s(index: int, *more: Pair) -> float:
        return load.seconds([*shares[index], *more]) + (head_start_s if index else 0)

    for pair in sorted(pairs, key=lambda pair: -load.seconds([pair])):
        last_s = max(end_s(index) for index, share in enumerate(shares) if share or not index)
        best = min(range(len(shares)), key=lambda index: max(end_s(index, pair), last_s))
        shares[best].append(pair)
    return [[pair for pair in pairs if pair in share] for share in shares if share]
