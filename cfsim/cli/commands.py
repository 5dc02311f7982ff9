"""The commands. Each is one call of the public API."""

import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import cfsim
from cfsim.cli.output import complain, say
from cfsim.errors import InputError
from cfsim.files.wording import listing

MAX_DROPS = 40  # the default of `plan`, which is not imported here so that --help stays quick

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
Blocks = Annotated[
    int | None, Option(metavar="N", help="Override the number of coherence blocks in each drop.")
]
Seed = Annotated[int | None, Option(metavar="N", help="Override the seed.")]
Jobs = Annotated[
    int | None, Option(metavar="N", help="The number of worker processes. Default: all cores.")
]
Trace = Annotated[
    str, Option(metavar="first|all|none", help="The drops in which to record every message.")
]
BoundsOnly = Annotated[
    bool, Option("--bounds-only", help="Compute only se_bound, and simulate no fronthaul.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting, as in rate_bps=10G."),
]
VARY = Option(
    metavar="KEY=A,B,C",
    help="A setting and its values, or a range START:STOP:STEP. Repeat it for a grid.",
)
Resume = Annotated[bool, Option("--resume", help="Continue the stopped run in --out.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Send the drops to this Dask scheduler.")
]
Pcap = Annotated[
    str | None, Option(metavar="SRC:DST", help="Capture this link's first two slots for Wireshark.")
]
NoPlots = Annotated[bool, Option("--no-plots", help="Draw no plots.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cfsim {cfsim.__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate cell-free massive MIMO and its fronthaul."""


@app.command()
def init(
    name: Annotated[
        str,
        Argument(
            help="stripe, star, ring, office, oran, downlink, city, factory, warehouse or custom."
        ),
    ] = "stripe",
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The file to write. Default: NAME.py.")
    ] = None,
) -> None:
    """Write an example scenario file for you to edit."""
    file = cfsim.init(name, out=out)
    verb = "plan" if "\nrequirements = " in file.read_text(encoding="utf-8") else "run"
    say(f"Wrote {file}. Next:", f"cfsim {verb} {file}")


@app.command()
def run(
    file: File, out: Out = None, drops: Drops = None, blocks: Blocks = None, seed: Seed = None,
    jobs: Jobs = None, trace: Trace = "first", bounds_only: BoundsOnly = False,
    settings: Set = None, resume: Resume = False, scheduler: Scheduler = None, pcap: Pcap = None,
    no_plots: NoPlots = False,
) -> None:  # fmt: skip
    """Run a scenario, and compare its fronthauls and receivers."""
    command = ["run"]
    if bounds_only:
        command.append("--bounds-only")
    if trace != "first":
        command += ["--trace", trace]
    if pcap is not None:
        command += ["--pcap", pcap]
    scenario = _load_scenario(file, command, settings, drops=drops, blocks=blocks, seed=seed)
    with _result_folder(out, file.stem, resume) as folder:
        results = cfsim.run(
            scenario, folder, jobs=jobs, trace=trace, bounds_only=bounds_only, resume=resume,
            scheduler=scheduler, progress=True, pcap=pcap, plots=not no_plots,
        )  # fmt: skip
    print(results, end="\n\n")
    say("Results are in" if no_plots else "Results, plots and report.html are in", folder)
    if pcap is not None and scenario.frame and (folder / "pcap").is_dir():
        from cfsim.fronthaul.packets.tshark import tshark_commands  # late, so that --help is quick

        say("The captures are in", folder / "pcap")
        say("Read them with:")
        for capture in sorted(folder.glob("pcap/*.pcap")):
            for words in tshark_commands(capture, scenario.frame.prbs):
                print(" ", shlex.join(words))
    elif pcap is not None:
        say(f"Nothing was sent on {pcap} in the first two slots, so there is no capture.")


@app.command()
def sweep(
    file: File,
    vary: Annotated[list[str], VARY],
    out: Out = None, drops: Drops = None, blocks: Blocks = None, seed: Seed = None,
    jobs: Jobs = None, trace: Trace = "none", bounds_only: BoundsOnly = False,
    settings: Set = None, resume: Resume = False, scheduler: Scheduler = None,
    no_plots: NoPlots = False,
) -> None:  # fmt: skip
    """Run a scenario over a grid of settings."""
    command = ["sweep", *_repeated("--vary", vary)]
    if bounds_only:
        command.append("--bounds-only")
    if trace != "none":
        command += ["--trace", trace]
    scenario = _load_scenario(file, command, settings, drops=drops, blocks=blocks, seed=seed)
    grid = _parse_grid(vary)
    with _result_folder(out, f"{file.stem}-sweep", resume) as folder:
        swept = cfsim.sweep(
            scenario, grid, folder, jobs=jobs, trace=trace, bounds_only=bounds_only, resume=resume,
            scheduler=scheduler, progress=True, plots=not no_plots,
        )  # fmt: skip
    print(swept, end="\n\n")
    drawn = "" if no_plots else ", sweep.png, sweep.html"
    say(f"sweep.csv{drawn} and each point's results are in", folder)
    if not no_plots:
        say("For each point's own plots:", f"cfsim report {shlex.quote(str(folder))}")


@app.command()
def plan(
    file: Annotated[
        Path, Argument(help="A Python file with `scenario`, `requirements` and `catalogue`.")
    ],
    vary: Annotated[list[str] | None, VARY] = None,
    max_drops: Annotated[
        int, Option(metavar="N", help="The most drops for testing a design's throughput.")
    ] = MAX_DROPS,
    out: Out = None, drops: Drops = None, blocks: Blocks = None, seed: Seed = None,
    jobs: Jobs = None, settings: Set = None, resume: Resume = False, scheduler: Scheduler = None,
    no_plots: NoPlots = False,
) -> None:  # fmt: skip
    """Find the cheapest fronthaul that meets your requirements."""
    from cfsim.planning.file import load_plan
    from cfsim.scenario.overrides import apply_settings

    loaded, requirements, catalogue, file_vary = load_plan(file)
    command = ["plan", *_repeated("--vary", vary or []), *_repeated("--set", settings or [])]
    if max_drops != MAX_DROPS:
        command += ["--max-drops", str(max_drops)]
    changes = _parse_pairs("--set", settings or [])
    if "mixed" in changes:
        catalogue = apply_settings(catalogue, {"mixed": changes.pop("mixed")})
    price_keys = sorted(changes.keys() & {*cfsim.Catalogue.model_fields, "cost", "budget"})
    if price_keys:
        raise InputError(
            f"--set {price_keys[0]}: prices are set in the file's catalogue. There is no budget, "
            "as the answer is the cheapest design that passes"
        )
    new_requirements = {
        key: changes.pop(key) for key in cfsim.Requirements.model_fields if key in changes
    }
    scenario = _with_changes(loaded, command, changes, drops=drops, blocks=blocks, seed=seed)
    # A setting on the command line takes the place of the file's values for it.
    grid = {key: values for key, values in file_vary.items() if key not in changes}
    grid |= _parse_grid(vary or [])
    with _result_folder(out, f"{file.stem}-plan", resume) as folder:
        answer = cfsim.plan(
            scenario, apply_settings(requirements, new_requirements), catalogue,
            vary=grid, out=folder, max_drops=max_drops, jobs=jobs,
            resume=resume, scheduler=scheduler, progress=True, plots=not no_plots,
        )  # fmt: skip
    print(answer, end="\n\n")
    names = ["designs.csv"] if no_plots else ["plan.html", "designs.csv"]
    if answer.best is not None:
        names += ["bill_of_materials.csv", "cables.csv", "nodes.csv", "winner.py"]
    verb = "are" if len(names) > 1 else "is"
    say(f"{listing(names)} {verb} in", folder)


@app.command()
def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Folders of runs or sweeps.")],
    baseline: Annotated[
        str | None,
        Option(
            metavar="[RUN/]FRONTHAUL/RECEIVER",
            help="The row that the others are compared with. Default: the first.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to write. Default: compare/ in the first DIR."),
    ] = None,
    no_plots: NoPlots = False,
) -> None:
    """Compare fronthauls, receivers or runs side by side."""
    out = out or folders[0] / "compare"
    print(cfsim.compare(*folders, baseline=baseline, out=out, plots=not no_plots), end="\n\n")
    say(
        "compare.csv is in" if no_plots else "compare.csv, compare.png and compare.html are in", out
    )


