"""Plain sentences drawn from a run's numbers."""

import numpy as np
import pandas as pd

from cfsim.results.records import PAIR, Layout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import busiest, link_loads
from cfsim.units import format_quantity

ENOUGH_BLOCKS = 100


def link_name(layout: Layout, src: str, dst: str) -> str:
    names = {f"ap{ap}": name for ap, name in enumerate(layout["ap_names"] or ())}
    return " -> ".join(f"{n} ({names[n]})" if names.get(n, n) != n else n for n in (src, dst))


def busiest_links(results: StoredRun) -> pd.DataFrame:
    """Each pair's most loaded link, in any drop."""
    loads = link_loads(results.links, results.run)
    worst = results.summary[PAIR].merge(busiest(loads))
    return worst.assign(
        link=[link_name(results.layout, *ends) for ends in zip(worst.src, worst.dst)]
    )


def warnings(results: StoredRun) -> list[str]:
    run, scenario, notes = results.run, results.run["scenario"], []
    if results.partial:
        notes.append(
            f"This run is partial: {len(run['drop_ids'])} of {scenario['drops']} drops are "
            "finished. Carry on with --resume."
        )
    if results.layout["ap_xy"] is None:
        notes.append(
            "The deployment has no positions, so cables have length 0 unless a graph gives one, "
            "and a stripe takes the APs in index order unless told otherwise."
        )
    if run["first_drop"]["best_snr"] < 1e-3:
        notes.append(
            "No antenna has an SNR above -30 dB. Are positions in metres and powers in mW, "
            "and is any R of your own divided by the noise power?"
        )
    if scenario["bandwidth_hz"] < 1e4 or (results.links.rate_bps < 1e6).any():
        notes.append(
            "The bandwidth or a link's rate is tiny. They are in Hz and bit/s, as in 20e6 and 25e9."
        )
    if len(results.links) and results.links.rate_bps.isna().all():
        notes.append(
            "The links have unlimited rate, so utilisation is 0. Set rate_bps to limit them."
        )
    averaged = any(
        name[:2] in ("L1", "L2", "L3") and "exact" not in name for name in results.summary.receiver
    )
    if averaged and scenario["blocks"] < ENOUGH_BLOCKS:
        notes.append(
            f"With only {scenario['blocks']} blocks, the bounds of Levels 1 to 3 lean high, since "
            "they are fitted to those blocks."
        )
    notes += run.get("scenario_notes", [])
    return notes + _overloads(results) + _losses(results)


def _overloads(results: StoredRun) -> list[str]:
    notes, summary = [], results.summary.set_index(PAIR)
    counts = results.links.groupby(PAIR)[["dropped", "late", "trimmed"]].sum()
    for row in busiest_links(results).query("overloaded").itertuples():
        pair, rate = (row.fronthaul, row.receiver), format_quantity(row.rate_bps, "bit/s")
        latency = format_quantity(summary.latency_max_s[pair], "s")
        cause = f"is offered {format_quantity(row.load_bps, 'bit/s')} and carries {rate}"
        effect = f"Its queue keeps growing, and latency had reached {latency} when the run ended."
        if counts.dropped[pair]:
            effect = f"Its queue fills, and {counts.dropped[pair]:,} messages were dropped."
        elif counts.trimmed[pair] or counts.late[pair]:
            effect = "Its queue grew until it missed the deadline, so a longer run has less SE."
        if counts.trimmed[pair]:
            cause = f"carries {rate}, and APs had to leave out upstream's samples"
            effect += " The load shown is what was left. Run without a deadline for the full need."
        notes.append(
            f"{row.fronthaul} is overloaded by {row.receiver}: "
            f"the link {row.link} {cause}. {effect}"
        )
    return notes


def _losses(results: StoredRun) -> list[str]:
    notes = []
    for fronthaul, rows in results.summary.query("complete < 1").groupby("fronthaul", sort=False):
        shares = ", ".join(
            f"{100 * (1 - r.complete):.3g}% at {r.receiver}" for r in rows.itertuples()
        )
        notes.append(
            f"On {fronthaul}, some blocks lacked a contribution that was lost or late: {shares}."
        )
    return notes


def comparison(results: StoredRun) -> list[str]:
    table = results.summary
    if results.run["options"]["bounds_only"]:
        notes = ["These are bounds only: no network was simulated."]
        if table.bound_mean.notna().any() and table.receiver.nunique() > 1:
            best = table.loc[table.bound_mean.idxmax()]
            notes.append(
                f"{best.receiver} has the highest mean bound, {best.bound_mean:.2f} bit/s/Hz."
            )
        return notes
    notes = []
    for fronthaul, rows in table.groupby("fronthaul", sort=False):
        fitting = rows[~rows.overloaded & (rows.se_mean >= 0.005)]
        if len(fitting):
            # Among receivers with the same SE, the one with the least traffic.
            best = fitting.loc[
                fitting.total_bps.where(fitting.se_mean > fitting.se_mean.max() - 1e-3).idxmin()
            ]
            notes.append(
                f"On {fronthaul}, the best receiver that fits the links is {best.receiver}: "
                f"a mean SE of {best.se_mean:.2f} bit/s/Hz, "
                f"with {format_quantity(best.busiest_bps, 'bit/s')} on the busiest link "
                f"and a latency of {format_quantity(best.latency_mean_s, 's')}."
            )
    cables = table.groupby("fronthaul", sort=False).cable_m.max()
    if len(cables) > 1 and not np.isclose(cables.min(), cables.max()):
        notes.append(
            f"{cables.idxmin()} needs the least cable: {cables.min():,.0f} m, against "
            f"{cables.max():,.0f} m for {cables.idxmax()}."
        )
    return notes
