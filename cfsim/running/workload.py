"""A rough idea of how long a drop's networks take, to decide where to run them.

The rates were measured on one core of an ordinary server. They only steer the work, so a wrong
one costs time and changes no result.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from cfsim.fronthaul.codecs import Bfp, FixedPoint
from cfsim.fronthaul.routes import Router
from cfsim.network.simulate import Pair
from cfsim.protocols.receivers import CELLULAR, SEQUENTIAL, Receiver, receiver_name, scheme_of
from cfsim.radio.power import Fractional, MaxMin
from cfsim.radio.uplink import Uplink
from cfsim.running.footprint import Footprint
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario

MESSAGE_S = 10e-6  # making, sending and taking in one message
DECISION_S = 150e-6  # a block at the CPU and the meter, apart from its matrices
REFIT_S = 200e-6  # fitting a sequential summary to its encoded matrix, at one AP
SAMPLE_S = 8e-9  # drawing or quantising one complex sample
PRODUCT_S = 0.7e-9  # one complex multiplication inside a small matrix product


@dataclass(frozen=True)
class Workload:
    """For each network: the seconds that each task which it needs takes in one drop.

    Tasks of the same name, such as the air, are done once for all the networks of a job.
    """

    tasks: dict[Pair, dict[str, float]]
    has_plugins: bool  # if so, the times may be far too low
    footprint: Footprint

    @classmethod
    def of(cls, scenario: Scenario, prepared: Prepared, bounds_only: bool) -> "Workload":
        tasks = {}
        for receiver in scenario.receivers:
            for name, router in prepared.routers.items():
                pair = name, receiver_name(receiver)
                block_s = _shared_s(receiver, prepared.uplink)
                if not bounds_only and receiver != CELLULAR:
                    block_s[repr(pair)] = _network_s(receiver, prepared.uplink, router)
                tasks[pair] = {task: scenario.blocks * took for task, took in block_s.items()}
        footprint = Footprint.of(scenario, prepared, bounds_only)
        return cls(tasks, _has_plugins(scenario, prepared), footprint)

    def seconds(self, pairs: Iterable[Pair]) -> float:
        """For a job that runs these networks."""
        tasks = {task: took for pair in pairs for task, took in self.tasks[pair].items()}
        return sum(tasks.values())


def _shared_s(receiver: str | Receiver, uplink: Uplink) -> dict[str, float]:
    """A block's draws and air, and the combiners and bound of a receiver."""
    drop = (uplink.drop.cellular if receiver == CELLULAR else None) or uplink.drop
    L, N, K = drop.aps, drop.antennas, drop.ues
    air_s = 4e-6 * K + L * N * ((uplink.tau_c + 2 * K) * SAMPLE_S + N * K * PRODUCT_S)
    scheme = scheme_of(receiver)
    if scheme is None:
        return {"air": air_s}
    if scheme.downlink:  # which has a pass of its own
        moments_s = 2 * _central_s(uplink, receiver) if scheme.level == 4 else 80e-9 * L * N * K
        return {"pilots": air_s / 2, f"moments {receiver_name(receiver)}": moments_s}
    if scheme.level == 4:
        return {"air": air_s, f"bound {scheme.combiner}": _central_s(uplink, receiver)}
    combiners_s = 40e-9 * L * N * K
    if receiver == CELLULAR:
        return {CELLULAR: air_s + combiners_s + DECISION_S}
    return {"air": air_s, f"combiners {scheme.combiner}": combiners_s}


def _central_s(uplink: Uplink, receiver: str | Receiver) -> float:
    L, N, K = uplink.drop.aps, uplink.drop.antennas, uplink.drop.ues
    if receiver in ("L4-pmmse", "DL-pmmse"):
        return 200e-6 * K
    return DECISION_S / 2 + (L * N + 2 * K) * K**2 * PRODUCT_S


def _network_s(receiver: str | Receiver, uplink: Uplink, router: Router) -> float:
    """A block in one network."""
    L, N, K, tau_d = uplink.drop.aps, uplink.drop.antennas, uplink.drop.ues, uplink.tau_d
    scheme = scheme_of(receiver)
    if scheme is not None and scheme.level == 1:
        return DECISION_S / 2 + min(L, K) * MESSAGE_S
    coded = any(link.codec is not None for link in router.links)
    clustered = scheme is not None and scheme.combiner in ("lpmmse", "pmmse")
    streams = int(uplink.serves.sum()) if clustered else L * K
    took_s = DECISION_S + L * MESSAGE_S * (1 + coded) + streams * N * tau_d * PRODUCT_S / 5
    if receiver == SEQUENTIAL:
        took_s += L * (2 * MESSAGE_S + K**2 * (K + tau_d) * PRODUCT_S + coded * REFIT_S)
    elif scheme is not None and scheme.level == 4:
        took_s += L * MESSAGE_S * (1 + coded) + 2 * _central_s(uplink, receiver)
        streams = L * N
    return took_s + coded * streams * tau_d * SAMPLE_S


def _has_plugins(scenario: Scenario, prepared: Prepared) -> bool:
    functions = [scenario.deployment, getattr(scenario.deployment, "path_loss", None)]
    functions += [scenario.pilots, scenario.estimator]
    functions += [scenario.power_control, scenario.downlink_power]
    links = [link for router in prepared.routers.values() for link in router.links]
    codecs = {type(codec) for link in links for codec in (link.codec, link.pilot_codec)}
    return (
        any(callable(one) and type(one) not in (MaxMin, Fractional) for one in functions)
        or any(isinstance(receiver, Receiver) for receiver in scenario.receivers)
        or not codecs <= {Bfp, FixedPoint, type(None)}
    )
