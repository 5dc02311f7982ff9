"""Run scenarios: check them, distribute their drops among workers, and store the results."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.notes import codes_of
from cfsim.radio.sites.traced_site import TracedSite
from cfsim.results import writing
from cfsim.results.records import Layout, RunRecord
from cfsim.running.display import ProgressDisplay, progress_display
from cfsim.running.jobs import pcap
from cfsim.running.jobs.job import Job, Outcomes
from cfsim.running.jobs.snapshot import PLUGIN_OPTIONS, PluginSnapshot
from cfsim.running.jobs.threads import one_thread
from cfsim.running.machines import cluster, memory, sharing, workers
from cfsim.running.machines.cost import ResourceEstimate
from cfsim.running.storing import records
from cfsim.running.storing.checkpoints import RunStore, holds_finished_run
from cfsim.scenario.notes.scenario_notes import scenario_notes
from cfsim.scenario.origin import origin_of
from cfsim.scenario.prepare import prepare
from cfsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from distributed import Client

    from cfsim.answers.results import Results

TRACES = ("first", "all", "none")
MAX_JOBS = 512


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The arguments of `run` that say how to run a scenario, such as the number of processes.

    None of them changes a number in the results, though `bounds_only` leaves some out.
    """

    jobs: int | None = None
    trace: str = "first"
    bounds_only: bool = False
    resume: bool = False
    scheduler: str | None = None
    progress: bool = False
    pcap: str | None = None
    plots: bool = True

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
    pcap: str | None = None,
    plots: bool = True,
) -> "Results":
    """Simulate a scenario, and return its `Results`.

    Args:
        scenario: what to simulate.
        out: a new folder for the result files. None writes nothing.
        jobs: how many processes to use. None is all cores.
        trace: the drops whose messages are saved: "first", "all" or "none".
        bounds_only: skip the network, and give only `se_bound`.
        resume: carry on with the run in `out`.
        scheduler: a Dask scheduler's address. None runs on this machine.
        progress: show a progress bar, or print occasional lines to a log.
        pcap: a link to capture for Wireshark, as "SRC:DST". None captures
            nothing.
        plots: False leaves the plots and report.html to `write_report`.

    Example:
        >>> from cfsim import Area, Scenario, run
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> summary = run(Scenario(deployment=area, blocks=20)).summary
        >>> summary.receiver[summary.se_mean.idxmax()]
        'L4-mmse'
    """
    options = RunOptions(
        jobs=jobs,
        trace=trace,
        bounds_only=bounds_only,
        resume=resume,
        scheduler=scheduler,
        progress=progress,
        pcap=pcap,
        plots=plots,
    )
    if pcap is not None and (out is None or bounds_only):
        raise InputError(
            "pcap needs a folder to write to, and a network: give out, and no bounds_only"
        )
    folder = None if out is None else Path(out).expanduser()
    return run_all([scenario], [folder], options)[0]


def run_all(
    scenarios: Sequence[Scenario],
    folders: Sequence[Path | None],
    options: RunOptions,
    before_writing: Callable[[], None] = lambda: None,
) -> list["Results"]:
    """Run several scenarios on one pool of workers, and return their results in the same order.

    Each scenario's files go to its own folder, unless that is None. All scenarios are checked
    first. `before_writing` is called after those checks, and before anything new is simulated.
    """
    _check_arguments(scenarios, folders, options)
    runs = [
        records.run_record(scenario, options.trace, options.bounds_only, options.pcap)
        for scenario in scenarios
    ]
    results: dict[int, Results] = {}
    for index, folder in enumerate(folders):
        if folder is not None and options.resume and holds_finished_run(folder, runs[index], True):
            results[index] = _reopen(folder, runs[index], options)
    pending = [index for index in range(len(runs)) if index not in results]
    several_drops = sum(scenarios[index].drops for index in pending) > 1
    previews = {
        index: _preview(scenarios[index], runs[index], options, several_drops) for index in pending
    }
    with ExitStack() as stack:
        client = None
        if options.scheduler is not None and pending:
            client = stack.enter_context(cluster.connect(options.scheduler))
        before_writing()
        stores: dict[int, RunStore] = {}
        for index in pending:
            folder = folders[index]
            if folder is not None:
                stack.enter_context(writing.locked(folder))
                # Another run may have finished in this folder before the lock was taken.
                if holds_finished_run(folder, runs[index], options.resume):
                    results[index] = _reopen(folder, runs[index], options)
                    continue
            origin = origin_of(scenarios[index])
            store = RunStore(folder, runs[index], previews[index].layout, origin)
            stores[index] = stack.enter_context(_abandoned_on_error(store))
        results |= _complete_runs(scenarios, stores, previews, options, client)
    return [results[index] for index in range(len(runs))]


def _check_arguments(
    scenarios: Sequence[Scenario], folders: Sequence[Path | None], options: RunOptions
) -> None:
    if options.resume and None in folders:
        raise InputError("--resume needs the --out folder of the run to carry on")
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"expected a Scenario, but got {scenario!r:.60}. See load_scenario for files"
            )
        if options.bounds_only and scenario.coding is not None:
            raise InputError(
                "bounds_only would give nothing, since goodput has no bound. Leave out bounds_only "
                "or coding"
            )
        # A file of channels is checked even if the results will only be reopened.
        if isinstance(scenario.deployment, TracedSite):
            scenario.deployment.channels.check_source()


