"""Notes on input that can be run, but is unlikely to be what the user meant."""

from collections.abc import Iterator

import numpy as np

from cfsim.files.wording import named, not_used
from cfsim.fronthaul.topologies.graph import Graph, unused_attributes
from cfsim.radio.allocation.power import NO_SIGNAL_SNR_DB, Fractional, MaxMin, has_no_signal
from cfsim.radio.drop import Drop, noise_dbm
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.path_loss import STRONGEST_RAW_DB
from cfsim.radio.sites.traced_site import TracedSite
from cfsim.radio.stacked import split_aps
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario

SMALLEST_SITE_M, LARGEST_SITE_M = 1.0, 15_000.0
WEAK_SNR = 1e-3
STRONGEST_MEDIAN_DB = -45  # free space over 2 m, at 2 GHz
USUAL_NOISE_FIGURE_DB = 5
# No network is planned with SNRs below these, but raw gains that are taken for R give them.
RAW_BEST_SNR, RAW_MEDIAN_SNR = 0.1, 1e-4


def doubts(scenario: Scenario, first: Prepared) -> list[str]:
    """`first` is the prepared drop 0."""
    of_gains = _gains(scenario, first.radio.drop)
    return [*_size(first.radio.drop), *of_gains, *_weak_ues(scenario, first), *_graphs(scenario)]


def _size(drop: Drop) -> Iterator[str]:
    given = {"APs": drop.ap_xy, "UEs": drop.ue_xy}
    places = {name: xy for name, xy in given.items() if xy is not None}
    if not places:
        return
    whole_m = _width_m(np.vstack(list(places.values())))
    # UEs may well stand together, so only the APs are judged on their own.
    aps_m = _width_m(places["APs"]) if "APs" in places else 0
    what, width_m = ("The APs span", aps_m) if aps_m else ("The site spans", whole_m)
    if 0 < width_m < SMALLEST_SITE_M:
        yield (
            f"{what} only {width_m:.2g} m. Positions are in metres: are these degrees or km? "
            "load_site projects degrees if their columns are called lat and lon."
        )
    elif whole_m > LARGEST_SITE_M:
        yield (
            f"The site spans {whole_m / 1e3:,.0f} km. Positions are in metres: are these mm or cm, "
            "or do the APs and the UEs have different origins?"
        )


def _width_m(xy: np.ndarray) -> float:
    return float(np.ptp(xy, axis=0).max())


def _gains(scenario: Scenario, drop: Drop) -> Iterator[str]:
    """Of all gains but those of cfsim's own path losses."""
    site = scenario.deployment
    modelled = isinstance(site, Area) and site.gain_db is None and not callable(site.path_loss)
    if modelled or not drop.gain.any():
        return
    if isinstance(site, Area | TracedSite):
        yield from _too_strong(drop, noise_dbm(scenario.bandwidth_hz, site.noise_figure_db))
    else:  # the user has divided by the noise
        usual_dbm = noise_dbm(scenario.bandwidth_hz, USUAL_NOISE_FIGURE_DB)
        yield from _too_strong(drop, usual_dbm)
        yield from _raw(drop, np.max(scenario.power_mw), usual_dbm)
        yield from _one_ap_of_many(drop)


def _too_strong(drop: Drop, noise_power_dbm: float) -> Iterator[str]:
    raw_db = 10 * np.log10(drop.gain[drop.gain > 0]) + noise_power_dbm
    if np.median(raw_db) > STRONGEST_MEDIAN_DB or raw_db.max() > STRONGEST_RAW_DB:
        yield (
            f"The gains are too strong for a path loss: before they are divided by a noise of "
            f"{noise_power_dbm:.0f} dBm, their median is {np.median(raw_db):.0f} dB and the best "
            f"{raw_db.max():.0f} dB, where -60 to -120 dB is usual. If their scale is arbitrary, "
            "as in a measurement that is not calibrated, then so is the SE."
        )


def _raw(drop: Drop, power_mw: float, noise_power_dbm: float) -> Iterator[str]:
    snr = drop.gain[drop.gain > 0] * power_mw
    if snr.max() >= RAW_BEST_SNR or np.median(snr) >= RAW_MEDIAN_SNR:
        return
    noise_mw = f"{10 ** (noise_power_dbm / 10):.3g}"
    if drop.channels is not None:
        advice = f"Divide h by the root of {noise_mw}, or read its file with load_channels"
    elif drop.h_bar is not None:
        advice = f"Divide R by {noise_mw}, and h_bar by the root of that"
    elif drop.antennas > 1:
        advice = f"Divide R by {noise_mw}"
    else:
        advice = (
            f"Divide the linear gains by {noise_mw}, or give them as "
            "Area(gain_db=10 * np.log10(drop.gain), antennas=1)"
        )
    yield (
        f"The gains look raw, with the best at {10 * np.log10(drop.gain.max()):.0f} dB, but a "
        f"Drop's are over the noise power. That is {noise_mw} mW at a noise figure of "
        f"{USUAL_NOISE_FIGURE_DB} dB. {advice}."
    )


def _one_ap_of_many(drop: Drop) -> Iterator[str]:
    M = drop.ap_antennas[0]
    split = split_aps(drop.R[0, :, :M, :M]) if drop.aps == 1 else None
    if split is not None:
        L, K, N, _ = split.shape
        yield (
            f"R was taken as one AP of {M} antennas, but it looks like {L} APs with {N} each: it "
            "has their different gains along its diagonal, and zeros between them. If so, give "
            f"each AP's own block, as Drop(R=...) in the shape {L} x {K} x {N} x {N}."
        )


def _weak_ues(scenario: Scenario, first: Prepared) -> Iterator[str]:
    gain, control = first.radio.drop.gain, scenario.power_control
    full_mw = scenario.power_mw if scenario.data_power_mw is None else scenario.data_power_mw
    full_mw = np.broadcast_to(full_mw, gain.shape[1])
    snr = gain.max(axis=0) * full_mw
    if snr.max() < WEAK_SNR:
        if control is not None:  # without it, the run's own notes say this
            yield (
                "No antenna has an SNR above -30 dB, even at full power. Are positions in metres "
                "and powers in mW, and is any R of your own divided by the noise power?"
            )
        return
    where = " in the first drop" if scenario.drops > 1 else ""
    sending = full_mw > 0
    blocked = has_no_signal(gain, full_mw) & sending
    if blocked.any():
        left_out = isinstance(control, MaxMin | Fractional)
        yield (
            f"No AP hears {_ues(blocked)}{where}: the SNR is below {NO_SIGNAL_SNR_DB} dB at every "
            "antenna. Such a UE has an SE of 0, which counts in the mean and the percentiles."
            + (" Power control sets the others' powers without it." if left_out else "")
        )
    if control is not None and (gain * first.radio.power_mw).max() < WEAK_SNR:
        weak = (snr < WEAK_SNR) & sending & ~blocked
        cause = f" It follows {_ues(weak)}, too weak even at full power." if weak.any() else ""
        yield f"Power control leaves no antenna with an SNR above -30 dB{where}.{cause}"


def _ues(chosen: np.ndarray) -> str:
    return named("UE", np.flatnonzero(chosen))


def _graphs(scenario: Scenario) -> Iterator[str]:
    """A graph that NetworkX read for the user may give its rates under any name."""
    for name, fronthaul in scenario.fronthauls.items():
        if isinstance(fronthaul, Graph):
            of_edges, of_nodes = unused_attributes(fronthaul.graph)
            notes = not_used("edge attribute", of_edges) + not_used("node attribute", of_nodes)
            yield from (f"On {name}, {note}" for note in notes)
