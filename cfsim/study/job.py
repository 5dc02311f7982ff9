"""The work on one drop, as it is done in this process, a local worker or a cluster's."""

import gc
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cfsim.detection.bounds import Toolkit
from cfsim.fronthaul.planned import Star
from cfsim.fronthaul.routes import Router
from cfsim.network.network import Network
from cfsim.network.receivers import CELLULAR, receiver_name
from cfsim.network.simulate import Pair, Simulation
from cfsim.study.prepare import Prepared, prepare
from cfsim.study.scenario import Scenario
from cfsim.study.tables import COLUMNS
from cfsim.study.trace_file import TraceWriter


@dataclass
class Outcome:
    """Rows for each result table. `trace` is a file, or its bytes if it came from afar."""

    identity: str
    rows: dict[str, list[list[Any]]] = field(default_factory=lambda: {name: [] for name in COLUMNS})
    trace: Path | bytes | None = None


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    drop: int
    bounds_only: bool
    trace: Path | None

    def run(self, progress: Callable[[int], None] | None = None) -> Outcome:
        # One BLAS thread is fastest for these sizes, and rounds the same way on any worker count.
        with threadpool_limits(1), ExitStack() as stack:
            prepared = prepare(self.scenario, self.drop, self.bounds_only)
            writer = None
            if self.trace is not None:
                writer = stack.enter_context(closing(TraceWriter(self.trace, self.drop)))
            outcome = self._tabulate(prepared, *self._simulate(prepared, writer, progress))
        # Networks are full of cycles, and hold large arrays that the next drop needs room for.
        if not self.bounds_only:
            gc.collect()
        return outcome

    def run_remotely(self) -> Outcome:
        """With no shared file system, the trace comes back as bytes."""
        with tempfile.TemporaryDirectory() as folder:
            outcome = replace(self, trace=self.trace and Path(folder, "trace")).run()
            if isinstance(outcome.trace, Path):
                outcome.trace = outcome.trace.read_bytes()
        return outcome

    def _simulate(
        self, prepared: Prepared, writer: TraceWriter | None, progress: Any
    ) -> tuple[dict[str, np.ndarray], dict[Pair, Network]]:
        scenario, uplink = self.scenario, prepared.uplink
        names = () if self.bounds_only else scenario.fronthauls
        main = Simulation(
            Toolkit(uplink, scenario.estimator, scenario.sic_order),
            [receiver for receiver in scenario.receivers if receiver != CELLULAR],
            {name: (scenario.fronthauls[name], prepared.routers[name]) for name in names},
            prepared.seeds,
            scenario.blocks,
            scenario.training_blocks,
            scenario.tau_c / scenario.bandwidth_hz,
            writer.tracer if writer else None,
            progress,
        )
        bounds, networks = main.run() if main.receivers else ({}, {})
        cells = uplink.drop.cellular
        if CELLULAR in scenario.receivers and cells is not None:
            # Base stations decode on their own, so every fronthaul gets the same rows.
            serves = np.arange(cells.aps)[:, None] == uplink.drop.cell
            alone = Star(), Router(Star().build(cells.aps, None))
            bound, network = replace(
                main,
                toolkit=Toolkit(replace(uplink, drop=cells, serves=serves), scenario.estimator),
                receivers=[CELLULAR],
                fronthauls={"": alone} if names else {},
                seeds=prepared.seeds.under("cellular"),
                progress=None if main.receivers else progress,
            ).run()
            bounds |= bound
            networks |= {(name, CELLULAR): network["", CELLULAR] for name in names}
        return bounds, networks

    def _tabulate(
        self, prepared: Prepared, bounds: dict[str, np.ndarray], networks: dict[Pair, Network]
    ) -> Outcome:
        outcome = Outcome(prepared.identity, trace=self.trace)
        uplink = prepared.uplink
        rows, empty = outcome.rows, np.full(uplink.drop.ues, np.nan)
        for fronthaul in self.scenario.fronthauls:
            for receiver in map(receiver_name, self.scenario.receivers):
                key, se, stderr = [self.drop, fronthaul, receiver], empty, empty
                network = networks.get((fronthaul, receiver))
                if network is not None:
                    bursts = any(way.link.burst_messages for way in network.ledger.directions)
                    se, stderr, parts = network.scorer.meter.result(bursts)
                    rows["parts"] += [[*key, *part] for part in enumerate(parts.tolist())]
                    cable_m = float(network.layout.router.graph.size("length_m"))
                    timing = network.scorer.latency() | {
                        "setup_s": network.setup_s,
                        "cable_m": cable_m,
                    }
                    for name, records in (
                        ("latency", [timing]),
                        ("links", network.ledger.totals()),
                    ):
                        columns = list(COLUMNS[name])[len(key) :]
                        rows[name] += [key + [record[c] for c in columns] for record in records]
                per_ue = (se, stderr, bounds.get(receiver, empty), uplink.pilot, uplink.power_mw)
                by_ue = zip(*(column.tolist() for column in per_ue))
                rows["se"] += [[*key, ue, *values] for ue, values in enumerate(by_ue)]
        return outcome
