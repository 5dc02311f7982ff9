"""Preparing one drop of a scenario: its channel statistics, pilots, powers and fronthaul routes."""

import itertools
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cfsim.errors import InputError, call_plugin, name_of
from cfsim.fronthaul.topologies.floor import Floor
from cfsim.fronthaul.topologies.kept_aps import ApPositions, build_for_kept_aps
from cfsim.fronthaul.topologies.routes import Router
from cfsim.network.frames.frame import Frame
from cfsim.protocols.receivers import CELLULAR, receiver_name, scheme_of
from cfsim.radio.allocation import pilots
from cfsim.radio.config import RadioConfig
from cfsim.radio.drop import Drop
from cfsim.radio.drop_parts import with_aps, with_ues
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.coverage import kept_aps
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.radio.sites.traced_site import TracedSite
from cfsim.scenario.describe import digest
from cfsim.scenario.scenario import (
    Scenario,
    check_pilots,
    check_serves,
    downlink_names,
    qam_bits_of,
)
from cfsim.scenario.simulation import allowing_for_impairments, frame_of, moments_of
from cfsim.scenario.turns import Turn, options_for_group
from cfsim.seeds import Seeds
from cfsim.settings import ROUNDING, plugin_array, read_only

# Above this, complex64 rounding rivals the noise.
MAX_SNR_DB = 120


@dataclass(frozen=True)
class Prepared:
    """One drop with everything that is decided before its first block.

    `drop` has all the UEs, and `turns` the groups in which they are simulated. `routers` is by
    fronthaul. If `keep_aps` leaves out some APs, `positions` has them all.
    """

    drop: Drop
    turns: list[Turn]
    routers: dict[str, Router]
    frame: Frame
    seeds: Seeds
    floor: Floor
    positions: ApPositions | None

    @property
    def radio(self) -> RadioConfig:
        """The radio configuration of the first turn, which has the most UEs."""
        return self.turns[0].radio

    @property
    def best_snr(self) -> float:
        """The highest mean SNR of any UE at any antenna, after power control."""
        return max(float((turn.radio.drop.gain * turn.radio.power_mw).max()) for turn in self.turns)

    @property
    def identity(self) -> str:
        """A digest that is equal for two runs with the same gains and the same fading."""
        drop = self.drop
        gain_db = np.round(10 * np.log10(drop.gain + 1e-300), 3) + 0.0
        return digest([self.seeds.seed, drop.antennas, gain_db.shape, digest(gain_db.tobytes())])


def prepare(scenario: Scenario, index: int, bounds_only: bool = False) -> Prepared:
    """Draw the drop with this index, assign its pilots and powers, and route its fronthauls."""
    seeds = Seeds(scenario.seed, index)
    drop = _draw(scenario, seeds)
    scenario.check_fits(drop)
    floor = Floor(scenario.deployment.outline if isinstance(scenario.deployment, Area) else None)
    ap_z = _ap_heights(scenario, drop)
    positions = _positions_to_choose_from(scenario, drop, ap_z)
    if positions is not None:
        drop = with_aps(drop, positions.kept, positions.names)
        scenario = _with_serves_of(scenario, positions.kept)
    routers = {}
    for name, fronthaul in scenario.fronthauls.items():
        try:
            if positions is None:
                graph = fronthaul.build(drop.aps, drop.ap_xy, drop.ap_names, floor, ap_z)
            else:
                graph = build_for_kept_aps(fronthaul, positions, floor)
            routers[name] = Router(graph, fronthaul.reroute_s, fronthaul.pipelined)
            cooperating = len(routers[name].cpus) if fronthaul.cooperate else 1
            for receiver in scenario.receivers:
                scheme_of(receiver).check_cpus(receiver_name(receiver), cooperating)
        except InputError as error:
            raise InputError(f"the fronthaul {name!r}: {error}") from None
    turns = [_turn(scenario, drop, seeds, index) for index in range(scenario.turns)]
    for receiver, turn in itertools.product(scenario.receivers, turns):
        scheme_of(receiver).check_sizes(turn.radio, bounds_only)
    return Prepared(drop, turns, routers, frame_of(scenario), seeds, floor, positions)


def _positions_to_choose_from(
    scenario: Scenario, drop: Drop, ap_z: np.ndarray | None
) -> ApPositions | None:
    """Return a site's APs with those that `keep_aps` keeps, or None if it leaves out none."""
    area = scenario.deployment
    if not isinstance(area, Area) or area.keep_aps in (None, area.aps):
        return None
    site = DropGenerator(area, scenario.bandwidth_hz, scenario.carrier_hz)
    kept = kept_aps(site, drop.ap_xy if area.ap_xy is None else area.ap_xy)
    return ApPositions(
        drop.ap_xy, ap_z, drop.ap_names or [f"ap{ap}" for ap in range(area.aps)], kept
    )


def _with_serves_of(scenario: Scenario, kept: np.ndarray) -> Scenario:
    """Return a scenario whose `serves` matrix, if it has one, has only the kept APs' rows."""
    if not isinstance(scenario.serves, np.ndarray):
        return scenario
    try:
        return scenario.model_copy(update={"serves": check_serves(scenario.serves[kept])})
    except InputError as error:
        raise InputError(f"with keep_aps={len(kept)} and the given serves, {error}") from None


