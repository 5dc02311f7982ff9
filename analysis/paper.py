"""Make the figures and Table I of Björnson and Sanguinetti (2020) with cfsim."""

import argparse
import sys
from datetime import datetime
from pathlib import Path

import pandas as pd
from paper_claims import Curves, Finding, claims_about, judge, judge_signalling
from paper_curves import FIGURES, RUNS, Curve
from paper_intervals import FEWEST_DROPS_FOR_TAILS
from paper_plots import plot_cdfs, plot_signalling
from paper_signalling import signalling

import cfsim

# The numbers of drops and of blocks.
FULL = (200, 1000)
REDUCED = (20, 200)


def simulate(wanted: list[Curve], options: argparse.Namespace) -> dict[str, pd.DataFrame]:
    """Run each scenario once, with all the receivers that the curves need, and return its SEs."""
    curves = dict.fromkeys(wanted)
    tables = {}
    for run in dict.fromkeys(curve.run for curve in curves):
        receivers = [curve.receiver for curve in curves if curve.run == run]
        print(f"{run}: {', '.join(receivers)}", flush=True)
        scenario = RUNS[run].replace(
            receivers=receivers, drops=options.drops, blocks=options.blocks
        )
        size = f"{options.drops}x{options.blocks}"
        if options.delivered:
            size += "-delivered"
        results = cfsim.run(
            scenario,
            options.out / "runs" / size / "_".join([run, *receivers]),
            bounds_only=not options.delivered,
            trace="none",
            jobs=options.jobs,
            resume=True,
            progress=True,
        )
        tables[run] = results.se.set_index(["receiver", "drop", "ue"]).sort_index()
    return tables


def curves_of(figure: str, tables: dict[str, pd.DataFrame], column: str) -> Curves:
    """Return the SEs of each curve of a figure, taken from the column "se" or "se_bound"."""
    curves = {
        name: tables[run].loc[receiver, column]
        for name, (run, receiver) in FIGURES[figure].items()
        if run in tables and receiver in tables[run].index  # --claims-only leaves some out
    }
    if figure == "5":  # it shows the sum SE of each drop
        return {name: se.groupby("drop").sum() for name, se in curves.items()}
    return curves


def statistics(figures: dict[str, Curves]) -> pd.DataFrame:
    rows = [
        (figure, name, se.mean(), se.groupby("drop").mean().std(), se.quantile(0.05), se.median())
        for figure, curves in figures.items()
        for name, se in curves.items()
    ]
    return pd.DataFrame(rows, columns=["figure", "curve", "mean", "drop_std", "p05", "p50"])


def save_statistics(table: pd.DataFrame, path: Path) -> None:
    """Write the curves' statistics, keeping the file's rows for any other figures."""
    if path.exists():
        earlier = pd.read_csv(path, dtype={"figure": str})
        table = (
            pd.concat([earlier[~earlier.figure.isin(table.figure)], table])
            if len(table)
            else earlier
        )
    table.to_csv(path, index=False, float_format="%.4f")


def save_curves(bounds: dict[str, Curves], delivered: dict[str, Curves], out: Path) -> None:
    for name in bounds:
        plot_cdfs(name, bounds[name], delivered.get(name, {}), out)
    save_statistics(statistics(bounds), out / "figures.csv")
    if delivered:
        save_statistics(statistics(delivered), out / "figures_delivered.csv")
    if bounds:
        points = {
            (name, curve): se.droplevel(list(range(1, se.index.nlevels)))
            for name in bounds
            for curve, se in bounds[name].items()
        }
        pd.concat(points, names=["figure", "curve"]).to_csv(out / "curves.csv")


def print_statistics(table: pd.DataFrame, drops: int) -> None:
    """Print the curves' statistics.

    With few drops, the worst drop sets a curve's tail, so the 5th percentile is left out.
    """
    if drops < FEWEST_DROPS_FOR_TAILS:
        table = table.drop(columns="p05")
        print(
            f"\nWith fewer than {FEWEST_DROPS_FOR_TAILS} drops, the curves' tails are mostly luck. "
            "Do not compare them in the plots, or by p05 in figures.csv."
        )
    print(f"\n{table.to_string(index=False, float_format='{:.3f}'.format)}")


def save_signalling(counts: pd.DataFrame, out: Path) -> None:
    plot_signalling(counts, out)
    counts.to_csv(out / "fig6.csv", index=False)
    table = counts[counts.tau_c == 200]
    table.to_csv(out / "table1.csv", index=False)
    print("\nTable I, in complex scalars")
    print(table.to_string(index=False, float_format="{:.0f}".format))


def save_findings(findings: list[Finding], out: Path) -> None:
    pd.DataFrame(findings).to_csv(out / "claims.csv", index=False)
    print(
        "",
        *(f"{finding.claim}\n    {finding.verdict}: {finding.reason}" for finding in findings),
        sep="\n",
    )
    if any(finding.verdict == "undecided" for finding in findings):
        print("\nMore drops cost least with --claims-only. docs/paper.md has larger runs.")


def make(options: argparse.Namespace) -> None:
    out, wanted = options.out, [options.figure] if options.figure else [*FIGURES, "6"]
    figures = [name for name in wanted if name in FIGURES]
    claims = claims_about(figures)
    if options.claims_only:
        curves = [FIGURES[figure][name] for claim in claims for figure, name in claim.curves]
    else:
        curves = [curve for name in figures for curve in FIGURES[name].values()]
    tables = simulate(curves, options)
    out.mkdir(parents=True, exist_ok=True)
    bounds = {name: curves_of(name, tables, "se_bound") for name in figures}
    if not options.claims_only:
        delivered = {name: curves_of(name, tables, "se") for name in figures if options.delivered}
        save_curves(bounds, delivered, out)
        if bounds:
            print_statistics(statistics(bounds), options.drops)
    findings = [judge(claim, bounds, options.blocks) for claim in claims]
    if "6" in wanted:
        counts = signalling()
        findings.append(judge_signalling(counts))
        if not options.claims_only:
            save_signalling(counts, out)
    save_findings(findings, out)
    print(f"\nThe results are in {out}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", choices=[*FIGURES, "6"], help="default: all, and Table I")
    parser.add_argument("--drops", type=int, metavar="N")
    parser.add_argument("--blocks", type=int, metavar="N")
    parser.add_argument("--jobs", type=int, metavar="N", help="default: all cores")
    parser.add_argument("--out", type=Path, metavar="DIR", help="a stopped run carries on in it")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--delivered", action="store_true", help="also run the network")
    extent.add_argument(
        "--claims-only", action="store_true", help="run only what the claims need, with no plots"
    )
    parser.add_argument("--full", action="store_true", help="200 drops of 1000 blocks")
    options = parser.parse_args()
    drops, blocks = FULL if options.full else REDUCED
    options.drops = drops if options.drops is None else options.drops
    options.blocks = blocks if options.blocks is None else options.blocks
    options.out = options.out or Path("results", f"paper-{datetime.now():%Y%m%d-%H%M%S}")
    print(
        f"{options.drops} drops of {options.blocks} blocks. The paper has {FULL[0]} of {FULL[1]}."
    )
    try:
        make(options)
    except (cfsim.InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
    except KeyboardInterrupt:
        print(f"Stopped. To carry on, repeat the command with --out {options.out}", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
