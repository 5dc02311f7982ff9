"""Divide a run among workers: by drops, or by networks if there are fewer drops than workers."""

from collections.abc import Sequence
from dataclasses import replace

from cfsim.network.simulate import Pair
from cfsim.running.jobs.job import Job
from cfsim.running.jobs.shipping import can_be_pickled
from cfsim.running.machines import memory
from cfsim.running.machines.cost import ResourceEstimate

# For each drop: a job that runs all of its networks, and the estimate of what that job needs.
DropJobs = Sequence[tuple[Job, ResourceEstimate]]
START_S = 1.0  # the time that a new worker spends on imports
# Every job of a split drop holds all of the drop's matrices. So a drop that needs more memory than
# this is split only if the user gives `jobs`.
LARGE_BYTES = 500e6


def split_for_this_machine(
    drops: DropJobs, workers: int, requested: int | None
) -> tuple[list[Job], int]:
    """Decide how to run some drops on this machine. Return the jobs and the number of processes.

    `workers` is the most processes to use, and `requested` is the user's `jobs` option. A run that
    is too short to repay the workers' start-up gets one process.
    """
    whole_drops = [job for job, _ in drops]
    has_plugins = any(cost.has_plugins for _, cost in drops)
    if not has_plugins and sum(cost.seconds(job.pairs) for job, cost in drops) < 2 * START_S:
        return whole_drops, 1
    costs = {job.run_index: cost for job, cost in drops}  # A run's drops all have one estimate.
    largest_bytes = max(cost.bytes() for cost in costs.values())
    # A single drop runs in the user's process, so programs may rely on its plug-ins' side effects.
    single_drop_with_plugins = has_plugins and len(drops) == 1
    if requested is None and (single_drop_with_plugins or largest_bytes > LARGE_BYTES):
        workers = min(workers, len(drops))
    workers = min(workers, sum(len(job.pairs) for job in whole_drops))
    workers = memory.workers_that_fit(largest_bytes, workers, requested=requested is not None)
    jobs = split_drops(drops, workers)
    return jobs, min(workers, len(jobs))


def split_drops(drops: DropJobs, workers: int) -> list[Job]:
    """Return a job for each drop, or several if there are at least two workers for each drop."""
    workers_per_drop = workers // max(len(drops), 1)
    jobs = []
    for job, cost in drops:
        can_split = workers_per_drop >= 2 and not job.bounds_only
        if can_split and (not cost.has_plugins or can_be_pickled(job)):
            parts = balanced_parts(job.pairs, cost, workers_per_drop)
            jobs += [replace(job, pairs=part) for part in parts]
        else:
            jobs.append(job)
    return jobs


def balanced_parts(
    pairs: Sequence[Pair], cost: ResourceEstimate, max_parts: int
) -> list[list[Pair]]:
    """Split a drop's networks into at most `max_parts` lists that take about equally long to run.

    Networks that can reuse each other's arithmetic stay together, unless that leaves workers idle.
    The slowest are placed first, each in the part that would then finish soonest. Every part must
    repeat the channel draws and the training, so a new one is begun only if the run ends sooner.
    """
    groups = cost.arithmetic_groups(pairs)
    if len(groups) < max_parts:
        groups = [[pair] for pair in pairs]
    parts: list[list[Pair]] = [[] for _ in range(min(max_parts, len(groups)))]
    for group in sorted(groups, key=cost.seconds, reverse=True):
        longest_s = max(map(cost.seconds, parts))
        best_part = min(parts, key=lambda part: max(cost.seconds(part + group), longest_s))
        best_part.extend(group)
    return [[pair for pair in pairs if pair in part] for part in parts if part]
