"""Notes on input that can be run, but is unlikely to be what the user meant."""

from collections.abc import Iterator

import numpy as np

from cfsim.files.wording import named, not_used
from cfsim.fronthaul.topologies.graph import Graph, unused_attributes
from cfsim.notes import Note
from cfsim.radio.allocation.power import NO_SIGNAL_SNR_DB, Fractional, MaxMin, has_no_signal
from cfsim.radio.drop import Drop, noise_dbm
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.path_loss import STRONGEST_RAW_DB
from cfsim.radio.sites.traced_site import TracedSite
from cfsim.radio.stacked import split_aps
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario

SMALLEST_SITE_M = 1.0
LARGEST_SITE_M = 15_000.0
WEAK_SNR = 1e-3  # -30 dB
STRONGEST_MEDIAN_DB = -45  # the gain of free space over 2 m, at 2 GHz
USUAL_NOISE_FIGURE_DB = 5
# No network is planned with SNRs below these. They come from gains that a user has not divided
# by the noise power.
LOWEST_BEST_SNR = 0.1
LOWEST_MEDIAN_SNR = 1e-4


def unlikely_input_notes(scenario: Scenario, first: Prepared) -> Iterator[Note]:
    """Yield notes on unlikely positions, gains and graphs. `first` is the prepared drop 0."""
    yield from _site_size_notes(first.drop)
    yield from _gain_notes(scenario, first.drop)
    yield from _weak_ue_notes(scenario, first)
    yield from _graph_attribute_notes(scenario)


def _site_size_notes(drop: Drop) -> Iterator[Note]:
    """Yield a note if the site is so small or so large that its positions cannot be in metres."""
    positions = [xy for xy in (drop.ap_xy, drop.ue_xy) if xy is not None]
    if not positions:
        return
    site_width_m = _width_m(np.vstack(positions))
    # UEs may well stand together, so only the APs are judged on their own.
    aps_width_m = 0 if drop.ap_xy is None else _width_m(drop.ap_xy)
    width_m = aps_width_m or site_width_m
    if 0 < width_m < SMALLEST_SITE_M:
        subject = "The APs span" if aps_width_m else "The site spans"
        yield Note(
            "site-too-small",
            f"{subject} only {width_m:.2g} m. Positions are in metres: are these degrees or km? "
            "load_site projects degrees if their columns are called lat and lon.",
            width_m=width_m,
        )
    elif site_width_m > LARGEST_SITE_M:
        yield Note(
            "site-too-large",
            f"The site spans {site_width_m / 1e3:,.0f} km. Positions are in metres: are these mm "
            "or cm, or do the APs and the UEs have different origins?",
            width_m=site_width_m,
        )


def _width_m(xy: np.ndarray) -> float:
    """Return the longer side of the box that bounds some positions."""
    return float(np.ptp(xy, axis=0).max())


def _gain_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield notes on unlikely channel gains, unless a built-in path loss made them."""
    site = scenario.deployment
    built_in = isinstance(site, Area) and site.gain_db is None and not callable(site.path_loss)
    if built_in or not drop.gain.any():
        return
    if isinstance(site, Area | TracedSite):
        yield from _gains_too_strong(drop, noise_dbm(scenario.bandwidth_hz, site.noise_figure_db))
    else:
        # The user has divided the gains by a noise power that we do not know.
        usual_noise_dbm = noise_dbm(scenario.bandwidth_hz, USUAL_NOISE_FIGURE_DB)
        yield from _gains_too_strong(drop, usual_noise_dbm)
        yield from _gains_not_normalised(drop, np.max(scenario.power_mw), usual_noise_dbm)
        yield from _aps_stacked_as_one(drop)


def _gains_too_strong(drop: Drop, noise_power_dbm: float) -> Iterator[Note]:
    raw_db = 10 * np.log10(drop.gain[drop.gain > 0]) + noise_power_dbm
    median_db = float(np.median(raw_db))
    best_db = float(raw_db.max())
    if median_db > STRONGEST_MEDIAN_DB or best_db > STRONGEST_RAW_DB:
        yield Note(
            "gains-too-strong",
            f"The gains are too strong for a path loss: before they are divided by a noise of "
            f"{noise_power_dbm:.0f} dBm, their median is {median_db:.0f} dB and the best "
            f"{best_db:.0f} dB, where -60 to -120 dB is usual. If their scale is arbitrary, "
            "as in a measurement that is not calibrated, then so is the SE.",
            noise_dbm=noise_power_dbm,
            median_db=median_db,
            best_db=best_db,
        )


def _gains_not_normalised(drop: Drop, power_mw: float, noise_power_dbm: float) -> Iterator[Note]:
    """Yield a note if a drop's gains are so weak that they cannot have been divided by noise."""
    snr = drop.gain[drop.gain > 0] * power_mw
    if snr.max() >= LOWEST_BEST_SNR or np.median(snr) >= LOWEST_MEDIAN_SNR:
        return
    noise_mw = 10 ** (noise_power_dbm / 10)
    best_db = float(10 * np.log10(drop.gain.max()))
    if drop.channels is not None:
        advice = f"Divide h by the root of {noise_mw:.3g}, or read its file with load_channels"
    elif drop.h_bar is not None:
        advice = f"Divide R by {noise_mw:.3g}, and h_bar by the root of that"
    elif drop.antennas > 1:
        advice = f"Divide R by {noise_mw:.3g}"
    else:
        advice = (
            f"Divide the linear gains by {noise_mw:.3g}, or give them as "
            "Area(gain_db=10 * np.log10(drop.gain), antennas=1)"
        )
    yield Note(
        "gains-not-normalised",
        f"The gains look raw, with the best at {best_db:.0f} dB, but a Drop's are over the noise "
        f"power. That is {noise_mw:.3g} mW at a noise figure of {USUAL_NOISE_FIGURE_DB} dB. "
        f"{advice}.",
        best_db=best_db,
        noise_mw=noise_mw,
    )


