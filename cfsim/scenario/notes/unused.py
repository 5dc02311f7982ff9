"""Notes on the options that a user gave, but that have no effect.

A false note is worse than none, so an option gets a note only if it certainly does nothing.
"""

from collections.abc import Iterator

import numpy as np

from cfsim.detection.estimation import PHASE_AWARE
from cfsim.errors import name_of
from cfsim.fronthaul.topologies.floor import Floor
from cfsim.notes import Note
from cfsim.protocols.receivers import CELLULAR, scheme_of
from cfsim.radio.allocation.power import CLOSED_FORMS, Fractional, MaxMin
from cfsim.radio.drop import Drop
from cfsim.radio.nr import symbols_down
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.path_loss import BY_CARRIER
from cfsim.radio.sites.traced_site import TracedSite
from cfsim.scenario.notes.given import given, no_effect
from cfsim.scenario.notes.unused_fronthaul import fronthaul_notes
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario, downlink_names
from cfsim.scenario.simulation import ageing_of


def unused_settings(scenario: Scenario, first: Prepared) -> list[Note]:
    """Return the notes on all options that have no effect. `first` is the prepared drop 0."""
    deployment = scenario.deployment
    drop = first.drop
    notes: list[Note] = []
    if isinstance(deployment, Area):
        notes += _geometry_notes(deployment)
        notes += _antenna_notes(deployment, cellular=CELLULAR in scenario.receivers)
    elif not isinstance(deployment, TracedSite):
        notes += _given_drop_notes(scenario, drop)
    notes += _carrier_and_estimator_notes(scenario, drop)
    notes += _receiver_notes(scenario)
    notes += _direction_notes(scenario, drop)
    notes += _frame_notes(scenario)
    notes += fronthaul_notes(scenario, first)
    return notes