def _reopen(folder: Path, run: RunRecord, options: RunOptions) -> "Results":
    from cfsim.running.storing.finishing import reopen_run  # Imported late: see finishing.py.

    return reopen_run(folder, run, options.plots)


class _Preview(NamedTuple):
    """What a scenario's first drop shows before the run: its map, and the resources it needs."""

    layout: Layout
    cost: ResourceEstimate


def _preview(
    scenario: Scenario, run: RunRecord, options: RunOptions, several_drops: bool
) -> _Preview:
    """Prepare drop 0 in this process, to find most bad input before any worker starts.

    The drop's sizes and the notes on the scenario are added to the record `run`.
    """
    if options.scheduler is None:
        # Memory is first checked from the sizes alone, because the drop itself may not fit.
        rough_cost = ResourceEstimate.of(scenario, prepared=None, bounds_only=options.bounds_only)
        memory.check_drop_fits(rough_cost, options.jobs, several_drops)
    with one_thread(), PluginSnapshot(scenario, *PLUGIN_OPTIONS).copy() as copy:
        prepared = prepare(copy, 0, options.bounds_only)
    if options.pcap is not None:
        pcap.check_can_capture(options.pcap, scenario, prepared)
    run["first_drop"] = records.first_drop_record(prepared)
    run["scenario_notes"] = scenario_notes(scenario, prepared)
    run["note_codes"] = codes_of(run["scenario_notes"])
    cost = ResourceEstimate.of(scenario, prepared, options.bounds_only)
    layout = records.layout_record(prepared)
    del prepared  # Otherwise the check below would not count the drop's memory as free.
    if options.scheduler is None:
        memory.check_drop_fits(cost, options.jobs, several_drops)
    return _Preview(layout, cost)


@contextmanager
def _abandoned_on_error(store: RunStore) -> Iterator[RunStore]:
    try:
        yield store
    except BaseException:
        store.abandon()
        raise


def _complete_runs(
    scenarios: Sequence[Scenario],
    stores: dict[int, RunStore],
    previews: dict[int, _Preview],
    options: RunOptions,
    client: "Client | None",
) -> dict[int, "Results"]:
    """Simulate the drops that the stores still lack, and then write each run's tables and plots.

    The dictionaries' keys are indices into `scenarios`.
    """
    drops = [
        (job, previews[index].cost)
        for index, store in stores.items()
        for job in _jobs_for_missing_drops(scenarios[index], index, store, options)
    ]
    if client is None:
        available = workers.available(options.jobs)
        jobs, processes = sharing.split_for_this_machine(drops, available, options.jobs)
    else:
        jobs, processes = sharing.split_drops(drops, cluster.size(client)), 0
    jobs = [replace(job, spool=stores[job.run_index].spool_for(job.drop)) for job in jobs]
    folder = next((store.folder for store in stores.values()), None)
    will_plot = options.plots and folder is not None
    with progress_display([job.scenario.blocks for job in jobs], options.progress) as display:
        if client is None:
            outcomes = _run_on_this_machine(jobs, processes, options, display, will_plot)
        else:
            outcomes = cluster.run_on_cluster(jobs, client, display.update)
        with closing(outcomes), writing.writing(folder or Path("the results")):
            for job_index, outcome in outcomes:
                job = jobs[job_index]
                stores[job.run_index].add(job, outcome)
                display.finish(job_index)
        from cfsim.running.storing.finishing import finish_run  # Imported late: see finishing.py.

        results: dict[int, Results] = {}
        for index, store in stores.items():
            if will_plot:
                display.show("plotting", len(results) / len(stores))
            results[index] = finish_run(store, options.plots)
    return results


def _jobs_for_missing_drops(
    scenario: Scenario, run_index: int, store: RunStore, options: RunOptions
) -> Iterator[Job]:
    """Yield a job with all the scenario's networks for each drop that has no checkpoint yet."""
    for drop in sorted(set(range(scenario.drops)) - store.finished_drops):
        yield Job(
            scenario,
            drop,
            scenario.pairs(),
            bounds_only=options.bounds_only,
            run_index=run_index,
            pcap=options.pcap if drop == 0 else None,
        )


def _run_on_this_machine(
    jobs: list[Job], processes: int, options: RunOptions, display: ProgressDisplay, will_plot: bool
) -> Outcomes:
    if processes > 1:
        while_waiting = partial(_import_finishing_modules, will_plot)
        return workers.run_on_local_workers(jobs, processes, display.update, while_waiting)
    if options.jobs == 1 or len(jobs) == 1:
        return workers.run_on_original_plugins(jobs, display.update)
    return workers.run_on_plugin_copies(jobs, display.update)


def _import_finishing_modules(will_plot: bool) -> None:
    """Import the slow modules that the end of a run needs, while the workers are still busy."""
    import_module("cfsim.running.storing.finishing")
    if will_plot:
        import_module("cfsim.report.page")
