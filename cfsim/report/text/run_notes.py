"""The notes under a run's table: sentences that follow from its settings and its results."""

from collections.abc import Iterator

from cfsim.notes import Note
from cfsim.radio.amplifiers import AP_POWER_MW
from cfsim.report.text import bler_notes, choice_notes, link_notes, mcs_notes, rate_kinds, tdd_notes
from cfsim.report.text.phrases import too_few_ues
from cfsim.results.coding import counts_slots, independent_slots
from cfsim.results.options import option_values
from cfsim.results.pattern import any_tdd, measured_blocks
from cfsim.results.stored import StoredRun

ENOUGH_BLOCKS = 100  # With fewer blocks, a bound that is fitted to them is too high.


def notes(results: StoredRun) -> list[str]:
    """Return all of a run's notes, with the most important first.

    Reasons to distrust the run come first, then which receiver to choose, and then the details.
    """
    if results.run["options"]["bounds_only"]:
        choices = choice_notes.best_bounds(results.summary)
    else:
        choices = choice_notes.best_networks(results.summary, any_tdd([results]))
    return [
        *_warnings(results),
        *choices,
        *choice_notes.cable_lengths(results.summary),
        *link_notes.notes(results),
        *([rate_kinds.note(results.summary.rate_kind)] if len(results.summary) else []),
        *bler_notes.notes([results]),
        *mcs_notes.of_run(results),
        *results.run.get("scenario_notes", []),
        *_downlink_power(results),
        *_no_ageing(results),
        *tdd_notes.column_meanings([results]),
        *_unlimited_links(results),
        *_biased_bounds(results),
        *too_few_ues([results]),
    ]


def release_faults(results: StoredRun) -> str:
    """Describe the bugs of an earlier cfsim release that may affect these results, or return ""."""
    run = results.run
    faults = []
    if run["format_version"] < 2 and (results.summary.complete < 1).any():
        faults.append(
            "It did not record what links need when APs are missing, and its deadlines could cost "
            "too much SE."
        )
    if run["format_version"] < 3 and not run["options"]["bounds_only"]:
        if "downlink" in run:
            faults.append("It could put a downlink's SE far too low.")
        fronthauls = run["scenario"]["fronthauls"].values()
        if any(fronthaul["outages"] and fronthaul["reroute_s"] for fronthaul in fronthauls):
            faults.append("It could miss the routes after an outage, and so an overload.")
    return " ".join(faults)


def _warnings(results: StoredRun) -> Iterator[Note]:
    """Give the reasons to distrust a run: it is unfinished or outdated, or its input looks off."""
    run = results.run
    scenario = run["scenario"]
    if results.partial:
        finished = len(run["drop_ids"])
        yield Note(
            "partial-run",
            f"This run is partial: {finished} of {scenario['drops']} drops are finished. "
            "Carry on with --resume.",
            finished=finished,
            drops=scenario["drops"],
        )
    if faults := release_faults(results):
        version = run["versions"]["cfsim"]
        yield Note(
            "run-from-faulty-release",
            f"cfsim {version} made these results. {faults} Run the scenario again.",
            version=version,
        )
    if results.layout["ap_xy"] is None:
        yield Note(
            "no-positions",
            "The deployment has no positions, so cables have length 0 unless a graph gives one, "
            "and a stripe takes the APs in index order unless told otherwise.",
        )
    # `best_snr` includes power control. If that may be the cause, the scenario's notes say so.
    if run["first_drop"]["best_snr"] < 1e-3 and scenario.get("power_control") is None:
        yield Note(
            "very-low-snr",
            "No antenna has an SNR above -30 dB. Are positions in metres and powers in mW, "
            "and is any R of your own divided by the noise power?",
        )
    if scenario["bandwidth_hz"] < 1e4 or (results.links.rate_bps < 1e6).any():
        yield Note(
            "tiny-bandwidth-or-rate",
            "The bandwidth or a link's rate is tiny. They are in Hz and bit/s, as in 20e6 and "
            "25e9.",
        )


def _unlimited_links(results: StoredRun) -> Iterator[Note]:
    if len(results.links) and results.links.rate_bps.isna().all():
        yield Note(
            "unlimited-links",
            "The links have unlimited rate, so none can be overloaded. Set rate_bps to limit them.",
        )


def _biased_bounds(results: StoredRun) -> Iterator[Note]:
    """Warn that the Monte Carlo SE bounds of Levels 1 to 3 are too high when blocks are few."""
    receivers = results.se.receiver[results.se.se_bound.notna()].unique()
    if not any(name[:2] in ("L1", "L2", "L3") and "exact" not in name for name in receivers):
        return
    blocks = measured_blocks(results.run, "uplink")
    scenario = results.run["scenario"]
    if counts_slots(scenario):
        slots = independent_slots(scenario, "uplink")
        if slots < ENOUGH_BLOCKS:
            yield Note(
                "bounds-biased-high",
                f"With a delay spread and only {slots} uplink slot(s), the bounds of Levels 1 to 3 "
                "are biased upwards, since they are fitted to those slots.",
                blocks=blocks,
                slots=slots,
            )
    elif blocks < ENOUGH_BLOCKS:
        in_u_slots = " in U slots" if any_tdd([results]) else ""
        yield Note(
            "bounds-biased-high",
            f"With only {blocks} blocks{in_u_slots}, the bounds of Levels 1 to 3 are biased "
            "upwards, since they are fitted to those blocks.",
            blocks=blocks,
        )


def _downlink_power(results: StoredRun) -> Iterator[Note]:
    """Give an AP's mean transmit power under each precoder, beside the power limit."""
    if "power" not in results.tables or results.tables["power"].empty:
        return
    by_receiver = results.tables["power"].groupby("receiver", sort=False).power_mw
    mean_mw = {receiver: powers_mw.mean() for receiver, powers_mw in by_receiver}
    powers = ", ".join(f"{power_mw:.3g} mW at {name}" for name, power_mw in mean_mw.items())
    limit_mw = results.run["scenario"].get("ap_power_mw", AP_POWER_MW)
    yield Note(
        "mean-ap-power",
        f"Of its {limit_mw:g} mW, an AP sent on average {powers}.",
        limit_mw=limit_mw,
        mean_mw=mean_mw,
    )


def _no_ageing(results: StoredRun) -> Iterator[Note]:
    """Point out that delay costs no SE in a run whose UEs do not move.

    The note is given only where moving UEs would age the CSI: in the downlink, during the
    fronthaul latency, and under TDD, in both directions.
    """
    scenario = results.run["scenario"]
    tdd = any_tdd([results])
    could_age = results.latency.receiver.isin(results.run.get("downlink", [])) | tdd
    if scenario.get("speed_m_s") or not could_age.any():
        return
    site = scenario["deployment"]
    # Channels that the user supplied cannot be aged, so the advice would be refused.
    is_traced = "TracedSite" in option_values(site, "type")
    can_set_speed = not (is_traced or any(option_values(site, "channels")))
    advice = " Set speed_m_s to age the channel." if can_set_speed else ""
    delay = "the pilots' age" if tdd else "latency"
    yield Note(
        "ues-stand-still",
        f"The UEs stand still, so {delay} costs no SE.{advice}",
        delay=delay,
        can_set_speed=can_set_speed,
    )