def _given_drop_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield notes on the options that a `Drop` overrides with its own noise power and pilots."""
    if given(scenario, "bandwidth_hz"):
        yield Note(
            "bandwidth-leaves-noise",
            "bandwidth_hz sets the length of a block but not the noise, because a drop's R is "
            "already divided by the noise power. Scale R if it was made for another bandwidth.",
        )
    if scenario.pilots is None and drop.pilot is not None and scenario.turns == 1:
        used = len(np.unique(drop.pilot))
        if used < min(scenario.tau_p, drop.ues):  # UEs share pilots while others are free.
            yield Note(
                "stored-pilots-shared",
                f"tau_p does not change a drop's stored pilots, so the first drop's {drop.ues} "
                f'UEs still share {used} of them. Set pilots="random" to use more.',
                ues=drop.ues,
                pilots=used,
            )


def _carrier_and_estimator_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    area = scenario.deployment
    model = area.path_loss if isinstance(area, Area) and area.gain_db is None else None
    ages = ageing_of(scenario, drop, downlink=bool(downlink_names(scenario)))
    if model not in BY_CARRIER and not ages:
        why = 'only ageing and the path loss of "office", "street" and the factories depend on it'
        yield from no_effect(given(scenario, "carrier_hz"), why)
    # A function, or a random line of sight, may give a later drop one that the first drop lacks.
    drops_are_alike = isinstance(area, Area | Drop | TracedSite) and model not in BY_CARRIER
    if scenario.estimator == PHASE_AWARE and drop.h_bar is None and drops_are_alike:
        yield from no_effect(["estimator"], "the channels have no line of sight of known phase")


def _geometry_notes(area: Area) -> Iterator[Note]:
    """Yield notes on the `Area` options that given positions or gains make needless."""
    if area.ap_xy is not None and (area.ue_xy is not None or area.gain_db is not None):
        if area.azimuth_deg != "inward" and Floor(area.outline).convex and not area.outline_loss_db:
            why = "no UEs are dropped, no AP faces inward, and no corner is in a cable's way"
            yield from no_effect(given(area, "outline"), why)
    elif area.outline is not None:
        yield from no_effect(given(area, "side_m"), "the outline takes the square's place")
    if area.ap_xy is None and area.ue_xy is None and Floor(area.outline).convex:
        yield from no_effect(given(area, "outline_loss_db"), "no signal leaves a convex outline")
    if area.gain_db is not None:
        options = ["layout", "height_m", "margin_m", "path_loss", "shadowing_db"]
        angles_matter = np.max(area.antennas) > 1 and area.scattering != "uncorrelated"
        # Wrapping around the square changes the angles of arrival, even when the gains are given.
        if not (area.wrap and angles_matter):
            options += ["side_m", "wrap"] if area.wrap else ["side_m"]
        yield from no_effect(given(area, *options), "gain_db gives the channel gains")
        return
    if area.ap_xy is not None:
        yield from no_effect(given(area, "layout"), "the APs' positions are given")
    if area.ue_xy is not None:
        yield from no_effect(given(area, "margin_m"), "the UEs' positions are given")
    if area.ap_xy is not None and area.ue_xy is not None and not area.wrap:
        yield from no_effect(given(area, "side_m"), "all positions are given and wrap is off")
    has_z = area.ap_xy is not None and area.ap_xy.shape[1] == 3
    if area.path_loss == "three-slope" and not area.walls:
        why = "the three-slope path loss ignores heights"
        yield from no_effect(given(area, "height_m"), why, "" if has_z else 'set path_loss="umi"')
    elif has_z and not area.cells:
        # With cells, height_m is also the height of the base stations.
        yield from no_effect(given(area, "height_m"), "each AP's position has its own z")


def _antenna_notes(area: Area, cellular: bool) -> Iterator[Note]:
    """Yield notes on the unused options of the antenna arrays and their spatial correlation.

    `cellular` says whether one of the receivers uses the base stations.
    """
    array_options = given(area, "spread_deg", "spacing_wavelengths")
    line_of_sight = area.gain_db is None and area.path_loss in (*BY_CARRIER, "rician")
    # Local scattering is refused without the positions that give its angles, so do not advise it.
    has_angles = area.gain_db is None or (area.ap_xy is not None and area.ue_xy is not None)
    if np.max(area.antennas) == 1:
        options = []
        base_stations_have_arrays = cellular and area.cell_antennas > 1
        if not base_stations_have_arrays:
            if area.scattering != "uncorrelated":
                options += given(area, "scattering")
            options += array_options
        options += given(area, "azimuth_deg")
        instead = "raise antennas" if has_angles else ""
        yield from no_effect(options, "each AP has one antenna", instead)
    elif area.scattering == "uncorrelated":
        if line_of_sight:  # Its steering vector still depends on the spacing and the azimuth.
            options = given(area, "spread_deg")
        else:
            options = array_options + given(area, "azimuth_deg")
        instead = 'set scattering="gaussian"' if has_angles else ""
        yield from no_effect(options, "the scattering is uncorrelated", instead)
    if not cellular:
        why = f"only the receiver {CELLULAR} uses base stations"
        instead = "add that receiver" if area.cells else "set cells and add that receiver"
        if given(area, "ue_xy", "gain_db", "outline") or area.path_loss == "three-slope":
            instead = ""  # These options are refused together with cells.
        yield from no_effect(given(area, "cell_antennas"), why, instead)


def _receiver_notes(scenario: Scenario) -> Iterator[Note]:
    """Yield notes on the options that only receivers outside this scenario would use."""
    schemes = [scheme_of(receiver) for receiver in scenario.receivers]
    control = scenario.power_control
    needs_moments = isinstance(control, MaxMin) and control.receiver not in CLOSED_FORMS
    # A user's function may ask for moments, which come from training, and is shown the clusters.
    custom_power = not isinstance(control, MaxMin | Fractional | None)
    custom_allocation = custom_power or callable(scenario.pilots) or callable(scenario.serves)
    may_train = needs_moments or custom_allocation
    if needs_moments:
        schemes.append(scheme_of(control.receiver))
    if not may_train and not any(scheme.trained for scheme in schemes):
        why = "none of these receivers learns its statistics from training"
        yield from no_effect(given(scenario, "training_blocks"), why)
    if "L4-sic" not in scenario.receivers:
        why = "only the receiver L4-sic uses it"
        yield from no_effect(given(scenario, "sic_order"), why, "add that receiver")
    for receiver in scenario.receivers:
        protocol = getattr(receiver, "protocol", None)
        if protocol is not None and protocol.relay is not None and not scheme_of(receiver).relays:
            name = name_of(protocol)
            sentence = f"{name}.relay is never called, because it defines send too."
            yield Note("relay-never-called", sentence, protocol=name)
    if not custom_power and not any(scheme.clustered for scheme in schemes):
        instead = "add one such as L3-lpmmse or L4-pmmse"
        yield from no_effect(given(scenario, "serves"), "no receiver is clustered", instead)


def _frame_notes(scenario: Scenario) -> Iterator[Note]:
    frame = scenario.frame
    if frame is not None:
        options = given(frame, "special_down")
        if "S" not in (frame.tdd or ""):
            yield from no_effect(options, "the frame has no S slot")
        elif not downlink_names(scenario):
            yield from no_effect(options, "no receiver is a downlink")


def _direction_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield notes on downlink options in a run of the uplink alone, and the other way round."""
    if not downlink_names(scenario):
        options = given(scenario, "ap_power_mw", "downlink_power")
        options += given(scenario.hardware, "phase_deg")
        cannot_age = scenario.speed_m_s and drop.channels is not None
        if cannot_age:
            yield from no_effect(["speed_m_s"], "given channels cannot age")
        elif scenario.frame is None:
            why = "the uplink ages only under an NR frame, and no receiver is a downlink"
            instead = "set frame=Nr(), or add a receiver such as DL-mmse"
            yield from no_effect(given(scenario, "speed_m_s"), why, instead)
        # Do not advise a downlink receiver where the scenario would refuse one.
        refused = cannot_age or (scenario.frame and not any(symbols_down(scenario.frame)))
        instead = "" if refused else "add one such as DL-mmse"
        yield from no_effect(options, "no receiver is a downlink", instead)
    elif len(downlink_names(scenario)) == len(scenario.receivers):
        options = given(scenario, "data_power_mw", "power_control")
        instead = "set downlink_power" if scenario.downlink_power is None else ""
        yield from no_effect(options, "the UEs send no data in a downlink", instead)
