"""Plain sentences drawn from a run's numbers."""

from cfsim.radio.amplifiers import AP_POWER_MW
from cfsim.report.text import choice_notes, link_notes, mcs_notes, tdd_notes
from cfsim.report.text.phrases import too_few_ues
from cfsim.results.options import option_values
from cfsim.results.pattern import any_tdd, measured_blocks
from cfsim.results.stored import StoredRun

ENOUGH_BLOCKS = 100


def notes(results: StoredRun) -> list[str]:
    """What changes a decision comes first: whether to trust the run, then what to choose."""
    if results.run["options"]["bounds_only"]:
        choices = choice_notes.best_bounds(results.summary)
    else:
        choices = choice_notes.best_networks(results.summary, any_tdd([results]))
    return [
        *_warnings(results),
        *choices,
        *choice_notes.cable(results.summary),
        *link_notes.notes(results),
        *mcs_notes.of_run(results),
        *results.run.get("scenario_notes", []),
        *_downlink(results),
        *_standing_still(results),
        *tdd_notes.figures([results]),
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
    notes = []
    if len(results.links) and results.links.rate_bps.isna().all():
        notes.append(
            "The links have unlimited rate, so none can be overloaded. Set rate_bps to limit them."
        )
    bounded = results.se.receiver[results.se.se_bound.notna()].unique()
    averaged = any(name[:2] in ("L1", "L2", "L3") and "exact" not in name for name in bounded)
    if averaged and (blocks := measured_blocks(results.run, "uplink")) < ENOUGH_BLOCKS:
        notes.append(
            f"With only {blocks} blocks{' in U slots' * any_tdd([results])}, the bounds of Levels "
            "1 to 3 lean high, since they are fitted to those blocks."
        )
    return notes + too_few_ues([results])


def _downlink(results: StoredRun) -> list[str]:
    if "power" not in results.tables or results.tables["power"].empty:
        return []
    sent_mw = results.tables["power"].groupby("receiver", sort=False).power_mw
    each = ", ".join(f"{own.mean():.3g} mW at {name}" for name, own in sent_mw)
    limit_mw = results.run["scenario"].get("ap_power_mw", AP_POWER_MW)
    return [f"Of its {limit_mw:g} mW, an AP sent on average {each}."]


def _standing_still(results: StoredRun) -> list[str]:
    """The paper's downlink ages over its latency. Under TDD, both directions age with the slots."""
    scenario, tdd = results.run["scenario"], any_tdd([results])
    could_age = results.latency.receiver.isin(results.run.get("downlink", [])) | tdd
    if scenario.get("speed_m_s") or not could_age.any():
        return []
    # Given channels cannot be aged.
    site = scenario["deployment"]
    given = any(option_values(site, "channels")) or "TracedSite" in option_values(site, "type")
    advice = " Set speed_m_s to age the channel." * (not given)
    cause = "the pilots' age" if tdd else "latency"
    return [f"The UEs stand still, so {cause} costs no SE.{advice}"]
