"""Notes on the radio model: where it is used beyond its range, and where it gives no bound."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cfsim.detection.estimation import PERFECT
from cfsim.notes import Note
from cfsim.outline import wall_distances
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.radio.drop import Drop
from cfsim.radio.sites.area import Area, corners_of
from cfsim.radio.sites.path_loss import BY_CARRIER, CARRIERS_HZ
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.scenario.bounds import why_no_bound
from cfsim.scenario.scenario import Scenario, downlink_names
from cfsim.scenario.simulation import ageing_of, frame_of
from cfsim.units import format_quantity

# While the Doppler shift turns a path's phase by less than this, the channels of a slot's symbols
# are as correlated as in Jakes's model.
JAKES_RAD = 1.5
WELL_OUTSIDE = 1.5  # the factor by which a distance must miss a path loss's range to count
OFF_THE_WALL = 0.1  # the fraction of the site's size beyond which an AP is far from a wall
# This many given channels are needed to estimate the correlation matrices from them.
BLOCKS_FOR_EACH_ANTENNA = 10
FEWEST_BLOCKS = 50


def radio_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield the notes on the limits of the radio model, for a scenario and its first drop."""
    area = scenario.deployment
    if isinstance(area, Area):
        yield from _path_loss_range_notes(area, drop, scenario.carrier_hz)
        yield from _inward_azimuth_notes(area, drop)
    yield from _given_channel_notes(scenario, drop)
    yield from _uplink_ageing_notes(scenario, drop)
    yield from _downlink_ageing_notes(scenario, drop)
    yield from _fixed_clusters_notes(scenario)
    if scenario.estimator == PERFECT:
        yield Note(
            "perfect-csi",
            'With estimator="perfect" the nodes are told the true channels, which no real one '
            "knows. Take the SE as a baseline. The pilots still take their time and their traffic.",
        )
    if scenario.coding is None:  # Nobody expects a bound on goodput.
        yield from _missing_bound_notes(scenario, drop)


def _path_loss_range_notes(area: Area, drop: Drop, carrier_hz: float) -> Iterator[Note]:
    """Yield notes if the distances or the carrier lie outside a built-in path loss's range."""
    if area.gain_db is not None or callable(area.path_loss):
        return
    site = DropGenerator(area)
    spans = site.spans(*site.with_heights(drop))
    distance_m = spans.flat_m if site.model.flat else spans.distance_m
    low_m, high_m = site.model.valid_m
    # A UE's nearest AP decides most of its SE, so a few short links can matter.
    too_near = float((distance_m.min(axis=0) < low_m / WELL_OUTSIDE).mean())
    too_far = float((distance_m > high_m * WELL_OUTSIDE).mean())
    made_for = f'The path loss "{area.path_loss}" was made for'
    its_range = f"{made_for} distances of {low_m:,.0f} to {high_m:,.0f} m"
    facts = {"path_loss": area.path_loss, "low_m": low_m, "high_m": high_m}
    if too_near > 0.25:
        sentence = f"{its_range}, but {too_near:.0%} of the UEs are much nearer than that to an AP."
        if area.path_loss != "office":
            sentence += ' Indoors, use path_loss="office".'
        yield Note("path-loss-too-near", sentence, **facts, fraction=too_near)
    if too_far > 0.1:
        longest_m = float(distance_m.max())
        yield Note(
            "path-loss-too-far",
            f"{its_range}, but {too_far:.0%} of the links are much longer, up to "
            f"{longest_m:,.0f} m.",
            **facts,
            fraction=too_far,
            longest_m=longest_m,
        )
    if area.path_loss in BY_CARRIER and not CARRIERS_HZ[0] <= carrier_hz <= CARRIERS_HZ[1]:
        yield Note(
            "path-loss-carrier",
            f"{made_for} 0.5 to 100 GHz, not for {format_quantity(carrier_hz, 'Hz')}.",
            path_loss=area.path_loss,
            carrier_hz=carrier_hz,
        )


def _inward_azimuth_notes(area: Area, drop: Drop) -> Iterator[Note]:
    """Yield a note on the APs that should face away from a wall, but are near none."""
    if area.azimuth_deg != "inward" or drop.ap_xy is None:
        return
    corners = corners_of(area)
    gaps_m = wall_distances(corners, drop.ap_xy).min(axis=1)
    far_aps = np.flatnonzero(gaps_m > OFF_THE_WALL * np.ptp(corners, axis=0).max()).tolist()
    if far_aps:
        advice = "Give the outline, or" if area.outline is None else "Give"
        yield Note(
            "aps-far-from-walls",
            f'azimuth_deg="inward" turns each AP away from its nearest wall, but '
            f"{len(far_aps)}, such as ap{far_aps[0]}, are far from any. {advice} "
            "each AP's azimuth.",
            aps=far_aps,
        )


