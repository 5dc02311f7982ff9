"""Each link's load, waits, latency and losses, summed from a run's trace.

The trace is read in batches, so it need not fit in memory.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cfsim.errors import InputError
from cfsim.radio.nr import SYMBOLS
from cfsim.results.folder import TRACE
from cfsim.results.pattern import Pattern, pattern_of
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun
from cfsim.results.summary import block_s, blocks_per_slot, busiest, link_loads
from cfsim.results.trace.bins import Bins

LINK = [*PAIR, "src", "dst"]
MOST_BINS = 100
LOSSES = ["lost", "dropped", "late", "expired"]  # the ways in which a message can fail


def messages(
    results: StoredRun, drop: int, turn: int, pairs: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """Return an iterator over one turn of a drop's trace, in batches with a row for each message.

    Only the fronthauls and receivers in the rows of `pairs` are read.
    """
    if results.folder is None:
        raise InputError("these results were not stored, so they have no trace. Run with out=")
    file = results.folder / TRACE / f"drop-{drop:05d}.parquet"
    if not file.is_file() or str(drop) not in results.run["drop_ids"]:
        raise InputError(
            f"{results.folder} has no trace of drop {drop}. It has {len(results.run['drop_ids'])} "
            f"finished drop(s), and was run with --trace {results.run['options']['trace']}"
        )
    wanted = {(*pair, turn) for pair in zip(pairs.fronthaul, pairs.receiver)}

    def batches() -> Iterator[pd.DataFrame]:
        try:
            source = pq.ParquetFile(file)
            for group in range(source.num_row_groups):  # each holds one turn of one network
                for first in source.read_row_group(group, [*PAIR, "turn"])[:1].to_pylist():
                    # Formats before 4 have no turn.
                    if (first["fronthaul"], first["receiver"], first.get("turn", 0)) in wanted:
                        yield source.read_row_group(group).to_pandas()
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{file} is damaged: {error}") from None

    return batches()


class LinkTotals:
    """An accumulator of each link's bits, waits, latencies and losses, over one drop's trace.

    Set-up messages are left out, and times count from the start of block 0.
    """

    def __init__(self, results: StoredRun, drop: int, pairs: pd.DataFrame) -> None:
        scenario = results.run["scenario"]
        self.block_s = block_s(results.run)
        self.air_s = scenario["blocks"] * self.block_s
        self.pattern = pattern_of(results.run)
        slot_s = self.block_s * blocks_per_slot(results.run)
        self.symbol_s = slot_s / SYMBOLS if "frame" in scenario else None

        timing = results.latency[results.latency["drop"] == drop][[*PAIR, "setup_s", "max_s"]]
        loads = link_loads(results.links[results.links["drop"] == drop], results.run)
        self.links = loads.merge(pairs[PAIR]).merge(timing)
        self.index = pd.MultiIndex.from_frame(self.links[LINK])

        # An uplink message's latency counts from the end of its block or symbol, and a downlink
        # message's from `early_s` before that. Traffic may start `ahead_s` before block 0.
        down = self.links.receiver.isin(results.run.get("downlink", [])).to_numpy()
        if self.pattern is None:
            # The downlink's latency counts from the end of the block's pilots.
            data_s = self.block_s * (1 - scenario["tau_p"] / scenario["tau_c"])
            self.early_s = np.where(down, data_s, 0.0)
            ahead_s = np.zeros(len(down))
        else:
            # It counts from when a symbol leaves the CPU, whose processing starts earlier still.
            lead_s = self.links.max_s.to_numpy()
            fronthauls = scenario["fronthauls"]
            processing_s = [fronthauls[name]["cpu_processing_s"] for name in self.links.fronthaul]
            self.early_s = np.where(down, self.pattern.symbol_s + lead_s, 0.0)
            ahead_s = np.where(down, lead_s + np.array(processing_s, float), 0.0)

        self.over_run = self._bins_over_run(ahead_s)
        self.over_period: Bins | None = None
        if self.pattern:
            self.over_period = self._bins_over_period(self.pattern, ahead_s, down)
        self.sums: pd.DataFrame | None = None
        self.maxima = pd.DataFrame(0.0, range(len(self.links)), ["max_wait_s", "max_latency_s"])

    def _bins_over_run(self, ahead_s: np.ndarray) -> Bins:
        """Make time bins that cover the whole drop, until each network's queues have emptied.

        A bin is a whole number of blocks or symbols wide.
        """
        links = self.links
        step_s = self.symbol_s or self.block_s
        backlog_s = links.utilisation.clip(lower=1) * self.air_s + links.max_s + ahead_s
        span_s = backlog_s.groupby([links.fronthaul, links.receiver]).transform("max").to_numpy()
        # If traffic starts before block 0, aligning the bins with block 0 may use up one bin.
        usable_bins = np.where(ahead_s > 0, MOST_BINS - 1, MOST_BINS)
        width_s = np.ceil((span_s / step_s + 1.001) / usable_bins) * step_s
        if self.pattern:
            # Bins wider than a slot would alias with the TDD bursts, so they take whole periods.
            periods_s = np.ceil(width_s / self.pattern.period_s - 1e-9) * self.pattern.period_s
            width_s = np.where(width_s > self.pattern.slot_s, periods_s, width_s)
        start_s = -np.ceil(ahead_s / width_s) * width_s + 0.0  # adding 0.0 turns -0.0 into 0.0
        return Bins(links.rate_bps.to_numpy(), start_s, width_s, MOST_BINS)

    def _bins_over_period(self, pattern: Pattern, ahead_s: np.ndarray, down: np.ndarray) -> Bins:
        """Make a time bin for each symbol of the first TDD period.

        More bins cover the downlink traffic before the period, and the uplink traffic after it.
        """
        behind_s = min(self.links.max_s.to_numpy()[~down].max(initial=0), pattern.period_s)
        before = int(np.ceil(ahead_s.max(initial=0) / pattern.symbol_s))
        after = int(np.ceil(behind_s / pattern.symbol_s))
        width_s = np.full(len(down), pattern.symbol_s)
        count = before + SYMBOLS * len(pattern.slots) + after + 1
        return Bins(self.links.rate_bps.to_numpy(), -before * width_s, width_s, count)

    def add(self, batch: pd.DataFrame) -> None:
        """Add a batch of trace rows to the totals."""
        batch = batch[batch.block >= 0]
        link = self.index.get_indexer(pd.MultiIndex.from_frame(batch[LINK]))
        start_s = self.links.setup_s.to_numpy()[link]
        sent = batch.t_sent_s.notna()
        arrived = batch.t_arrived_s.notna() & (batch.kind != "pilot")
        wait_s = (batch.t_sent_s - batch.t_queued_s).fillna(0)
        ended_s = (batch.block + 1) * self.block_s
        if self.symbol_s is not None:
            ended_s = (SYMBOLS * batch.slot + batch.symbol + 1) * self.symbol_s
        latency_s = (batch.t_arrived_s - start_s - ended_s + self.early_s[link]).where(arrived, 0)
        terms = pd.DataFrame(
            {
                "messages": 1,
                "offered": batch.bits,
                "sent": sent,
                "wait_s": wait_s,
                "arrived": arrived,
                "latency_s": latency_s,
                "lost": batch.t_arrived_s.isna(),
                "dropped": batch.status == "dropped",
                "late": batch.status == "late",
                "expired": batch.status == "expired",
            }
        ).groupby(link)
        sums = terms.sum().reindex(self.maxima.index, fill_value=0)
        self.sums = sums if self.sums is None else self.sums + sums
        self.maxima = np.maximum(
            self.maxima,
            terms[["wait_s", "latency_s"]]
            .max()
            .reindex(self.maxima.index, fill_value=0)
            .to_numpy(),
        )
        was_sent = sent.to_numpy()
        sent_s = (batch.t_sent_s - start_s).to_numpy()[was_sent]
        bits = batch.bits.to_numpy()[was_sent]
        for bins in self._bins():
            bins.add(link[was_sent], sent_s, bits)

    def _bins(self) -> list[Bins]:
        return [self.over_run, self.over_period] if self.over_period else [self.over_run]

    def bursts(self) -> pd.DataFrame | None:
        """Return each link's bit rate in each symbol around the first TDD period, if any."""
        return self.over_period.table(self.links[LINK]) if self.over_period else None

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return two tables: each link's totals, and each link's bit rate in each time bin."""
        names = ["messages", "offered", "sent", "wait_s", "arrived", "latency_s", *LOSSES]
        sums = self.sums if self.sums is not None else pd.DataFrame(0, self.maxima.index, names)
        links = self.links[[*LINK, "rate_bps", "overloaded", "trimmed"]].assign(
            messages=sums.messages,
            load_bps=sums.offered / self.air_s,
            peak_bps=np.hstack([bins.rates_bps() for bins in self._bins()]).max(axis=1),
            utilisation=(sums.offered / self.air_s / self.links.rate_bps).fillna(0.0),
            mean_wait_s=sums.wait_s / sums.sent,
            max_wait_s=self.maxima.max_wait_s,
            mean_latency_s=sums.latency_s / sums.arrived,
            max_latency_s=self.maxima.max_latency_s,
            **sums[LOSSES],
            **self.links[["needed_bps", "needed_utilisation", "needed_mean_bps"]],
        )
        return links, self.over_run.table(links[LINK])


def bottlenecks(links: pd.DataFrame, latency: pd.DataFrame) -> pd.DataFrame:
    """Return each network's busiest link, with the whole network's losses and mean latency."""
    # Of equally busy links with no queue, the last one along the route is taken.
    by_arrival = links.sort_values("mean_latency_s", ascending=False, kind="stable")
    worst = busiest(by_arrival).sort_index().drop(columns=LOSSES)
    worst = worst.merge(links.groupby(PAIR)[LOSSES].sum().reset_index())
    return worst.merge(latency[PAIR].assign(latency_mean_s=latency.mean_s))
