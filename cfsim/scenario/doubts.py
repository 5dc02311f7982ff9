"""Notes on input that can be run, but is unlikely to be what the user meant."""

from collections.abc import Iterator

import numpy as np

from cfsim.files.wording import named, not_used
from cfsim.fronthaul.graph import Graph, unused_attributes
from cfsim.radio.drop import Drop
from cfsim.radio.power import NO_SIGNAL_SNR_DB, Fractional, MaxMin, has_no_signal
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario

SMALLEST_SITE_M, LARGEST_SITE_M = 1.0, 15_000.0
WEAK_SNR = 1e-3


def doubts(scenario: Scenario, first: Prepared) -> list[str]:
    """`first` is the prepared drop 0."""
    return [*_size(first.uplink.drop), *_weak_ues(scenario, first), *_graphs(scenario)]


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


def _weak_ues(scenario: Scenario, first: Prepared) -> Iterator[str]:
    gain, control = first.uplink.drop.gain, scenario.power_control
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
    if control is not None and (gain * first.uplink.power_mw).max() < WEAK_SNR:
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