def _turn(scenario: Scenario, drop: Drop, seeds: Seeds, index: int) -> Turn:
    """Give one group of a drop's UEs its own pilots, powers, clusters and random streams."""
    ues = np.arange(index, drop.ues, scenario.turns)
    if scenario.turns > 1:
        scenario, drop = options_for_group(scenario, ues), with_ues(drop, ues)
    if index > 0:
        seeds = seeds.under(f"turn {index}")
    radio = allowing_for_impairments(scenario, _radio_config(scenario, drop, seeds))
    return Turn(index, ues, scenario, radio, seeds)


def _draw(scenario: Scenario, seeds: Seeds) -> Drop:
    deployment = scenario.deployment
    if isinstance(deployment, Area):
        base_stations = CELLULAR in scenario.receivers
        site = DropGenerator(deployment, scenario.bandwidth_hz, scenario.carrier_hz)
        return site.draw(seeds, scenario.tau_p, base_stations)
    if isinstance(deployment, TracedSite):
        return deployment.drop(scenario.bandwidth_hz)
    if isinstance(deployment, Drop | tuple):
        return deployment if isinstance(deployment, Drop) else deployment[seeds.drop]
    drop = call_plugin("deployment", deployment, seeds.rng("deployment"))
    if not isinstance(drop, Drop):
        raise InputError(
            f"the deployment {name_of(deployment)} must return a Drop, not {drop!r:.60}"
        )
    return drop


def _ap_heights(scenario: Scenario, drop: Drop) -> np.ndarray | None:
    """Return each AP's height, or None if the deployment gives none. A `Drop` has only x and y."""
    site = scenario.deployment
    if isinstance(site, TracedSite):
        return None if site.ap_z is None else np.array(site.ap_z)
    if not isinstance(site, Area):
        return None
    if site.ap_xy is not None and site.ap_xy.shape[1] == 3:
        return site.ap_xy[:, 2]
    return np.full(drop.aps, site.height_m) if site.gain_db is None else None


def _radio_config(scenario: Scenario, drop: Drop, seeds: Seeds) -> RadioConfig:
    """Assign a drop's pilots, clusters and powers, in that order.

    Each rule sees those before it.
    """
    K, tau_p = drop.ues, scenario.tau_p
    pilot_power = power = read_only(np.full(K, scenario.power_mw, float))
    if scenario.data_power_mw is not None:
        power = np.full(K, scenario.data_power_mw, float)
    _check_snr(drop, np.maximum(power, pilot_power))
    if downlink_names(scenario):
        _check_snr(drop, np.full(K, scenario.ap_power_mw))
    shuffled = pilots.balanced(K, tau_p, seeds.rng("pilots"))
    radio = RadioConfig(
        drop=drop,
        tau_c=scenario.tau_c,
        tau_p=tau_p,
        pilot=shuffled,
        pilot_power_mw=pilot_power,
        power_mw=read_only(power),
        serves=np.ones((drop.aps, K), bool),
        random_pilot=shuffled,
        _train=partial(moments_of, scenario, seeds),
    )

    rule = scenario.pilots
    if rule is None:
        pilot = shuffled if drop.pilot is None else drop.pilot
    elif callable(rule):
        pilot = plugin_array("pilot assignment", rule, (radio,), (K,), int)
        try:
            check_pilots(pilot, tau_p)
        except InputError as error:
            raise InputError(f"the pilot assignment {name_of(rule)}: {error}") from None
    else:
        pilot = pilots.assign(rule, radio) if isinstance(rule, str) else rule
    radio = replace(radio, pilot=read_only(pilot))
    radio = replace(radio, serves=read_only(_serves(scenario.serves, radio)))
    radio = replace(radio, qam_bits=qam_bits_of(scenario))

    if scenario.power_control is not None:
        chosen = plugin_array("power control", scenario.power_control, (radio,), (K,))
        wrong = (chosen < 0) | (chosen > power * ROUNDING)
        if wrong.any():
            ue = wrong.argmax()
            raise InputError(
                f"the power control {name_of(scenario.power_control)} gave UE {ue} "
                f"{chosen[ue]:g} mW, outside its range of 0 to {power[ue]:g} mW"
            )
        radio = replace(radio, power_mw=read_only(chosen))
    return radio


def _serves(given: Any, radio: RadioConfig) -> np.ndarray:
    """Return which APs serve which UEs, (L, K). A user's function is shown the default clusters."""
    if isinstance(given, np.ndarray):
        return given
    usual = pilots.clusters(radio.drop.gain, radio.pilot)
    if given is None:
        return usual
    with_clusters = replace(radio, serves=read_only(usual))
    serves = plugin_array("AP selection", given, (with_clusters,), usual.shape)
    try:
        return check_serves(serves)
    except InputError as error:
        raise InputError(f"the AP selection {name_of(given)}: {error}") from None


def _check_snr(drop: Drop, power_mw: np.ndarray) -> None:
    snr = (drop.gain * power_mw).max()
    if snr > 10 ** (MAX_SNR_DB / 10):
        raise InputError(
            f"an antenna has an SNR of {10 * np.log10(snr):.0f} dB, past the limit of "
            f"{MAX_SNR_DB} dB. Are the gains divided by the noise twice, or the powers not in mW?"
        )