@app.command()
def trace(
    folder: Folder,
    drop: Annotated[int, Option(metavar="N", help="The drop to analyse.")] = 0,
    turn: Annotated[int, Option(metavar="N", help="The turn to analyse, if UEs take turns.")] = 0,
    fronthaul: Annotated[
        str | None, Option(metavar="NAME", help="Analyse only this fronthaul.")
    ] = None,
    receiver: Annotated[
        str | None, Option(metavar="NAME", help="Analyse only this receiver.")
    ] = None,
    timeline_blocks: Annotated[
        int, Option(metavar="N", help="The number of blocks in timeline.json.")
    ] = 20,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. Default: trace-report/ in DIR.")
    ] = None,
    no_plots: NoPlots = False,
) -> None:
    """Find the bottleneck: rates, queues and losses on each link."""
    out = out or folder / "trace-report"
    analysis = cfsim.analyse_trace(
        folder, drop=drop, turn=turn, fronthaul=fronthaul, receiver=receiver, out=out,
        timeline_blocks=timeline_blocks, plots=not no_plots,
    )  # fmt: skip
    print(analysis, end="\n\n")
    picture = "" if no_plots else ", trace.png"
    bursts = "" if analysis.bursts is None else ", link_bursts.csv"
    say(f"link_report.csv, link_rates.csv{bursts}{picture} and timeline.json are in", out)