def _aps_stacked_as_one(drop: Drop) -> Iterator[Note]:
    """Yield a note if the only AP's R is block-diagonal, as that of several stacked APs is."""
    M = drop.ap_antennas[0]
    split = split_aps(drop.R[0, :, :M, :M]) if drop.aps == 1 else None
    if split is not None:
        L, K, N, _ = split.shape
        yield Note(
            "aps-stacked-as-one",
            f"R was taken as one AP of {M} antennas, but it looks like {L} APs with {N} each: it "
            "has their different gains along its diagonal, and zeros between them. If so, give "
            f"each AP's own block, as Drop(R=...) in the shape {L} x {K} x {N} x {N}.",
            aps=L,
            antennas=N,
            ues=K,
        )


def _weak_ue_notes(scenario: Scenario, first: Prepared) -> Iterator[Note]:
    """Yield notes on UEs whose signals are too weak, at full power or after power control."""
    gain = first.drop.gain
    control = scenario.power_control
    full_mw = scenario.power_mw if scenario.data_power_mw is None else scenario.data_power_mw
    full_mw = np.broadcast_to(full_mw, gain.shape[1])
    best_snr = gain.max(axis=0) * full_mw
    if best_snr.max() < WEAK_SNR:
        if control is not None:  # Without power control, the notes on the results say this.
            yield Note(
                "weak-at-full-power",
                "No antenna has an SNR above -30 dB, even at full power. Are positions in metres "
                "and powers in mW, and is any R of your own divided by the noise power?",
            )
        return
    where = " in the first drop" if scenario.drops > 1 else ""
    sending = full_mw > 0
    blocked = has_no_signal(gain, full_mw) & sending
    if blocked.any():
        blocked_ues = np.flatnonzero(blocked).tolist()
        sentence = (
            f"No AP hears {named('UE', blocked_ues)}{where}: the SNR is below {NO_SIGNAL_SNR_DB} "
            "dB at every antenna. Such a UE has an SE of 0, which counts in the mean and the "
            "percentiles."
        )
        if isinstance(control, MaxMin | Fractional):
            sentence += " Power control sets the others' powers without it."
        yield Note("ues-blocked", sentence, ues=blocked_ues)
    if control is not None and first.best_snr < WEAK_SNR:
        weak_ues = np.flatnonzero((best_snr < WEAK_SNR) & sending & ~blocked).tolist()
        sentence = f"Power control leaves no antenna with an SNR above -30 dB{where}."
        if weak_ues:
            sentence += f" It follows {named('UE', weak_ues)}, too weak even at full power."
        yield Note("weak-after-power-control", sentence, ues=weak_ues)


def _graph_attribute_notes(scenario: Scenario) -> Iterator[Note]:
    """Yield notes on the attributes of a `Graph`'s edges and nodes that cfsim does not read.

    A graph that the user read with NetworkX may hold its rates under any name, such as "capacity".
    """
    for name, fronthaul in scenario.fronthauls.items():
        if not isinstance(fronthaul, Graph):
            continue
        for owner, attributes in zip(("edge", "node"), unused_attributes(fronthaul.graph)):
            for sentence in not_used(f"{owner} attribute", attributes):
                yield Note(
                    "fronthaul-attributes-unused",
                    f"On {name}, {sentence}",
                    fronthaul=name,
                    owner=owner,
                    attributes=list(dict.fromkeys(attributes)),
                )
