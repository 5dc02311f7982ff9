"""A drop's passes through its blocks: the uplink, the downlink and the cellular network.

Each has estimates and signals of its own. They start from the uplink's `Simulation`.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from cfsim.detection.bounds import Scheme, Toolkit
from cfsim.detection.downlink_power import PowerRule
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Router
from cfsim.fronthaul.shapes import Star
from cfsim.network.downlink.simulate import DownlinkSimulation
from cfsim.network.network import Network
from cfsim.network.simulate import Blueprint, Pair, Simulation
from cfsim.protocols.receivers import CELLULAR
from cfsim.radio.ageing import correlation
from cfsim.scenario.scenario import Scenario

Blueprints = dict[Pair, Blueprint]
Schemes = dict[str, Scheme]  # by the receiver's name
Simulated = tuple[dict[Pair, Network], dict[str, np.ndarray]]  # and each receiver's bound


def uplink_pass(
    scenario: Scenario, simulation: Simulation, blueprints: Blueprints, schemes: Schemes
) -> Simulated:
    return simulation.run(blueprints, schemes)


def downlink_pass(
    scenario: Scenario, like: Simulation, blueprints: Blueprints, schemes: Schemes
) -> Simulated:
    """Its precoders are the combiners of UEs at full power."""
    uplink = like.toolkit.uplink
    toolkit = Toolkit(replace(uplink, power_mw=uplink.pilot_power_mw), scenario.estimator)
    ageing = partial(correlation, speed_m_s=scenario.speed_m_s, carrier_hz=scenario.carrier_hz)
    simulation = DownlinkSimulation(
        **vars(replace(like, toolkit=toolkit)),
        rule=PowerRule(scenario.ap_power_mw, scenario.downlink_power),
        correlation=ageing if scenario.speed_m_s else None,
    )
    return simulation.run(blueprints, schemes)


def cellular_pass(
    scenario: Scenario, like: Simulation, blueprints: Blueprints, schemes: Schemes
) -> Simulated:
    """Level 1 on the base stations. They decode alone, so one run serves every fronthaul."""
    uplink = like.toolkit.uplink
    cells = uplink.drop.cellular
    assert cells is not None
    serves = np.arange(cells.aps)[:, None] == uplink.drop.cell
    toolkit = Toolkit(replace(uplink, drop=cells, serves=serves), scenario.estimator)
    simulation = replace(like, toolkit=toolkit, seeds=like.seeds.under("cellular"))
    alone = Blueprint(CELLULAR, Star(), Router(Star().build(cells.aps, None)), Ledger(None))
    networks, bounds = simulation.run(dict.fromkeys(list(blueprints)[:1], alone), schemes)
    return {pair: network for network in networks.values() for pair in blueprints}, bounds
