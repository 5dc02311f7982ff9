"""Making the APs, CPUs and switches of one network, and starting their processes."""

from functools import cache, partial

import numpy as np

from cfsim.fronthaul.codecs.encoding import has_agc
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.ap import Ap
from cfsim.network.blueprint import DropContext
from cfsim.network.clock import Clock
from cfsim.network.cpu import Cpu
from cfsim.network.encoding import codec_noise
from cfsim.network.flows import flows_of
from cfsim.network.schedule.scheduler import Scheduler
from cfsim.network.scoring import Scorer
from cfsim.network.switch import Switch
from cfsim.network.transmission.transmission import Transmission
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView, CpuView


class Nodes:
    """The `aps`, `cpus` and `switches` of one network, by name.

    Each is handed only what it needs.
    """

    def __init__(
        self,
        context: DropContext,
        scheduler: Scheduler,
        protocol: Protocol,
        clock: Clock,
        scorer: Scorer,
    ) -> None:
        self.aps: dict[str, Ap] = {}
        self.cpus: dict[str, Cpu] = {}
        self.switches: dict[str, Switch] = {}
        self._context = context
        self._scheduler = scheduler
        self._protocol = protocol
        self._clock = clock
        self._scorer = scorer
        self._flows = flows_of(scheduler.scheme, protocol)

    def start_all(self, transmission: Transmission | None = None) -> None:
        """Start a node for everything in the fronthaul graph.

        A downlink needs its `transmission`.
        """
        association, start = self._scheduler.association, self._clock.env.process

        # APs that serve the same UEs get the same array, so that a merge can see that at a glance.
        @cache
        def ues_in(flags: bytes) -> np.ndarray:
            return np.flatnonzero(np.frombuffer(flags, bool))

        for name, role in association.router.role.items():
            node: Ap | Switch
            if role == "cpu":
                cpu = self._add_cpu(name)
                start(cpu.run_uplink() if transmission is None else cpu.run_downlink(transmission))
                continue
            if name in association.ap_bit:
                index = int(name.removeprefix("ap"))
                node = self._add_ap(index, ues_in(association.serves[index].tobytes()))
            else:
                node = self.switches[name] = Switch(self._clock, self._flows)
            if self._flows:  # if nothing goes up, the node acts only when a message comes down
                start(node.run())

    def start_small_cells(self, aps: list[int]) -> None:
        """Start only these APs, each of which decodes by itself. Routing gives them their UEs."""
        for index in aps:
            self._clock.env.process(self._add_ap(index, ues=np.arange(0)).run())

    def _add_ap(self, index: int, ues: np.ndarray) -> Ap:
        name = f"ap{index}"
        self.aps[name] = Ap(
            clock=self._clock,
            air=self._context.air,
            view=ApView(index, ues, self._context.training.toolkit, self._scorer.decode),
            flows=self._flows,
            scorer=self._scorer,
            outages=self._scheduler.association.router.outages(name),
            processing_s=self._scheduler.fronthaul.ap_processing_s,
            decodes_alone=not self._scheduler.scheme.kinds,
        )
        return self.aps[name]

    def _add_cpu(self, name: str) -> Cpu:
        association = self._scheduler.association
        need, links = association.needs[name], association.router.links
        view = CpuView(
            int(name.removeprefix("cpu")),
            np.flatnonzero(need.ues),
            self._context.training.toolkit,
            self._scorer.decode,
            serves=association.serves & need.ues,
            codec_noise=partial(self._codec_noise, name),
            agc=any(has_agc(link.codec) or has_agc(link.pilot_codec) for link in links),
        )
        self.cpus[name] = Cpu(
            clock=self._clock,
            air=self._context.air,
            view=view,
            flows=self._flows,
            protocol=self._protocol,
            scorer=self._scorer,
            needed=need.aps,
            processing_s=self._scheduler.fronthaul.cpu_processing_s,
            deadline_s=self._scheduler.frame.deadline_s,
        )
        return self.cpus[name]

    def _codec_noise(self, cpu: str, kind: str, failed: Failed) -> np.ndarray:
        scheduler = self._scheduler
        if scheduler.scheme.downlink and kind != "pilot":  # no data comes up through any codec
            return np.zeros(scheduler.radio.drop.aps)
        return codec_noise(scheduler.association, scheduler.encoders, cpu, kind, failed)
