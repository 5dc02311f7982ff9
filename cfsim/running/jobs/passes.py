"""A drop's passes through its blocks: for the uplink, the downlink and the cellular network.

Each pass has channel estimates and signals of its own, which all of its networks share.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.topologies.routes import Router
from cfsim.fronthaul.topologies.shapes import Star
from cfsim.network.blueprint import Blueprint
from cfsim.network.network import Network
from cfsim.network.simulate import Pair, Progress
from cfsim.protocols.scheme import Scheme
from cfsim.radio.config import RadioConfig
from cfsim.running.jobs.probe import adapted_modems
from cfsim.scenario.bounds import why_no_bound
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.simulation import simulation_of
from cfsim.seeds import Seeds

Blueprints = dict[Pair, Blueprint]
Simulated = tuple[dict[Pair, Network], dict[Pair, np.ndarray]]  # the networks, and their bounds


@dataclass(frozen=True)
class PassInput:
    """What one pass works on."""

    scenario: Scenario
    radio: RadioConfig
    seeds: Seeds
    schemes: dict[Pair, Scheme]  # of all its networks
    blueprints: Blueprints  # of those to simulate, which are none if only bounds are wanted
    progress: Progress


Pass = Callable[[PassInput], Simulated]


def pass_of(scheme: Scheme) -> Pass:
    """Return the function that runs the pass to which a receiver belongs."""
    if scheme.cellular:
        return _cellular
    return _downlink if scheme.downlink else _run


def _downlink(work: PassInput) -> Simulated:
    """Run the downlinks. Their precoders are the combiners for still UEs at full power."""
    radio = replace(work.radio, power_mw=work.radio.pilot_power_mw, ageing_rho=1.0)
    return _run(replace(work, radio=radio), downlink=True)


def _cellular(work: PassInput) -> Simulated:
    """Run Level 1 on the base stations. They decode alone, so one run serves every fronthaul."""
    stations = work.radio.drop.cellular
    assert stations is not None
    serves = np.arange(stations.aps)[:, None] == work.radio.drop.cell
    scheme = next(iter(work.schemes.values()))
    blueprint = Blueprint(scheme, Star(), Router(Star().build(stations.aps, None)), Ledger(None))
    on_stations = replace(
        work,
        radio=replace(work.radio, drop=stations, serves=serves),
        seeds=work.seeds.under("cellular"),
        blueprints=dict.fromkeys(list(work.blueprints)[:1], blueprint),
    )
    networks, bounds = _run(on_stations)
    return {pair: network for network in networks.values() for pair in work.blueprints}, bounds


def _run(work: PassInput, downlink: bool = False) -> Simulated:
    bounded = {
        pair: scheme
        for pair, scheme in work.schemes.items()
        if scheme.has_bound and not why_no_bound(work.scenario, scheme, work.radio.drop)
    }
    simulation = simulation_of(
        work.scenario, work.radio, work.seeds, downlink=downlink, progress=work.progress
    )
    modems = adapted_modems(work.scenario, simulation, work.blueprints)
    return simulation.run(work.blueprints, bounded, modems)
