"""The work on one drop, or on some of its networks. It is the same on any worker."""

import tempfile
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from cfsim.detection.bounds import Toolkit
from cfsim.detection.qam_meter import QamMeter
from cfsim.fronthaul.capture import Capture
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Router
from cfsim.fronthaul.shapes import Star
from cfsim.network.memory import swept_up
from cfsim.network.network import Network
from cfsim.network.simulate import Blueprint, Pair, Progress, Simulation
from cfsim.protocols.receivers import CELLULAR, SCHEMES, receiver_name, scheme_of
from cfsim.radio.uplink import Uplink
from cfsim.results.records import COLUMNS, DropRecord, Row
from cfsim.results.trace_spool import Spool
from cfsim.running.pcap import Ends, capture_for, ends_of
from cfsim.scenario.prepare import Prepared, prepare
from cfsim.scenario.scenario import Scenario, block_s

Simulated = tuple[dict[Pair, Network], dict[str, np.ndarray]]  # and each receiver's bound


@dataclass
class Outcome:
    """For each network that a job ran: its rows of each table. `spool` has their messages."""

    identity: str
    pairs: dict[Pair, dict[str, list[Row]]]
    spool: Spool | None
    pcaps: dict[Pair, bytes]


def _unwatched(stage: str, blocks: int) -> None:
    """Progress that nobody is shown."""


@dataclass(frozen=True)
class Job:
    """`pairs` names the networks to run. `run_index` tells a sweep's scenarios apart."""

    scenario: Scenario
    drop: int
    pairs: Sequence[Pair]
    bounds_only: bool = False
    run_index: int = 0
    spool: Path | None = None  # where to keep its messages, if it is traced
    pcap: str | None = None  # the link to capture

    def run(self, progress: Progress = _unwatched) -> Outcome:
        # One BLAS thread is fastest for these sizes, and rounds the same way on any worker count.
        with threadpool_limits(1), swept_up():
            return self._run(progress)

    def run_remotely(self, progress: Progress) -> Outcome:
        """With no shared file system, the messages come back as bytes."""
        with tempfile.TemporaryDirectory() as folder:
            outcome = replace(self, spool=self.spool and Path(folder, "spool")).run(progress)
            if outcome.spool is not None:
                outcome.spool.pack()
        return outcome

    def _run(self, progress: Progress) -> Outcome:
        scenario, spool = self.scenario, None if self.spool is None else Spool(self.spool)
        prepared = prepare(scenario, self.drop, self.bounds_only)
        simulation = Simulation(
            Toolkit(prepared.uplink, scenario.estimator, scenario.sic_order),
            prepared.seeds,
            scenario.blocks,
            scenario.training_blocks,
            block_s(scenario),
            scenario.frame,
            progress,
        )
        captures = self._captures(prepared)
        networks, bounds = self._cell_free(simulation, prepared, spool, captures)
        if cellular := [pair for pair in self.pairs if pair[1] == CELLULAR]:
            if len(cellular) < len(self.pairs):
                simulation = replace(simulation, progress=_unwatched)
            found, bound = self._cellular(simulation, prepared.uplink, cellular)
            networks, bounds = networks | found, bounds | bound
        rows = {
            pair: _rows(
                [self.drop, *pair],
                prepared.uplink,
                scenario.bandwidth_hz
                if scenario.frame is None
                else scenario.tau_c / block_s(scenario),
                networks.get(pair),
                bounds.get(pair[1]),
            )
            for pair in self.pairs
        }
        pcaps = {
            pair: capture.as_pcap(networks[pair].setup_s)
            for pair, taps in captures.items()
            for capture in taps.values()
            if capture.sent
        }
        return Outcome(prepared.identity, rows, spool, pcaps)

    def _captures(self, prepared: Prepared) -> dict[Pair, dict[Ends, Capture]]:
        if self.pcap is None:
            return {}
        ends = ends_of(self.pcap, prepared)
        made = {pair: capture_for(ends, self.scenario, prepared, pair[0]) for pair in self.pairs}
        return {pair: {ends: capture} for pair, capture in made.items() if capture is not None}

    def _cell_free(
        self,
        simulation: Simulation,
        prepared: Prepared,
        spool: Spool | None,
        captures: dict[Pair, dict[Ends, Capture]],
    ) -> Simulated:
        receivers = {receiver_name(one): one for one in self.scenario.receivers}
        blueprints, schemes = {}, {}
        for pair in self.pairs:
            name, receiver = pair[0], receivers[pair[1]]
            if receiver == CELLULAR:
                continue
            if (scheme := scheme_of(receiver)) is not None:
                schemes[pair[1]] = scheme
            if not self.bounds_only:
                fronthaul, router = self.scenario.fronthauls[name], prepared.routers[name]
                ledger = Ledger(None if spool is None else spool.tracer(pair))
                blueprints[pair] = Blueprint(
                    receiver, fronthaul, router, ledger, captures.get(pair, {})
                )
        return simulation.run(blueprints, schemes)

    def _cellular(self, simulation: Simulation, uplink: Uplink, pairs: list[Pair]) -> Simulated:
        """Level 1 on the base stations. They decode alone, so one run serves every fronthaul."""
        cells = uplink.drop.cellular
        assert cells is not None
        serves = np.arange(cells.aps)[:, None] == uplink.drop.cell
        toolkit = Toolkit(replace(uplink, drop=cells, serves=serves), self.scenario.estimator)
        simulation = replace(simulation, toolkit=toolkit, seeds=simulation.seeds.under("cellular"))
        alone = Blueprint(CELLULAR, Star(), Router(Star().build(cells.aps, None)), Ledger(None))
        blueprints = {} if self.bounds_only else {pairs[0]: alone}
        networks, bounds = simulation.run(blueprints, {CELLULAR: SCHEMES[CELLULAR]})
        return {pair: network for network in networks.values() for pair in pairs}, bounds


