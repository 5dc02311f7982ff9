"""Plain sentences drawn from a run's numbers."""

from cfsim.radio.amplifiers import AP_POWER_MW
from cfsim.report.text import choice_notes, link_notes
from cfsim.report.text.phrases import too_few_ues
from cfsim.results.options import option_values
from cfsim.results.stored import StoredRun

ENOUGH_BLOCKS = 100


def notes(results: StoredRun) -> list[str]:
    """What changes a decision comes first: whether to trust the run, then what to choose."""
    bounds_only = results.run["options"]["bounds_only"]
    choose = choice_notes.best_bounds if bounds_only else choice_notes.best_networks
    return [
        *_warnings(results),
        *choose(results.summary),
        *choice_notes.cable(results.summary),
        *link_notes.notes(results),
        *results.run.get("scenario_notes", []),
        *_downlink(results),
        *_small_print(results),
    ]


def known_faults(results: StoredRun) -> str:
    """What the earlier release that made these results may have got wrong in them."""
    run, faults = results.run, []
    if run["format_version"] < 2 and (results.summary.complete < 1).any():
        faults.append(
            "It did not record what links need when APs are missing, and its deadlines could cost "
            "too much SE."
        )
    if run["format_version"] < 3 and not run["options"]["bounds_only"]:
        if "downlink" in run:
            faults.append("It could put a downlink's SE far too low.")
        fronthauls = run["scenario"]["fronthauls"].values()
        if any(own["outages"] and own["reroute_s"] for own in fronthauls):
            faults.append("It could miss the routes after an outage, and so an overload.")
    return " ".join(faults)


def _warnings(results: StoredRun) -> list[str]:
    run, scenario, notes = results.run, results.run["scenario"], []
    if results.partial:
        notes.append(
            f"This run is partial: {len(run['drop_ids'])} of {scenario['drops']} drops are "
            "finished. Carry on with --resume."
        )
    if faults := known_faults(results):
        notes.append(
            f"cfsim {run['versions']['cfsim']} made these results. {faults} Run the scenario again."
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
    return notes


def _small_print(results: StoredRun) -> list[str]:
    scenario, notes = results.run["scenario"], []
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
    return notes + too_few_ues([results])


def _downlink(results: StoredRun) -> list[str]:
    if "power" not in results.tables or results.tables["power"].empty:
        return []
    sent_mw = results.tables["power"].groupby("receiver", sort=False).power_mw
    each = ", ".join(f"{own.mean():.3g} mW at {name}" for name, own in sent_mw)
    limit_mw = results.run["scenario"].get("ap_power_mw", AP_POWER_MW)
    notes = [f"Of its {limit_mw:g} mW, an AP sent on average {each}."]
    if not results.run["scenario"].get("speed_m_s"):
        deployment = results.run["scenario"]["deployment"]
        # Given channels cannot be aged.
        given = any(option_values(deployment, "channels")) or "TracedSite" in option_values(
            deployment, "type"
        )
        advice = " Set speed_m_s to age the channel." * (not given)
        notes.append(f"The UEs stand still, so latency costs no SE.{advice}")
    return notes
