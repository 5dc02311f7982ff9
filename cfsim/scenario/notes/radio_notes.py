"""Notes on the radio model: where it is stretched, and where it has no bound."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from cfsim.detection.estimation import PERFECT
from cfsim.outline import wall_distances
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.radio.drop import Drop
from cfsim.radio.sites.area import Area, walls_of
from cfsim.radio.sites.path_loss import BY_CARRIER, CARRIERS_HZ
from cfsim.radio.sites.random_drop import Site
from cfsim.scenario.bounds import why_no_bound
from cfsim.scenario.scenario import Scenario, downlink_names
from cfsim.scenario.simulation import ageing_of, frame_of
from cfsim.units import format_quantity

JAKES_RAD = 1.5  # while a path turns by less, a slot's symbols are as alike as in Jakes's model
WELL_OUTSIDE = 1.5  # times a limit of the range
OFF_THE_WALL = 0.1  # of the site's size
BLOCKS_FOR_EACH_ANTENNA, FEWEST_BLOCKS = 10, 50


def radio_notes(scenario: Scenario, drop: Drop) -> Iterator[str]:
    area = scenario.deployment
    if isinstance(area, Area):
        yield from _range(area, drop, scenario.carrier_hz)
        yield from _walls(area, drop)
    yield from _given_channels(scenario, drop)
    yield from _uplink_ageing(scenario, drop)
    yield from _downlink_ageing(scenario, drop)
    yield from _serves(scenario)
    if scenario.estimator == PERFECT:
        yield (
            'With estimator="perfect" the nodes are told the true channels, which no real one '
            "knows. Take the SE as a baseline. The pilots still take their time and their traffic."
        )
    yield from _bounds(scenario, drop)


def _range(area: Area, drop: Drop, carrier_hz: float) -> Iterator[str]:
    if area.gain_db is not None or callable(area.path_loss):
        return
    site, name = Site(area), f'The path loss "{area.path_loss}"'
    ap_xy, ue_xy = (
        drawn if given is None else given
        for given, drawn in ((area.ap_xy, drop.ap_xy), (area.ue_xy, drop.ue_xy))
    )
    spans, (low, high) = site.spans(np.asarray(ap_xy), np.asarray(ue_xy)), site.model.valid_m
    distance_m = spans.flat_m if site.model.flat else spans.distance_m
    # A UE's nearest AP decides most of its SE, so a few short links can matter.
    near = (distance_m.min(axis=0) < low / WELL_OUTSIDE).mean()
    far = (distance_m > high * WELL_OUTSIDE).mean()
    made_for = f"{name} was made for distances of {low:,.0f} to {high:,.0f} m, but"
    if near > 0.25:
        instead = ' Indoors, use path_loss="office".' * (area.path_loss != "office")
        yield f"{made_for} {near:.0%} of the UEs are much nearer than that to an AP.{instead}"
    if far > 0.1:
        yield f"{made_for} {far:.0%} of the links are much longer, up to {distance_m.max():,.0f} m."
    if area.path_loss in BY_CARRIER and not CARRIERS_HZ[0] <= carrier_hz <= CARRIERS_HZ[1]:
        yield f"{name} was made for 0.5 to 100 GHz, not for {format_quantity(carrier_hz, 'Hz')}."


def _walls(area: Area, drop: Drop) -> Iterator[str]:
    if area.azimuth_deg == "inward" and drop.ap_xy is not None:
        walls = walls_of(area)
        gaps_m = wall_distances(walls, drop.ap_xy).min(axis=1)
        inside = np.flatnonzero(gaps_m > OFF_THE_WALL * np.ptp(walls, axis=0).max())
        if len(inside):
            advice = "Give the outline, or" if area.outline is None else "Give"
            yield (
                f'azimuth_deg="inward" turns each AP away from its nearest wall, but '
                f"{len(inside)}, such as ap{inside[0]}, are far from any. {advice} "
                "each AP's azimuth."
            )


def _given_channels(scenario: Scenario, drop: Drop) -> Iterator[str]:
    if drop.channels is None:
        return
    count, enough = len(drop.channels), max(BLOCKS_FOR_EACH_ANTENNA * drop.antennas, FEWEST_BLOCKS)
    blocks = round(scenario.blocks * frame_of(scenario).share("pilots"))  # with their own channels
    if count < enough:
        yield (
            f"There are too few channels for their statistics: {count} blocks, where {enough} "
            "or more are needed. The nodes' correlation matrices fit these very channels, which "
            "flatters the SE."
        )
    if blocks > count:
        yield (
            f"The {count} given channels are used again, with fresh noise and symbols, to make up "
            f"{blocks} blocks. The SE holds for those channels alone."
        )
    elif blocks < count:
        yield f"Only the first {blocks} of the {count} given channels are measured."
    if scenario.drops > 1 and not isinstance(scenario.deployment, tuple):
        yield "Drops with the same given channels differ only in pilots, noise and symbols."
    trained = any(scheme_of(receiver).trained for receiver in scenario.receivers)
    measured = "blocks" if blocks == scenario.blocks else "the U slots' blocks"
    if trained and blocks + scenario.training_blocks > count:
        yield (
            "Training reuses channels that are also measured, which flatters what is trained. To "
            f"keep them apart, {measured} and training_blocks must add up to {count} at most."
        )


def _uplink_ageing(scenario: Scenario, drop: Drop) -> Iterator[str]:
    ageing = ageing_of(scenario, drop, downlink=False)
    if ageing and len(downlink_names(scenario)) < len(scenario.receivers):
        oldest_s = float(np.max(frame_of(scenario).uplink_age_s))
        if (turn := ageing.turn(oldest_s)) > JAKES_RAD:
            yield (
                f"The uplink's pilots are up to {format_quantity(oldest_s, 's')} old, for which "
                f"the model of ageing holds up to {scenario.speed_m_s * JAKES_RAD / turn:.3g} m/s. "
                "A receiver has one gain and one noise variance for the whole slot, so at this "
                "speed the SE may be far below that of a receiver which adapts to each symbol."
            )


def _downlink_ageing(scenario: Scenario, drop: Drop) -> Iterator[str]:
    ageing = ageing_of(scenario, drop, downlink=True)
    if ageing and scenario.frame and scenario.frame.tdd and downlink_names(scenario):
        oldest_s = cast(Any, frame_of(scenario)).oldest_s()
        if (turn := ageing.turn(oldest_s)) > JAKES_RAD:
            yield (
                f"The downlink's pilots are up to {format_quantity(oldest_s, 's')} old, for which "
                f"the model of ageing holds up to {scenario.speed_m_s * JAKES_RAD / turn:.3g} m/s. "
                "At this speed the channel would change more within a slot, so the SE may be too "
                "high."
            )


def _serves(scenario: Scenario) -> Iterator[str]:
    clustered = any(scheme_of(receiver).clustered for receiver in scenario.receivers)
    if not isinstance(scenario.serves, np.ndarray) or scenario.serves.all() or not clustered:
        return
    if scenario.drops > 1 and _nodes_move(scenario):
        yield (
            f"The one serves matrix is used in all {scenario.drops} drops, but the UEs or APs are "
            "placed anew in each, so a UE may be served only from afar. Give serves as a "
            "function, leave it out to get the usual clusters, or fix the positions."
        )


def _nodes_move(scenario: Scenario) -> bool:
    site = scenario.deployment
    if isinstance(site, Area):
        random_aps = site.ap_xy is None and site.layout == "random"
        return site.gain_db is None and (site.ue_xy is None or random_aps)
    if isinstance(site, tuple):
        return not all(np.array_equal(one.gain, site[0].gain) for one in site[: scenario.drops])
    return callable(site)


def _bounds(scenario: Scenario, drop: Drop) -> Iterator[str]:
    lacking = defaultdict(list)
    for receiver in scenario.receivers:
        scheme = scheme_of(receiver)
        own = drop.cellular if scheme.cellular and drop.cellular else drop
        if scheme.has_bound:
            why = why_no_bound(scenario, scheme, own)
            lacking[why].append(receiver_name(receiver))
    for why, names in lacking.items():
        if why is not None:
            yield (
                f"se_bound is empty for {', '.join(names)}, where the paper's expressions are no "
                f"proven bounds: {why}."
            )
