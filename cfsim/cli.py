"""The command line. Each command is one call of the public API."""

import _thread
import atexit
import gc
import shutil
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer import Argument, Option

import cfsim
from cfsim.errors import Caution, InputError, RunStopped

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    no_args_is_help=True,
)

File = Annotated[Path, Argument(help="A Python file that defines `scenario`.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A result folder.")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where results go. Default: a new folder under results/."),
]
Drops = Annotated[int | None, Option(metavar="N", help="Override the number of drops.")]
Blocks = Annotated[int | None, Option(metavar="N", help="Override the blocks in each drop.")]
Seed = Annotated[int | None, Option(metavar="N", help="Override the seed.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. Default: all cores.")]
Trace = Annotated[str, Option(metavar="first|all|none", help="Which drops to trace.")]
BoundsOnly = Annotated[
    bool, Option("--bounds-only", help="Skip the network, and give only se_bound.")
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting: rate_bps=10G.")
]
Vary = Annotated[
    list[str], Option(metavar="KEY=A,B,C", help="A setting and its values. Repeat for a grid.")
]
Resume = Annotated[bool, Option("--resume", help="Carry on with the run in --out.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Send the drops to this Dask scheduler.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cfsim {cfsim.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate the cell-free massive MIMO uplink and its fronthaul."""


@app.command()
def init(
    name: Annotated[str, Argument(help="stripe, star, ring, city or custom.")] = "stripe",
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: NAME.py.")] = None,
) -> None:
    """Write a bundled scenario to edit."""
    file = cfsim.init(name, out=out)
    print(f"Wrote {file}. Next: cfsim run {file}")


@app.command()
def run(
    file: File, out: Out = None, drops: Drops = None, blocks: Blocks = None, seed: Seed = None,
    jobs: Jobs = None, trace: Trace = "first", bounds_only: BoundsOnly = False,
    settings: Set = None, resume: Resume = False, scheduler: Scheduler = None,
) -> None:  # fmt: skip
    """Run a scenario, and compare its fronthauls and receivers."""
    scenario = _scenario(file, settings, drops=drops, blocks=blocks, seed=seed)
    with _folder(out, file.stem, resume) as folder:
        results = cfsim.run(
            scenario, folder, jobs=jobs, trace=trace, bounds_only=bounds_only, resume=resume,
            scheduler=scheduler, progress=True,
        )  # fmt: skip
    print(results)
    print(f"\nResults, plots and report.html are in {folder}")


@app.command()
def sweep(
    file: File,
    vary: Vary,
    out: Out = None, drops: Drops = None, blocks: Blocks = None, seed: Seed = None,
    jobs: Jobs = None, trace: Trace = "none", bounds_only: BoundsOnly = False,
    settings: Set = None, resume: Resume = False, scheduler: Scheduler = None,
) -> None:  # fmt: skip
    """Run a scenario over a grid of settings."""
    from cfsim.scenario.overrides import split_list

    scenario = _scenario(file, settings, drops=drops, blocks=blocks, seed=seed)
    grid = {key: split_list(values) for key, values in _pairs("--vary", vary).items()}
    with _folder(out, f"{file.stem}-sweep", resume) as folder:
        swept = cfsim.sweep(
            scenario, grid, folder, jobs=jobs, trace=trace, bounds_only=bounds_only, resume=resume,
            scheduler=scheduler, progress=True,
        )  # fmt: skip
    print(swept)
    print(f"\nsweep.csv, sweep.png and each point's results are in {folder}")


@app.command()
def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Result folders.")],
    baseline: Annotated[
        str | None, Option(metavar="[RUN/]FRONTHAUL/RECEIVER", help="Default: the first row.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: compare/ in the first DIR.")
    ] = None,
) -> None:
    """Set fronthauls, receivers or runs side by side."""
    out = out or folders[0] / "compare"
    print(cfsim.compare(*folders, baseline=baseline, out=out))
    print(f"\ncompare.csv and compare.png are in {out}")


@app.command()
def trace(
    folder: Folder,
    drop: Annotated[int, Option(metavar="N", help="Which drop's trace.")] = 0,
    fronthaul: Annotated[str | None, Option(metavar="NAME", help="Only this one.")] = None,
    receiver: Annotated[str | None, Option(metavar="NAME", help="Only this one.")] = None,
    timeline_blocks: Annotated[int, Option(metavar="N", help="Blocks in the timeline.")] = 20,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: trace-report/ in DIR.")
    ] = None,
) -> None:
    """Find the bottleneck: rates, queues and losses on each link."""
    out = out or folder / "trace-report"
    print(
        cfsim.analyse_trace(
            folder,
            drop=drop,
            fronthaul=fronthaul,
            receiver=receiver,
            out=out,
            timeline_blocks=timeline_blocks,
        )
    )
    print(f"\nlink_report.csv, link_rates.csv, trace.png and timeline.json are in {out}")


