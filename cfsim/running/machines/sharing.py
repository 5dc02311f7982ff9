"""Sharing work among workers: by drops, or with fewer drops than workers, by their networks."""

from collections.abc import Sequence
from dataclasses import replace

from cfsim.network.simulate import Pair
from cfsim.running.jobs.job import Job
from cfsim.running.jobs.shipping import can_travel
from cfsim.running.machines import memory
from cfsim.running.machines.cost import Cost

Drops = Sequence[tuple[Job, Cost]]  # each job is a whole drop
START_S = 1.0  # a new worker's imports
# Each share of a drop holds all of its matrices, so a larger drop is not shared out unasked.
LARGE_BYTES = 500e6


def on_this_machine(drops: Drops, workers: int, asked: int | None) -> tuple[list[Job], int]:
    """The jobs, and how many processes should run them. `asked` is the user's own `jobs`."""
    whole = [job for job, _ in drops]
    plugins = any(cost.has_plugins for _, cost in drops)
    if not plugins and sum(cost.seconds(job.pairs) for job, cost in drops) < 2 * START_S:
        return whole, 1
    costs = {job.run_index: cost for job, cost in drops}  # a run's drops all have the same one
    largest = max(cost.bytes() for cost in costs.values())
    # Programs may rely on the side effects of a plug-in, which one drop has in their process.
    lone_plugin = plugins and len(drops) == 1
    if asked is None and (lone_plugin or largest > LARGE_BYTES):
        workers = min(workers, len(drops))
    workers = min(workers, sum(len(job.pairs) for job in whole))
    workers = memory.workers_that_fit(largest, workers, asked is not None)
    jobs = _split(drops, workers)
    return jobs, min(workers, len(jobs))


def on_a_cluster(drops: Drops, workers: int) -> list[Job]:
    return _split(drops, workers)


def _split(drops: Drops, workers: int) -> list[Job]:
    each = workers // max(len(drops), 1)
    jobs = []
    for job, cost in drops:
        if each < 2 or job.bounds_only or (cost.has_plugins and not can_travel(job)):
            jobs.append(job)
        else:
            jobs += [replace(job, pairs=share) for share in balance(job.pairs, cost, each)]
    return jobs


def balance(pairs: Sequence[Pair], cost: Cost, most: int) -> list[list[Pair]]:
    """Up to `most` shares. Networks that share their arithmetic stay together, if there are enough.

    The dearest go first, each to the share that would then end soonest. A new share must repeat
    the air and the training, so none is opened unless the run then ends sooner.
    """
    groups = cost.groups(pairs)
    groups = groups if len(groups) >= most else [[pair] for pair in pairs]
    shares: list[list[Pair]] = [[] for _ in range(min(most, len(groups)))]
    for group in sorted(groups, key=cost.seconds, reverse=True):
        last_s = max(map(cost.seconds, shares))
        min(shares, key=lambda share: max(cost.seconds(share + group), last_s)).extend(group)
    return [[pair for pair in pairs if pair in share] for share in shares if share]
