"""One receiver on one fronthaul: a SimPy simulation that is fed one block at a time."""

import math
from functools import cache, partial

import numpy as np
import simpy

from cfsim.detection.bounds import Toolkit
from cfsim.fronthaul.ledger import FLUSH_ROWS, Ledger
from cfsim.fronthaul.message import KINDS, PILOT
from cfsim.fronthaul.routes import Router
from cfsim.fronthaul.topology import Fronthaul
from cfsim.fronthaul.wire import Wire
from cfsim.network.air import Block
from cfsim.network.checked import Checked
from cfsim.network.coding import Coder
from cfsim.network.cpu import Cpu
from cfsim.network.layout import Layout
from cfsim.network.local_levels import Level1
from cfsim.network.nodes import Ap, LoneAp, Node, just_after
from cfsim.network.plan import Role, make_plan
from cfsim.network.protocol import Protocol
from cfsim.network.scoring import Scorer
from cfsim.network.setup import Exchange
from cfsim.network.sizes import Leg, Sizes
from cfsim.network.views import ApView, CpuView
from cfsim.seeds import Seeds


class Network:
    def __init__(
        self,
        toolkit: Toolkit,
        protocol: Protocol,
        fronthaul: Fronthaul,
        router: Router,
        ledger: Ledger,
        seeds: Seeds,
        blocks: int,
        block_s: float,
    ) -> None:
        uplink = toolkit.uplink
        self.protocol, self.fronthaul, self.ledger, self.seeds = protocol, fronthaul, ledger, seeds
        self.block_s, self.data_s = block_s, block_s * uplink.prelog
        self.kinds = [] if protocol.send_pilots is None else [PILOT]
        self.kinds.append(KINDS.index(protocol.kind or "estimate"))
        self.layout = Layout(uplink, router, protocol, fronthaul.cooperate)
        plugin = protocol.name if isinstance(protocol, Checked) else None
        self.scorer = Scorer(uplink, blocks, plugin)
        self.coder = Coder(protocol, self.layout)
        jitter = any(link.jitter_s for *_, link in router.graph.edges(data="link"))
        self.pilots_lead = PILOT in self.kinds and not jitter

        self.env = simpy.Environment()
        self.heard = self.env.event()
        self.nodes: dict[str, Node] = {}
        self.wires: dict[tuple[str, str], Wire] = {}
        self.plans: dict[frozenset, dict[str, Role]] = {}
        self.plan: dict[str, Role] = {}
        self.expires_s = math.inf
        self.setup_s = 0.0
        if isinstance(protocol, Level1):
            self._add_lone_aps(toolkit, protocol.ap_of_ue)
        else:
            self._add_nodes(toolkit)
        for node in self.nodes.values():
            self.env.process(node.run())

    def _add_lone_aps(self, toolkit: Toolkit, ap_of_ue: np.ndarray) -> None:
        for ap in np.unique(ap_of_ue).tolist():
            view = ApView(ap, np.flatnonzero(ap_of_ue == ap), toolkit, self.scorer)
            self.nodes[f"ap{ap}"] = LoneAp(f"ap{ap}", self, view)
        self.scorer.deciders = len(self.nodes)

    def _add_nodes(self, toolkit: Toolkit) -> None:
        """Make the nodes, and run the set-up exchange between them."""
        layout, scorer = self.layout, self.scorer
        # APs that serve the same UEs share one array, which lets a merge see that at a glance.
        ues_in = cache(lambda row: np.flatnonzero(np.frombuffer(row, bool)))
        aps = {
            name: ApView(ap, ues_in(layout.serves[ap].tobytes()), toolkit, scorer)
            for ap, name in enumerate(layout.aps)
        }
        cpus = {
            name: CpuView(
                int(name[3:]),
                np.flatnonzero(need.ues),
                toolkit,
                scorer,
                layout.serves & need.ues,
                partial(self.coder.noise_at, name),
            )
            for name, need in layout.needs.items()
            if need.aps
        }
        scorer.deciders = len(cpus)
        for name, role in layout.router.role.items():
            if role == "ap":
                self.nodes[name] = Ap(name, self, aps[name])
            else:
                self.nodes[name] = (
                    Cpu(name, self, cpus.get(name)) if role == "cpu" else Node(name, self)
                )
        exchange = Exchange(layout, self.ledger, self.seeds.under("set-up"))
        self.setup_s = exchange.run(self.protocol, aps, cpus)
        self.ledger.flush()
        self.ledger.offset_s = self.setup_s

    def end_s(self, block: int) -> float:
        return (block + 1) * self.block_s

    def expiry_s(self, block: int) -> float:
        deadline_s = self.fronthaul.deadline_s
        return math.inf if deadline_s is None else just_after(self.end_s(block) + deadline_s)

    def advance(self, block: Block, sent: np.ndarray) -> None:
        """Run until a block has ended and the APs have acted on it. The air never waits."""
        self.scorer.expect(block.index, sent)
        self.expires_s = self.expiry_s(block.index)
        if self.protocol.kind is not None:
            self.plan = self._plan_for(block)
        for kind in self.kinds:
            self._run_through(self.end_s(block.index) - (self.data_s if kind == PILOT else 0))
            heard, self.heard = self.heard, self.env.event()
            heard.succeed((block, kind, self.env.now))
        # What arrives before the next pilots end is dealt with now, while it is still in the cache.
        self._run_through(self.end_s(block.index + 1) - self.data_s)
        self.ledger.flush(FLUSH_ROWS)

    def _run_through(self, time_s: float) -> None:
        if time_s > self.env.now:
            self.env.run(until=time_s)

    def drain(self) -> None:
        """After the last block, let everything that is under way arrive."""
        self.env.run()
        if self.scorer.open:
            raise RuntimeError(f"blocks {sorted(self.scorer.open)[:5]} were never finished")

    def _plan_for(self, block: Block) -> dict[str, Role]:
        down = self.layout.router.known_down(self.end_s(block.index - 1))
        if down not in self.plans:
            sizes = cache(lambda: self._sizes(block, down))

            def hop_time(
                src: str,
                dst: str,
                aps: int,
                leg: Leg | None,
                start_s: float,
                tail_s: float,
                jitter: float,
            ) -> tuple[float, float]:
                wire, busy_s = self.wire(src, dst), self.nodes[src].processing_s
                bits, lead = sizes()(wire, aps, leg)
                times = wire.pipeline(start_s + busy_s, wire.wire_bits(bits), lead, tail_s + busy_s)
                flight_s = wire.delay_s + jitter * wire.link.jitter_s
                return times[0] + flight_s, times[1] + flight_s

            deadline_s = self.fronthaul.deadline_s
            self.plans[down] = make_plan(self.layout, down, self.wire, deadline_s, hop_time)
        return self.plans[down]

    def _sizes(self, block: Block, down: frozenset) -> Sizes:
        """Rehearse a block. A user's protocol may keep state, so a copy of it does that."""
        protocol, samples = self.protocol, {}
        if isinstance(protocol, Checked):
            protocol = Checked(protocol.inner)
        aps = [node.view for node in self.nodes.values() if isinstance(node, Ap) and node.serves]
        for ap in aps:
            ap._heard = block
            if protocol.send_pilots is not None:
                protocol.send_pilots(ap)
            if (payload := protocol.send(ap)) is not None:
                samples[ap.index] = payload
        return Sizes(
            self.coder, self.kinds[-1], samples, self.layout.router.parents(down), self.wire
        )

    def wire(self, src: str, dst: str) -> Wire:
        if (src, dst) not in self.wires:
            router = self.layout.router
            self.wires[src, dst] = Wire(
                self.env,
                router.direction(src, dst),
                self.ledger,
                self.seeds,
                self.nodes[dst].receive,
                aps=len(self.layout.aps),
                cut_through=self.fronthaul.pipelined and router.role[dst] != "cpu",
                down=router.outages(src, dst, frozenset((src, dst))),
                silent=router.outages(src),
            )
        return self.wires[src, dst]

    def held_bytes(self) -> float:
        """The memory in samples that wait: on links, at nodes, and for the meter."""
        gathers = [gather for node in self.nodes.values() for gather in node.gathers.values()]
        for node in self.nodes.values():
            if isinstance(node, Cpu):
                gathers += [total for block in node.totals.values() for total in block.values()]
        scalars = sum(wire.held_scalars for wire in self.wires.values())
        scalars += sum(gather.held_scalars() for gather in gathers)
        return 8 * scalars + sum(block.sent.nbytes for block in self.scorer.open.values())

    def slowest_wire(self) -> Wire:
        return max(self.wires.values(), key=lambda wire: wire.free_at_s + wire.delay_s)