# Each job's place in the list, with its outcome, in the order in which they finish.
Outcomes = Generator[tuple[int, Outcome], None, None]


def _rows(
    key: Row, uplink: Uplink, uses_per_s: float, network: Network | None, bound: np.ndarray | None
) -> dict[str, list[Row]]:
    """One network's rows of each table. Each starts with the `key`."""
    se = stderr = ber = evm = empty = np.full(uplink.drop.ues, np.nan)
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    if network is not None:
        bursts = any(way.link.burst_messages for way in network.ledger.directions)
        se, stderr, parts = (meter := network.scorer.meter).result(bursts)
        if isinstance(meter, QamMeter):
            ber, evm = meter.errors()
            rows["constellation"] = _constellation(key, meter, se) if key[0] == 0 else []
        rows["parts"] = [[*key, *part] for part in enumerate(parts.tolist())]
        cable_m = float(network.router.graph.size("length_m"))
        timing = network.scorer.latency() | {"setup_s": network.setup_s, "cable_m": cable_m}
        timing["aps_serving"] = network.aps_serving
        rows["latency"] = [[*key, *(timing[name] for name in list(COLUMNS["latency"])[len(key) :])]]
        columns = list(COLUMNS["links"])[len(key) :]
        links = network.ledger.totals(network.world.block_s)
        rows["links"] = [key + [link[c] for c in columns] for link in links]
    per_ue = (
        se,
        stderr,
        empty if bound is None else bound,
        uplink.pilot,
        uplink.power_mw,
        se * uses_per_s,
        ber,
        evm,
    )
    by_ue = zip(*(column.tolist() for column in per_ue))
    rows["se"] = [[*key, ue, *values] for ue, values in enumerate(by_ue)]
    return rows


def _constellation(key: Row, meter: QamMeter, se: np.ndarray) -> list[Row]:
    """Some estimates of the UE with the median SE."""
    ue = int(np.argsort(se, kind="stable")[(len(se) - 1) // 2])
    points = meter.points[ue, : meter.kept[ue]].astype(complex).round(4)
    return [[*key, ue, point.real, point.imag] for point in points.tolist()]


def join(shares: Sequence[Outcome], pairs: Sequence[Pair]) -> DropRecord:
    """A whole drop, with its networks in the order of `pairs`, whichever jobs ran them."""
    found = {pair: rows for share in shares for pair, rows in share.pairs.items()}
    tables = {name: [row for pair in pairs for row in found[pair][name]] for name in COLUMNS}
    return cast(DropRecord, {"identity": shares[0].identity, **tables})
