"""Running scenarios: check them, share their drops among workers, and store what comes back."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from cfsim.answers.results import Results, load_results
from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.results import writing
from cfsim.results.records import Layout, RunRecord
from cfsim.running import cluster, records, sharing, workers
from cfsim.running.checkpoints import Store, is_finished
from cfsim.running.job import Job
from cfsim.running.shipping import copier
from cfsim.running.workload import Workload
from cfsim.scenario.prepare import prepare
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.unused import unused_settings

if TYPE_CHECKING:
    from distributed import Client

TRACES = ("first", "all", "none")
MAX_JOBS = 512


@dataclass(frozen=True)
class Options:
    """How to run. None of these changes a number, though `bounds_only` leaves some out."""

    jobs: int | None
    trace: str
    bounds_only: bool
    resume: bool
    scheduler: str | None
    progress: bool

    def __post_init__(self) -> None:
        if self.trace not in TRACES:
            raise unknown("trace option", self.trace, TRACES)
        if self.jobs is not None and not (
            isinstance(self.jobs, int) and 1 <= self.jobs <= MAX_JOBS
        ):
            raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {self.jobs!r}")


def run(
    scenario: Scenario,
    out: FilePath | None = None,
    *,
    jobs: int | None = None,
    trace: str = "first",
    bounds_only: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Simulate a scenario. With `out`, the result files go there; without, nothing is written."""
    options = Options(jobs, trace, bounds_only, resume, scheduler, progress)
    return run_all([scenario], [None if out is None else Path(out).expanduser()], options)[0]


def run_all(
    scenarios: Sequence[Scenario], folders: Sequence[Path | None], options: Options
) -> list[Results]:
    """All the scenarios' drops go through one pool. Every check comes before any of them."""
    if options.resume and None in folders:
        raise InputError("--resume needs the --out folder of the run to carry on")
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"expected a Scenario, but got {scenario!r:.60}. See load_scenario for files"
            )
    runs = [records.run_record(one, options.trace, options.bounds_only) for one in scenarios]
    results: dict[int, Results] = {}
    with ExitStack() as stack:
        for index, folder in enumerate(folders):
            if folder is not None and options.resume and is_finished(folder, runs[index], True):
                results[index] = load_results(folder)
        todo = [index for index in range(len(runs)) if index not in results]
        previews = {index: _preview(scenarios[index], runs[index], options) for index in todo}
        client = None
        if options.scheduler is not None and todo:
            client = stack.enter_context(cluster.connect(options.scheduler))
        stores: dict[int, Store] = {}
        for index in todo:
            folder = folders[index]
            if folder is not None:
                stack.enter_context(writing.locked(folder))
                if is_finished(folder, runs[index], options.resume):
                    results[index] = load_results(folder)
                    continue
            stores[index] = stack.enter_context(
                _guarded(Store(folder, runs[index], previews[index].layout))
            )
        results |= _fill(scenarios, stores, previews, options, client)
    return [results[index] for index in range(len(runs))]


class Preview(NamedTuple):
    layout: Layout
    workload: Workload


def _preview(scenario: Scenario, run: RunRecord, options: Options) -> Preview:
    """Draw drop 0 here. That finds most bad input at once, and gives a map and the run's size."""
    with threadpool_limits(1):
        copy = copier(scenario, "pilots", "power_control")
        prepared = prepare(copy(), 0, options.bounds_only)
    run["first_drop"] = records.first_drop_record(prepared)
    run["scenario_notes"] = unused_settings(scenario, prepared)
    workload = Workload.of(scenario, prepared, options.bounds_only)
    return Preview(records.layout_record(prepared), workload)


@contextmanager
def _guarded(store: Store) -> Iterator[Store]:
    try:
        yield store
    except BaseException:
        store.abandon()
        raise


def _fill(
    scenarios: Sequence[Scenario],
    stores: dict[int, Store],
    previews: dict[int, Preview],
    options: Options,
    client: "Client | None",
) -> dict[int, Results]:
    """Run the drops that the stores lack."""
    drops = [
        (
            Job(scenarios[i], drop, scenarios[i].pairs(), options.bounds_only, i),
            previews[i].workload,
        )
        for i, store in stores.items()
        for drop in sorted(set(range(scenarios[i].drops)) - store.done)
    ]
    if client is None:
        jobs, count = sharing.on_this_machine(drops, workers.available(options.jobs), options.jobs)
    else:
        jobs, count = sharing.on_a_cluster(drops, cluster.size(client)), 0
    jobs = [replace(job, spool=stores[job.run_index].spool_for(job.drop)) for job in jobs]
    shown = options.progress and jobs
    with Progress(console=Console(stderr=True), disable=not shown, transient=True) as bar:
        task, done = bar.add_task("Simulating", total=sum(job.scenario.blocks for job in jobs)), 0
        if client is not None:
            outcomes = cluster.on_cluster(jobs, client)
        elif count > 1:
            # The workers keep pace with any share that this process does itself.
            outcomes = workers.on_local_workers(jobs, count, lambda n: bar.advance(task, n * count))
        else:
            outcomes = workers.in_this_process(jobs, lambda blocks: bar.advance(task, blocks))
        folder = next((store.folder for store in stores.values()), None)
        with closing(outcomes), writing.writing(folder or Path("the results")):
            for job, outcome in outcomes:
                stores[job.run_index].add(job, outcome)
                done += job.scenario.blocks
                bar.update(task, completed=max(done, bar.tasks[task].completed))
    return {index: store.finish() for index, store in stores.items()}
