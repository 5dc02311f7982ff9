"""A drop's passes through its blocks: the uplink, the downlink and the cellular network.

Each has estimates and signals of its own. They start from the uplink's `Simulation`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfsim.detection.toolkit import Toolkit
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.topologies.routes import Router
from cfsim.fronthaul.topologies.shapes import Star
from cfsim.network.build import Blueprint, Network
from cfsim.network.simulate import Pair, Simulation
from cfsim.protocols.scheme import Scheme
from cfsim.scenario.bounds import why_no_bound
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.simulation import impairments_of

Blueprints = dict[Pair, Blueprint]
Schemes = dict[Pair, Scheme]
Simulated = tuple[dict[Pair, Network], dict[Pair, np.ndarray]]  # and their bounds
Pass = Callable[[Scenario, Simulation, Blueprints, Schemes], Simulated]


def pass_of(scheme: Scheme) -> Pass:
    return _cellular if scheme.cellular else _downlink if scheme.downlink else _uplink


def _uplink(
    scenario: Scenario, simulation: Simulation, blueprints: Blueprints, schemes: Schemes
) -> Simulated:
    return _run(scenario, simulation, blueprints, schemes)


def _downlink(
    scenario: Scenario, like: Simulation, blueprints: Blueprints, schemes: Schemes
) -> Simulated:
    """Its precoders are the combiners of UEs at full power that stand still."""
    radio = like.toolkit.radio
    toolkit = Toolkit(
        replace(radio, power_mw=radio.pilot_power_mw, ageing_rho=1.0), scenario.estimator
    )
    return _run(scenario, replace(like, toolkit=toolkit), blueprints, schemes)


def _cellular(
    scenario: Scenario, like: Simulation, blueprints: Blueprints, schemes: Schemes
) -> Simulated:
    """Level 1 on the base stations. They decode alone, so one run serves every fronthaul."""
    radio = like.toolkit.radio
    cells = radio.drop.cellular
    assert cells is not None
    serves = np.arange(cells.aps)[:, None] == radio.drop.cell
    toolkit = Toolkit(replace(radio, drop=cells, serves=serves), scenario.estimator)
    simulation = replace(like, toolkit=toolkit, seeds=like.seeds.under("cellular"))
    scheme = next(iter(schemes.values()))
    alone = Blueprint(scheme, Star(), Router(Star().build(cells.aps, None)), Ledger(None))
    networks, bounds = _run(
        scenario, simulation, dict.fromkeys(list(blueprints)[:1], alone), schemes
    )
    return {pair: network for network in networks.values() for pair in blueprints}, bounds


def _run(
    scenario: Scenario, simulation: Simulation, blueprints: Blueprints, schemes: Schemes
) -> Simulated:
    drop, downlink = simulation.toolkit.radio.drop, next(iter(schemes.values())).downlink
    bounded = {
        pair: scheme
        for pair, scheme in schemes.items()
        if scheme.has_bound and not why_no_bound(scenario, scheme, drop)
    }
    impaired = replace(simulation, impairments=impairments_of(scenario, drop, downlink))
    return impaired.run(blueprints, bounded)
