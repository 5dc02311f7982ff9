"""Plain sentences drawn from a run's numbers."""

import numpy as np
import pandas as pd

from cfsim.radio.amplifiers import AP_POWER_MW
from cfsim.report import link_notes
from cfsim.results.decision import NO_SE, best_receivers
from cfsim.results.directions import apart
from cfsim.results.stored import StoredRun
from cfsim.units import format_quantity

ENOUGH_BLOCKS = 100


def warnings(results: StoredRun) -> list[str]:
    run, scenario, notes = results.run, results.run["scenario"], []
    if results.partial:
        notes.append(
            f"This run is partial: {len(run['drop_ids'])} of {scenario['drops']} drops are "
            "finished. Carry on with --resume."
        )
    if run["format_version"] < 2 and (results.summary.complete < 1).any():
        notes.append(
            "cfsim 1.0.0 made these results. It did not record what links need when APs are "
            "missing, and its deadlines could cost too much SE. Run the scenario again."
        )
    if results.layout["ap_xy"] is None:
        notes.append(
            "The deployment has no positions, so cables have length 0 unless a graph gives one, "
            "and a stripe takes the APs in index order unless told otherwise."
        )
    # best_snr is after power control, which may be the cause. The scenario's notes then tell.
    if run["first_drop"]["best_snr"] < 1e-3 and scenario.get("power_control") is None:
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
            "The links have unlimited rate, so none can be overloaded. Set rate_bps to limit them."
        )
    averaged = any(
        name[:2] in ("L1", "L2", "L3") and "exact" not in name for name in results.summary.receiver
    )
    if averaged and scenario["blocks"] < ENOUGH_BLOCKS:
        notes.append(
            f"With only {scenario['blocks']} blocks, the bounds of Levels 1 to 3 lean high, since "
            "they are fitted to those blocks."
        )
    return notes + run.get("scenario_notes", []) + link_notes.notes(results) + _downlink(results)


def comparison(results: StoredRun) -> list[str]:
    table = results.summary
    if results.run["options"]["bounds_only"]:
        notes = ["These are bounds only: no network was simulated."]
        for direction, rows in table.groupby("direction", sort=False):
            if rows.bound_mean.notna().any() and rows.receiver.nunique() > 1:
                best, of = rows.loc[rows.bound_mean.idxmax()], f" of the {direction}"
                notes.append(
                    f"{best.receiver} has the highest mean bound{of * (len(rows) < len(table))}, "
                    f"{best.bound_mean:.2f} bit/s/Hz."
                )
        return notes
    return [_choice(best) for _, best in apart(best_receivers(table)).iterrows()]


def _downlink(results: StoredRun) -> list[str]:
    if "power" not in results.tables or results.tables["power"].empty:
        return []
    sent_mw = results.tables["power"].groupby("receiver", sort=False).power_mw
    each = ", ".join(f"{own.mean():.3g} mW at {name}" for name, own in sent_mw)
    limit_mw = results.run["scenario"].get("ap_power_mw", AP_POWER_MW)
    notes = [f"Of its {limit_mw:g} mW, an AP sent on average {each}."]
    if not results.run["scenario"].get("speed_m_s"):
        notes.append(
            "The UEs stand still, so latency costs no SE. Set speed_m_s to age the channel."
        )
    return notes


def _choice(best: pd.Series) -> str:
    cable = f"It takes {best.cable_m:,.0f} m of cable."
    if best.overloaded or not best.se_mean >= NO_SE:
        return f"On {best.fronthaul}, no receiver that works fits the links. {cable}"
    return (
        f"On {best.fronthaul}, the best receiver that fits the links is {best.receiver}: "
        f"a mean SE of {best.se_mean:.2f} bit/s/Hz, "
        f"with {format_quantity(np.fmax(best.needed_bps, best.busiest_bps), 'bit/s')} needed on "
        f"the busiest link and a latency of {format_quantity(best.latency_mean_s, 's')}. {cable}"
    )