@app.command()
def report(
    folder: Folder,
    format: Annotated[str, Option(metavar="png|pdf|svg", help="The plots' file format.")] = "png",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. Default: DIR itself.")
    ] = None,
    no_plots: NoPlots = False,
) -> None:
    """Draw the plots and report.html of a run, a sweep or a plan."""
    files = cfsim.write_report(folder, format=format, out=out, plots=not no_plots)
    out = (out or folder).expanduser()
    top_level = [file.name for file in files if file.parent == out]
    written = [", ".join(top_level)] if top_level else []
    if len(top_level) < len(files):
        is_plan = (folder / "plan.json").exists()
        written.append("the winner's report" if is_plan else "each point's report")
    say(f"Wrote {' and '.join(written)} in", out)


@app.command()
def export(
    folder: Folder,
    mat: Annotated[bool, Option("--mat", help="Write the tables as a MATLAB file.")] = False,
    latex: Annotated[bool, Option("--latex", help="Write the summary as a LaTeX table.")] = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="The file to write. Default: results.mat or results.tex in DIR."
        ),
    ] = None,
) -> None:
    """Convert results for MATLAB or for a paper."""
    if not mat and not latex:
        raise InputError("say which format to export: --mat or --latex")
    if mat and latex and out is not None:
        raise InputError("--out names one file, so give either --mat or --latex")
    if mat:
        say("Wrote", cfsim.export_mat(folder, out))
    if latex:
        say("Wrote", cfsim.export_latex(folder, out))


def _load_scenario(
    file: Path, command: list[str], settings: list[str] | None, **overrides: int | None
) -> "cfsim.Scenario":
    """Load a scenario file, and apply the --set settings and overrides such as --drops."""
    command = command + _repeated("--set", settings or [])
    return _with_changes(
        cfsim.load_scenario(file), command, _parse_pairs("--set", settings or []), **overrides
    )


def _with_changes(
    loaded: "cfsim.Scenario", command: list[str], changes: dict[str, str], **overrides: int | None
) -> "cfsim.Scenario":
    """Apply the command line's changes to a loaded scenario.

    `command` is the command's words so far. It is stored in the results, with the overrides added
    and with the scenario's file, so that the run can be repeated.
    """
    from cfsim.scenario.origin import origin_of, remember

    given = {key: value for key, value in overrides.items() if value is not None}
    scenario = loaded.with_settings({**changes, **given})
    for key, value in given.items():
        command = [*command, f"--{key}", str(value)]
    if origin := origin_of(loaded):
        remember(scenario, origin._replace(command=tuple(command)))
    return scenario


def _parse_grid(vary: list[str]) -> dict[str, list[object]]:
    """Parse the --vary arguments into the list of values of each setting."""
    from cfsim.scenario.ranges import values_of

    return {key: values_of(key, text) for key, text in _parse_pairs("--vary", vary).items()}


def _repeated(flag: str, values: list[str]) -> list[str]:
    """Return command-line words that give `flag` once before each value."""
    return [word for value in values for word in (flag, value)]


def _parse_pairs(flag: str, items: list[str]) -> dict[str, str]:
    """Parse the KEY=VALUE arguments of a flag into a dict."""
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
def _result_folder(out: Path | None, name: str, resume: bool) -> Iterator[Path]:
    """Yield the folder for a run's results: `out`, or else a new folder under results/.

    If the run stops early, tell the user how to resume it, or remove a new folder that holds no
    run.
    """
    from cfsim.results.writing import new_folder

    if out is None and resume:
        raise InputError("--resume needs the --out folder of the run to carry on")
    folder = out or new_folder(name)
    try:
        yield folder
    except BaseException as error:
        if not isinstance(error, InputError) or out is None:
            drops = [*folder.glob(".drops/*.json"), *folder.glob("point-*/.drops/*.json")]
            plan_jobs = [*folder.glob(".jobs/*.json")]
            if drops or plan_jobs:
                saved, what = (drops, "drop") if drops else (plan_jobs, "job")
                complain(
                    f"{len(saved)} finished {what}(s) are saved. "
                    "To carry on, repeat the command with",
                    f"--out {folder} --resume",
                )
            elif out is None and not any(folder.glob("**/run.json")):
                shutil.rmtree(folder, ignore_errors=True)
        raise
