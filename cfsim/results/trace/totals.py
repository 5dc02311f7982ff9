"""Each link's totals from a run's trace. It is read in batches, so any size will do."""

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
from cfsim.results.summary import block_s, busiest, link_loads, slot_width
from cfsim.results.trace.bins import Bins

LINK = [*PAIR, "src", "dst"]
MOST_BINS = 100


def messages(results: StoredRun, drop: int, pairs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Batches of one drop's messages, for the given pairs."""
    if results.folder is None:
        raise InputError("these results were not stored, so they have no trace. Run with out=")
    file = results.folder / TRACE / f"drop-{drop:05d}.parquet"
    if not file.is_file() or str(drop) not in results.run["drop_ids"]:
        raise InputError(
            f"{results.folder} has no trace of drop {drop}. It has {len(results.run['drop_ids'])} "
            f"finished drop(s), and was run with --trace {results.run['options']['trace']}"
        )
    wanted = set(zip(pairs.fronthaul, pairs.receiver))

    def batches() -> Iterator[pd.DataFrame]:
        try:
            source = pq.ParquetFile(file)
            for group in range(source.num_row_groups):  # each holds one pair
                first = source.read_row_group(group, PAIR).slice(0, 1).to_pylist()
                if first and tuple(first[0].values()) in wanted:
                    yield source.read_row_group(group).to_pandas()
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{file} is damaged: {error}") from None

    return batches()


class LinkTotals:
    """Sums for each link over the blocks. Times count from block 0's start."""

    def __init__(self, results: StoredRun, drop: int, pairs: pd.DataFrame) -> None:
        self.block_s, self.pattern = block_s(results.run), pattern_of(results.run)
        slot_s = self.block_s * slot_width(results.run)
        self.symbol_s = slot_s / SYMBOLS if "frame" in results.run["scenario"] else None
        timing = results.latency[results.latency["drop"] == drop][[*PAIR, "setup_s", "max_s"]]
        loads = link_loads(results.links[results.links["drop"] == drop], results.run)
        self.links = loads.merge(pairs[PAIR]).merge(timing)
        scenario = results.run["scenario"]
        down = self.links.receiver.isin(results.run.get("downlink", [])).to_numpy()
        self.air_s = scenario["blocks"] * self.block_s
        # A downlink's latency counts from `early_s` before the end of its block or symbol.
        if self.pattern is None:  # from the end of its pilots
            self.early_s = down * self.block_s * (1 - scenario["tau_p"] / scenario["tau_c"])
            ahead_s = np.zeros(len(down))
        else:  # from when it leaves the CPU, which starts on it a little earlier still
            lead_s = self.links.max_s.to_numpy()
            self.early_s = down * (self.pattern.symbol_s + lead_s)
            busy_s = [
                scenario["fronthauls"][one]["cpu_processing_s"] for one in self.links.fronthaul
            ]
            ahead_s = down * (lead_s + np.array(busy_s, float))
        self.over_run = self._bins_over_run(ahead_s)
        self.over_period = self.pattern and self._bins_over_period(self.pattern, ahead_s, down)
        self.index = pd.MultiIndex.from_frame(self.links[LINK])
        self.sums: pd.DataFrame | None = None
        self.most = pd.DataFrame(0.0, range(len(self.links)), ["max_wait_s", "max_latency_s"])

    def _bins_over_run(self, ahead_s: np.ndarray) -> Bins:
        """A pair's bins are whole blocks or symbols, and last until its links have emptied."""
        links, step_s = self.links, self.symbol_s or self.block_s
        backlog_s = links.utilisation.clip(lower=1) * self.air_s + links.max_s + ahead_s
        span_s = backlog_s.groupby([links.fronthaul, links.receiver]).transform("max").to_numpy()
        # One bin may go to starting on a whole number of them before block 0.
        width_s = np.ceil((span_s / step_s + 1.001) / (MOST_BINS - (ahead_s > 0))) * step_s
        if self.pattern:  # bins too wide to show the bursts would beat against them
            periods_s = np.ceil(width_s / self.pattern.period_s - 1e-9) * self.pattern.period_s
            width_s = np.where(width_s > self.pattern.slot_s, periods_s, width_s)
        start_s = -np.ceil(ahead_s / width_s) * width_s + 0.0
        return Bins(links.rate_bps.to_numpy(), start_s, width_s, MOST_BINS)

    def _bins_over_period(self, pattern: Pattern, ahead_s: np.ndarray, down: np.ndarray) -> Bins:
        """A bin for each symbol of the first period, and of the lead and the latency around it."""
        behind_s = min(self.links.max_s.to_numpy()[~down].max(initial=0), pattern.period_s)
        before, after = (
            int(np.ceil(time_s / pattern.symbol_s)) for time_s in (ahead_s.max(initial=0), behind_s)
        )
        width_s = np.full(len(down), pattern.symbol_s)
        count = before + SYMBOLS * len(pattern.slots) + after + 1
        return Bins(self.links.rate_bps.to_numpy(), -before * width_s, width_s, count)

    def add(self, batch: pd.DataFrame) -> None:
        batch = batch[batch.block >= 0]
        link = self.index.get_indexer(pd.MultiIndex.from_frame(batch[LINK]))
        start_s = self.links.setup_s.to_numpy()[link]
        sent, arrived = batch.t_sent_s.notna(), batch.t_arrived_s.notna() & (batch.kind != "pilot")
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
        sums = terms.sum().reindex(self.most.index, fill_value=0)
        self.sums = sums if self.sums is None else self.sums + sums
        self.most = np.maximum(
            self.most,
            terms[["wait_s", "latency_s"]].max().reindex(self.most.index, fill_value=0).to_numpy(),
        )
        on = sent.to_numpy()
        sent_s, bits = (batch.t_sent_s - start_s).to_numpy()[on], batch.bits.to_numpy()[on]
        for bins in self._bins():
            bins.add(link[on], sent_s, bits)

    def _bins(self) -> list[Bins]:
        return [self.over_run, self.over_period] if self.over_period else [self.over_run]

    def bursts(self) -> pd.DataFrame | None:
        """Under TDD, a row for each link and each symbol in and around the first period."""
        return self.over_period.table(self.links[LINK]) if self.over_period else None

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row for each link, and a row for each link and time bin."""
        names = [
            "messages",
            "offered",
            "sent",
            "wait_s",
            "arrived",
            "latency_s",
            "lost",
            "dropped",
            "late",
            "expired",
        ]
        sums = self.sums if self.sums is not None else pd.DataFrame(0, self.most.index, names)
        links = self.links[[*LINK, "rate_bps", "overloaded", "trimmed"]].assign(
            messages=sums.messages,
            load_bps=sums.offered / self.air_s,
            peak_bps=np.hstack([bins.rates_bps() for bins in self._bins()]).max(axis=1),
            utilisation=(sums.offered / self.air_s / self.links.rate_bps).fillna(0.0),
            mean_wait_s=sums.wait_s / sums.sent,
            max_wait_s=self.most.max_wait_s,
            mean_latency_s=sums.latency_s / sums.arrived,
            max_latency_s=self.most.max_latency_s,
            **sums[["lost", "dropped", "late", "expired"]],
            **self.links[["needed_bps", "needed_utilisation", "needed_mean_bps"]],
        )
        return links, self.over_run.table(links[LINK])


def bottlenecks(links: pd.DataFrame, latency: pd.DataFrame) -> pd.DataFrame:
    """Each network's busiest link, with the losses of all its links and its own latency."""
    losses = ["lost", "dropped", "late", "expired"]
    # Of equal links with no queue, take the last on the way.
    by_arrival = links.sort_values("mean_latency_s", ascending=False, kind="stable")
    worst = busiest(by_arrival).sort_index().drop(columns=losses)
    worst = worst.merge(links.groupby(PAIR)[losses].sum().reset_index())
    return worst.merge(latency[PAIR].assign(latency_mean_s=latency.mean_s))