def _given_channel_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield notes if the channels that a user supplied are too few, reused or partly unused."""
    if drop.channels is None:
        return
    count = len(drop.channels)
    needed = max(BLOCKS_FOR_EACH_ANTENNA * drop.antennas, FEWEST_BLOCKS)
    # Only a block with uplink pilots takes a new channel.
    blocks = round(scenario.blocks * frame_of(scenario).airtime_fraction("pilots"))
    if count < needed:
        yield Note(
            "too-few-channels",
            f"There are too few channels for their statistics: {count} blocks, where {needed} "
            "or more are needed. The nodes' correlation matrices fit these very channels, which "
            "flatters the SE.",
            channels=count,
            needed=needed,
        )
    if blocks > count:
        yield Note(
            "channels-reused",
            f"The {count} given channels are used again, with fresh noise and symbols, to make up "
            f"{blocks} blocks. The SE holds for those channels alone.",
            channels=count,
            blocks=blocks,
        )
    elif blocks < count:
        yield Note(
            "channels-left-over",
            f"Only the first {blocks} of the {count} given channels are measured.",
            channels=count,
            blocks=blocks,
        )
    if scenario.drops > 1 and not isinstance(scenario.deployment, tuple):
        yield Note(
            "same-channels-in-each-drop",
            "Drops with the same given channels differ only in pilots, noise and symbols.",
        )
    trained = any(scheme_of(receiver).trained for receiver in scenario.receivers)
    if trained and blocks + scenario.training_blocks > count:
        measured = "blocks" if blocks == scenario.blocks else "the U slots' blocks"
        yield Note(
            "training-on-measured-channels",
            "Training reuses channels that are also measured, which flatters what is trained. To "
            f"keep them apart, {measured} and training_blocks must add up to {count} at most.",
            channels=count,
        )


def _uplink_ageing_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield a note if the UEs move too fast for the uplink's model of channel ageing."""
    ageing = ageing_of(scenario, drop, downlink=False)
    has_uplink = len(downlink_names(scenario)) < len(scenario.receivers)
    if not ageing or not has_uplink:
        return
    oldest_s = float(np.max(frame_of(scenario).uplink_age_s))
    phase_rad = ageing.turn(oldest_s)
    if phase_rad > JAKES_RAD:
        max_speed_m_s = scenario.speed_m_s * JAKES_RAD / phase_rad
        yield Note(
            "too-fast-for-uplink-ageing",
            f"The uplink's pilots are up to {format_quantity(oldest_s, 's')} old, for which "
            f"the model of ageing holds up to {max_speed_m_s:.3g} m/s. "
            "A receiver has one gain and one noise variance for the whole slot, so at this "
            "speed the SE may be far below that of a receiver which adapts to each symbol.",
            oldest_s=oldest_s,
            max_speed_m_s=max_speed_m_s,
        )


def _downlink_ageing_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield a note if the UEs move too fast for the TDD downlink's model of channel ageing."""
    ageing = ageing_of(scenario, drop, downlink=True)
    has_tdd = scenario.frame is not None and scenario.frame.tdd is not None
    if not ageing or not has_tdd or not downlink_names(scenario):
        return
    oldest_s = frame_of(scenario).oldest_pilots_s()
    phase_rad = ageing.turn(oldest_s)
    if phase_rad > JAKES_RAD:
        max_speed_m_s = scenario.speed_m_s * JAKES_RAD / phase_rad
        yield Note(
            "too-fast-for-downlink-ageing",
            f"The downlink's pilots are up to {format_quantity(oldest_s, 's')} old, for which "
            f"the model of ageing holds up to {max_speed_m_s:.3g} m/s. "
            "At this speed the channel would change more within a slot, so the SE may be too "
            "high.",
            oldest_s=oldest_s,
            max_speed_m_s=max_speed_m_s,
        )


def _fixed_clusters_notes(scenario: Scenario) -> Iterator[Note]:
    """Yield a note if one `serves` matrix is used for drops in which the nodes move."""
    clustered = any(scheme_of(receiver).clustered for receiver in scenario.receivers)
    if not isinstance(scenario.serves, np.ndarray) or scenario.serves.all() or not clustered:
        return
    if scenario.drops > 1 and _nodes_move_between_drops(scenario):
        yield Note(
            "same-clusters-in-each-drop",
            f"The one serves matrix is used in all {scenario.drops} drops, but the UEs or APs are "
            "placed anew in each, so a UE may be served only from afar. Give serves as a "
            "function, leave it out to get the usual clusters, or fix the positions.",
            drops=scenario.drops,
        )


def _nodes_move_between_drops(scenario: Scenario) -> bool:
    site = scenario.deployment
    if isinstance(site, Area):
        random_aps = site.ap_xy is None and site.layout == "random"
        return site.gain_db is None and (site.ue_xy is None or random_aps)
    if isinstance(site, tuple):
        return not all(np.array_equal(drop.gain, site[0].gain) for drop in site[: scenario.drops])
    return callable(site)


def _missing_bound_notes(scenario: Scenario, drop: Drop) -> Iterator[Note]:
    """Yield a note for each reason why `se_bound` is empty, with the receivers that it concerns."""
    receivers_by_reason = defaultdict(list)
    for receiver in scenario.receivers:
        scheme = scheme_of(receiver)
        receiver_drop = drop.cellular if scheme.cellular and drop.cellular else drop
        if scheme.has_bound:
            why = why_no_bound(scenario, scheme, receiver_drop)
            if why is not None:
                receivers_by_reason[why].append(receiver_name(receiver))
    for why, names in receivers_by_reason.items():
        yield Note(
            "no-bound",
            f"se_bound is empty for {', '.join(names)}, where the paper's expressions are no "
            f"proven bounds: {why}.",
            receivers=names,
        )
