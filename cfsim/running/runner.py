"""Running scenarios: check them, share their drops among workers, and store what comes back."""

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
from cfsim.running.display import displayed
from cfsim.running.jobs import pcap
from cfsim.running.jobs.job import Job
from cfsim.running.jobs.snapshot import PLUGINS, Snapshot
from cfsim.running.jobs.threads import one_thread
from cfsim.running.machines import cluster, memory, sharing, workers
from cfsim.running.machines.cost import Cost
from cfsim.running.storing import records
from cfsim.running.storing.checkpoints import Store, is_finished
from cfsim.scenario.notes.scenario_notes import scenario_notes
from cfsim.scenario.origin import origin_of
from cfsim.scenario.prepare import prepare
from cfsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from distributed import Client

    from cfsim.answers.results import Results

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
        trace: whose messages to keep: the "first" drop's, "all" or "none".
        bounds_only: skip the network, and give only `se_bound`.
        resume: carry on with the run in `out`.
        scheduler: a Dask scheduler's address. None runs on this machine.
        progress: show a bar, or in a log a line now and then.
        pcap: a link to capture for Wireshark, as "SRC:DST". None is none.
        plots: False leaves the plots and report.html to `write_report`.

    Example:
        >>> from cfsim import Area, Scenario, run
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> summary = run(Scenario(deployment=area, blocks=20)).summary
        >>> summary.receiver[summary.se_mean.idxmax()]
        'L4-mmse'
    """
    options = Options(jobs, trace, bounds_only, resume, scheduler, progress, pcap, plots)
    if pcap is not None and (out is None or bounds_only):
        raise InputError(
            "pcap needs a folder to write to, and a network: give out, and no bounds_only"
        )
    return run_all([scenario], [None if out is None else Path(out).expanduser()], options)[0]


def run_all(
    scenarios: Sequence[Scenario],
    folders: Sequence[Path | None],
    options: Options,
    before_writing: Callable[[], None] = lambda: None,
) -> list["Results"]:
    """All the scenarios' drops go through one pool. Every check comes before any of them."""
    if options.resume and None in folders:
        raise InputError("--resume needs the --out folder of the run to carry on")
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"expected a Scenario, but got {scenario!r:.60}. See load_scenario for files"
            )
        if isinstance(scenario.deployment, TracedSite):  # even if its results are only reopened
            scenario.deployment.channels.check_source()
    runs = [
        records.run_record(one, options.trace, options.bounds_only, options.pcap)
        for one in scenarios
    ]
    results: dict[int, Results] = {}
    with ExitStack() as stack:
        for index, folder in enumerate(folders):
            if folder is not None and options.resume and is_finished(folder, runs[index], True):
                results[index] = _reopen(folder, runs[index], options)
        todo = [index for index in range(len(runs)) if index not in results]
        several_drops = sum(scenarios[index].drops for index in todo) > 1
        previews = {i: _preview(scenarios[i], runs[i], options, several_drops) for i in todo}
        client = None
        if options.scheduler is not None and todo:
            client = stack.enter_context(cluster.connect(options.scheduler))
        before_writing()
        stores: dict[int, Store] = {}
        for index in todo:
            folder = folders[index]
            if folder is not None:
                stack.enter_context(writing.locked(folder))
                if is_finished(folder, runs[index], options.resume):
                    results[index] = _reopen(folder, runs[index], options)
                    continue
            store = Store(folder, runs[index], previews[index].layout, origin_of(scenarios[index]))
            stores[index] = stack.enter_context(_guarded(store))
        results |= _fill(scenarios, stores, previews, options, client)
    return [results[index] for index in range(len(runs))]


def _reopen(folder: Path, run: RunRecord, options: Options) -> "Results":
    from cfsim.running.storing.finishing import reopen

    return reopen(folder, run, options.plots)


class Preview(NamedTuple):
    layout: Layout
    cost: Cost


def _preview(scenario: Scenario, run: RunRecord, options: Options, several_drops: bool) -> Preview:
    """Draw drop 0 here. That finds most bad input at once, and gives a map and the run's size."""
    if options.scheduler is None:  # first from the sizes alone, as the drop itself may not fit
        memory.check(Cost.of(scenario, None, options.bounds_only), options.jobs, several_drops)
    with one_thread(), Snapshot(scenario, *PLUGINS).copy() as copy:
        prepared = prepare(copy, 0, options.bounds_only)
    if options.pcap is not None:
        pcap.check(options.pcap, scenario, prepared)
    run["first_drop"] = records.first_drop_record(prepared)
    run["scenario_notes"] = scenario_notes(scenario, prepared)
    run["note_codes"] = codes_of(run["scenario_notes"])
    cost = Cost.of(scenario, prepared, options.bounds_only)
    layout = records.layout_record(prepared)
    del prepared  # or its memory would not count as free
    if options.scheduler is None:
        memory.check(cost, options.jobs, several_drops)
    return Preview(layout, cost)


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
) -> dict[int, "Results"]:
    """Run the drops that the stores lack."""
    drops = []
    for i, store in stores.items():
        scenario = scenarios[i]
        for drop in sorted(set(range(scenario.drops)) - store.done):
            link = options.pcap if drop == 0 else None
            job = Job(scenario, drop, scenario.pairs(), options.bounds_only, i, pcap=link)
            drops.append((job, previews[i].cost))
    if client is None:
        jobs, count = sharing.on_this_machine(drops, workers.available(options.jobs), options.jobs)
    else:
        jobs, count = sharing.on_a_cluster(drops, cluster.size(client)), 0
    jobs = [replace(job, spool=stores[job.run_index].spool_for(job.drop)) for job in jobs]
    folder = next((store.folder for store in stores.values()), None)
    draws = options.plots and folder is not None
    with displayed([job.scenario.blocks for job in jobs], options.progress) as display:
        if client is not None:
            outcomes = cluster.on_cluster(jobs, client, display.tell)
        elif count > 1:
            outcomes = workers.on_local_workers(
                jobs, count, display.tell, partial(_get_ready, draws)
            )
        elif options.jobs == 1 or len(jobs) == 1:
            outcomes = workers.on_own_plugins(jobs, display.tell)
        else:
            outcomes = workers.in_this_process(jobs, display.tell)
        with closing(outcomes), writing.writing(folder or Path("the results")):
            for place, outcome in outcomes:
                stores[jobs[place].run_index].add(jobs[place], outcome)
                display.finish(place)
        from cfsim.running.storing.finishing import finish

        results: dict[int, Results] = {}
        for index, store in stores.items():
            if draws:
                display.show("plotting", len(results) / len(stores))
            results[index] = finish(store, options.plots)
    return results


def _get_ready(draws: bool) -> None:
    """Import what the end of the run needs, while the workers are still busy."""
    import_module("cfsim.running.storing.finishing")
    if draws:
        import_module("cfsim.report.page")