@app.command()
def export(
    folder: Folder,
    mat: Annotated[bool, Option("--mat", help="As a MATLAB file.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: results.mat in DIR.")] = None,
) -> None:
    """Convert results for another tool."""
    if not mat:
        raise InputError("say which format to export: --mat")
    print(f"Wrote {cfsim.export_mat(folder, out)}")


def _scenario(file: Path, settings: list[str] | None, **overrides: int | None) -> "cfsim.Scenario":
    given = {key: value for key, value in overrides.items() if value is not None}
    return cfsim.load_scenario(file).with_settings({**_pairs("--set", settings or []), **given})


def _pairs(flag: str, items: list[str]) -> dict[str, str]:
    pairs = {}
    for item in items:
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise InputError(f"{flag} takes KEY=VALUE, but got {item!r}")
        if key in pairs:
            raise InputError(f"{flag} {key} is given twice")
        pairs[key] = value
    return pairs


@contextmanager
def _folder(out: Path | None, name: str, resume: bool) -> Iterator[Path]:
    """The folder for a run. If the run stops, say how to carry on, or leave nothing behind."""
    from cfsim.results.writing import new_folder

    if out is None and resume:
        raise InputError("--resume needs the --out folder of the run to carry on")
    folder = out or new_folder(name)
    try:
        yield folder
    except BaseException as error:
        if not isinstance(error, InputError) or out is None:
            saved = [*folder.glob(".drops/*.json"), *folder.glob("point-*/.drops/*.json")]
            if saved:
                advice = f"To carry on, repeat the command with --out {folder} --resume"
                print(f"{len(saved)} finished drop(s) are saved. {advice}", file=sys.stderr)
            elif out is None and not any(folder.glob("**/run.json")):
                shutil.rmtree(folder, ignore_errors=True)
        raise


def _fail(message: object, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


@contextmanager
def _plain_cautions() -> Iterator[None]:
    """Ours are for the user, and need no file and line. A plug-in's warnings keep theirs."""
    usual = warnings.showwarning

    def show(message: Warning | str, *details: Any, **options: Any) -> None:
        if isinstance(message, Caution):
            print(f"warning: {message}", file=sys.stderr)
        else:
            usual(message, *details, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("always", Caution)
        warnings.showwarning = show
        yield


def _repeat_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """A Ctrl-C that lands in a callback, as in the compiler's, would be printed and ignored."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # A batch system stops a job with SIGTERM, which should end it as tidily as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _repeat_interrupt
    atexit.register(gc.freeze)  # or Python takes most of a second to scan the libraries' objects
    try:
        with _plain_cautions():
            app(prog_name="cfsim")
    except InputError as error:
        _fail(error, 2)
    except RunStopped as error:
        _fail(error, 1)
    except MemoryError:
        _fail("the machine ran out of memory. Use fewer --jobs or a smaller scenario", 1)
    except KeyboardInterrupt:
        sys.exit(130)
