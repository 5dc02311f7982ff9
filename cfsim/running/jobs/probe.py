"""The probe of link adaptation: a short run of each network, from which its UEs get their MCSs.

It counts in no result. It has other random draws than the run, and copies of any plug-ins.
"""

import copy
import math
from dataclasses import replace

from cfsim.detection.ldpc.mcs import mcs_table
from cfsim.detection.ldpc.modem import LdpcModem
from cfsim.detection.modems.modem import Modem
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.topologies.routes import Router
from cfsim.network.blueprint import Blueprint
from cfsim.network.frames.frame import Frame
from cfsim.network.simulate import Pair, Simulation
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.running.jobs.snapshot import PluginSnapshot
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.simulation import simulation_of

UPLINK_SLOTS = 10
DOWNLINK_PERIODS = 6  # the downlink slots of one TDD period all have the same channels


def adapted_modems(
    scenario: Scenario, run: Simulation, blueprints: dict[Pair, Blueprint]
) -> dict[Pair, Modem]:
    """Probe each network of a run, and return a modem for each with the MCSs that suit its UEs.

    The result is empty unless the scenario has coding without a fixed MCS.
    """
    if scenario.coding is None or scenario.coding.mcs is not None or not blueprints:
        return {}
    run_s = run.blocks * run.frame.block_s
    with PluginSnapshot(scenario, "receivers", "estimator", "downlink_power").copy() as copied:
        schemes = {receiver_name(receiver): scheme_of(receiver) for receiver in copied.receivers}
        probes = {
            (fronthaul, receiver): Blueprint(
                schemes[receiver],
                blueprint.fronthaul,
                _without_later_faults(blueprint.router),
                Ledger(None),
                routing_periods=blueprint.router.periods(run_s),
            )
            for (fronthaul, receiver), blueprint in blueprints.items()
        }
        # It is trained on the run's own training blocks, so its receivers have the same weights.
        probe = replace(
            simulation_of(copied, run.toolkit.radio, run.seeds, downlink=run.downlink),
            seeds=run.seeds.under("probe"),
            blocks=probe_blocks(run.frame, run.downlink),
            progress=lambda stage, blocks: run.progress("choosing each MCS", 0),
        )
        networks, _ = probe.run(probes, bounded={})
    table = mcs_table(scenario.coding.table)
    return {
        pair: LdpcModem([table[index] for index in network.scorer.meter.result().columns["mcs"]])
        for pair, network in networks.items()
    }


def probe_blocks(frame: Frame, downlink: bool) -> int:
    """Return the length of a probe in one direction, which is a whole number of periods."""
    uplink_slots_per_period = round(frame.period * frame.airtime_fraction("uplink"))
    periods = DOWNLINK_PERIODS if downlink else math.ceil(UPLINK_SLOTS / uplink_slots_per_period)
    return periods * frame.period * frame.width


def _without_later_faults(router: Router) -> Router:
    """Return a router whose links lose nothing, with only the outages of time 0."""
    graph = router.graph.copy()
    graph.graph["outages"] = [
        (place, -math.inf, math.inf)
        for place, start_s, end_s in graph.graph["outages"]
        if start_s <= 0 < end_s
    ]
    # A user's codec may keep state, which the probe must leave as it is.
    for (*_, edge), link in zip(graph.edges(data=True), copy.deepcopy(router.links)):
        edge["link"] = link.model_copy(update={"loss": 0.0, "burst_messages": None})
    return Router(graph, router.reroute_s, router.pipelined)
