"""Each link's totals from a run's trace. It is read in batches, so any size will do."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cfsim.errors import InputError
from cfsim.radio.nr import SYMBOLS
from cfsim.results.folder import TRACE
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun
from cfsim.results.summary import block_s, busiest, link_loads, slot_width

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
        self.block_s = block_s(results.run)
        slot_s = self.block_s * slot_width(results.run)
        self.symbol_s = slot_s / SYMBOLS if "frame" in results.run["scenario"] else None
        step_s = self.symbol_s or self.block_s
        timing = results.latency[results.latency["drop"] == drop][[*PAIR, "setup_s", "max_s"]]
        loads = link_loads(results.links[results.links["drop"] == drop], results.run)
        self.links = loads.merge(pairs[PAIR]).merge(timing)
        # A downlink's block sets out when its pilots end, and not when the block does.
        scenario, down = results.run["scenario"], results.run.get("downlink", [])
        data_s = self.block_s * (1 - scenario["tau_p"] / scenario["tau_c"])
        self.early_s = data_s * self.links.receiver.isin(down).to_numpy()
        self.air_s = results.run["scenario"]["blocks"] * self.block_s
        # A pair's bins are whole blocks or symbols, and last until its slowest link has emptied.
        backlog_s = self.links.utilisation.clip(lower=1) * self.air_s + self.links.max_s
        span_s = backlog_s.groupby([self.links.fronthaul, self.links.receiver]).transform("max")
        self.width_s = (np.ceil((span_s / step_s + 1.001) / MOST_BINS) * step_s).to_numpy()
        self.index = pd.MultiIndex.from_frame(self.links[LINK])
        self.sums: pd.DataFrame | None = None
        self.most = pd.DataFrame(0.0, range(len(self.links)), ["max_wait_s", "max_latency_s"])
        self.bits, self.slopes = np.zeros((2, len(self.links), MOST_BINS + 2))

    def add(self, batch: pd.DataFrame) -> None:
        batch = batch[batch.block >= 0]
        link = self.index.get_indexer(pd.MultiIndex.from_frame(batch[LINK]))
        start_s = self.links.setup_s.to_numpy()[link]
        sent, arrived = batch.t_sent_s.notna(), batch.t_arrived_s.notna() & (batch.kind != "pilot")
        wait_s = (batch.t_sent_s - batch.t_queued_s).fillna(0)
        ended_s = (batch.block + 1) * self.block_s - self.early_s[link]
        if self.symbol_s is not None:
            ended_s = (SYMBOLS * batch.slot + batch.symbol + 1) * self.symbol_s
        latency_s = (batch.t_arrived_s - start_s - ended_s).where(arrived, 0)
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
        self._spread(link[on], (batch.t_sent_s - start_s).to_numpy()[on], batch.bits.to_numpy()[on])

    def _spread(self, link: np.ndarray, start_s: np.ndarray, bits: np.ndarray) -> None:
        """Share each message among the bins that it spans, so that none exceeds the link's rate."""
        rate, width = self.links.rate_bps.to_numpy()[link], self.width_s[link]
        instant = np.isnan(rate)
        place = np.minimum(start_s / width + 1e-9, MOST_BINS).astype(int)
        np.add.at(self.bits, (link[instant], place[instant]), bits[instant])
        link, rate, width, start_s, bits = (a[~instant] for a in (link, rate, width, start_s, bits))
        for sign, time_s in ((1, start_s), (-1, start_s + bits / rate)):
            place = np.minimum(time_s / width, MOST_BINS).astype(int)
            np.add.at(self.bits, (link, place), sign * rate * ((place + 1) * width - time_s))
            np.add.at(self.slopes, (link, place + 1), sign * rate * width)

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row for each link, and a row for each link and time bin."""
        bits = (self.bits + self.slopes.cumsum(axis=1))[:, :MOST_BINS]
        rates = bits.round().clip(0) / self.width_s[:, None]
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
            peak_bps=rates.max(axis=1),
            utilisation=(sums.offered / self.air_s / self.links.rate_bps).fillna(0.0),
            mean_wait_s=sums.wait_s / sums.sent,
            max_wait_s=self.most.max_wait_s,
            mean_latency_s=sums.latency_s / sums.arrived,
            max_latency_s=self.most.max_latency_s,
            **sums[["lost", "dropped", "late", "expired"]],
            **self.links[["needed_bps", "needed_utilisation"]],
        )
        over_time = links[LINK].loc[links.index.repeat(MOST_BINS)].reset_index(drop=True)
        over_time["t_s"] = (self.width_s[:, None] * np.arange(MOST_BINS)).ravel()
        over_time["carried_bps"] = rates.ravel()
        return links, over_time


def bottlenecks(links: pd.DataFrame, latency: pd.DataFrame) -> pd.DataFrame:
    """Each network's busiest link, with the losses of all its links and its own latency."""
    losses = ["lost", "dropped", "late", "expired"]
    # Of equal links with no queue, take the last on the way.
    by_arrival = links.sort_values("mean_latency_s", ascending=False, kind="stable")
    worst = busiest(by_arrival).sort_index().drop(columns=losses)
    worst = worst.merge(links.groupby(PAIR)[losses].sum().reset_index())
    return worst.merge(latency[PAIR].assign(latency_mean_s=latency.mean_s))
