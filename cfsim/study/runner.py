"""Running scenarios: check them, share their drops among workers, and store what comes back."""

import platform
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import loky
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

import cfsim
from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.study import output, workers
from cfsim.study.describe import describe
from cfsim.study.job import Job
from cfsim.study.prepare import prepare
from cfsim.study.results import FORMAT_VERSION, Results, load_results
from cfsim.study.scenario import Scenario
from cfsim.study.store import Store, is_finished

TRACES = ("first", "all", "none")
PACKAGES = ("numpy", "scipy", "simpy", "networkx", "pandas", "pyarrow", "numba")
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
    runs = [_run_record(scenario, options) for scenario in scenarios]
    results: dict[int, Results] = {}
    with ExitStack() as stack:
        for index, folder in enumerate(folders):
            if folder is not None and options.resume and is_finished(folder, runs[index], True):
                results[index] = load_results(folder)
        todo = [index for index in range(len(runs)) if index not in results]
        layouts = {index: _first_drop(scenarios[index], runs[index], options) for index in todo}
        client = None
        if options.scheduler is not None and todo:
            client = stack.enter_context(workers.connect(options.scheduler))
        stores: dict[int, Store] = {}
        for index in todo:
            folder = folders[index]
            if folder is not None:
                stack.enter_context(output.locked(folder))
                if is_finished(folder, runs[index], options.resume):
                    results[index] = load_results(folder)
                    continue
            stores[index] = stack.enter_context(
                _guarded(Store(folder, runs[index], layouts[index]))
            )
        results |= _fill(scenarios, stores, options, client)
    return [results[index] for index in range(len(runs))]


def _run_record(scenario: Scenario, options: Options) -> dict[str, Any]:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a Scenario, but got {scenario!r:.60}. See load_scenario for files"
        )
    versions = {"cfsim": cfsim.__version__, "python": platform.python_version()}
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "seed": scenario.seed,
        "options": {
            "trace": "none" if options.bounds_only else options.trace,
            "bounds_only": options.bounds_only,
        },
        "scenario": describe(scenario),
        "versions": versions | {name: version(name) for name in PACKAGES},
    }


def _first_drop(scenario: Scenario, run: dict[str, Any], options: Options) -> dict[str, Any]:
    """Draw drop 0 here, which finds most bad input at once and gives the plots their map."""
    with threadpool_limits(1):
        copy = workers.copier(scenario, "pilots", "power_control")
        prepared = prepare(copy(), 0, options.bounds_only)
    uplink = prepared.uplink
    run["first_drop"] = {
        "aps": uplink.drop.aps,
        "antennas": uplink.drop.antennas,
        "ues": uplink.drop.ues,
        "best_snr": float((uplink.drop.gain * uplink.power_mw).max()),
    }
    return prepared.layout()


@contextmanager
def _guarded(store: Store) -> Iterator[Store]:
    try:
        yield store
    except BaseException:
        store.abandon()
        raise


def _fill(
    scenarios: Sequence[Scenario], stores: dict[int, Store], options: Options, client: Any
) -> dict[int, Results]:
    jobs, owners = [], []
    for index, store in stores.items():
        trace = store.run["options"]["trace"]
        for drop in sorted(set(range(scenarios[index].drops)) - store.done):
            traced = trace == "all" or (trace == "first" and drop == 0)
            file = output.unfinished(store.folder.absolute()) if store.folder and traced else None
            jobs.append(Job(scenarios[index], drop, options.bounds_only, file))
            owners.append(index)
    count = min(options.jobs or loky.cpu_count(), len(jobs))
    with Progress(
        console=Console(stderr=True), disable=not (options.progress and jobs), transient=True
    ) as bar:
        task, done = bar.add_task("Simulating", total=sum(job.scenario.blocks for job in jobs)), 0
        if client is not None:
            outcomes = workers.on_cluster(jobs, client)
        elif count > 1:
            outcomes = workers.on_local_workers(jobs, count)
        else:
            outcomes = workers.in_this_process(jobs, lambda blocks: bar.advance(task, blocks))
        folder = next((store.folder for store in stores.values()), None)
        with closing(outcomes), output.writing(folder or Path("the results")):
            for place, outcome in outcomes:
                stores[owners[place]].add(jobs[place].drop, outcome)
                done += jobs[place].scenario.blocks
                bar.update(task, completed=done)
    return {index: store.finish() for index, store in stores.items()}
