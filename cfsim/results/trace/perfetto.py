"""Writing a drop's messages as a timeline in Chrome's trace format, which Perfetto opens."""

import json
from collections.abc import Mapping
from typing import TextIO

import pandas as pd

from cfsim.results.pattern import pattern_of
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun
from cfsim.results.summary import blocks_per_slot
from cfsim.results.trace.totals import LINK


class Timeline:
    """A writer of the messages of a drop's first `blocks` blocks, as a timeline for Perfetto.

    Each fronthaul and receiver is shown as a process, and each directed link as one of its tracks.
    Under TDD the timeline covers whole periods, and one more track shows the slots on the air.
    """

    def __init__(self, file: TextIO, results: StoredRun, drop: int, blocks: int) -> None:
        self.file = file
        self.blocks = blocks
        self.pattern = pattern_of(results.run)
        self.blocks_per_slot = blocks_per_slot(results.run)
        if self.pattern:
            blocks_per_period = self.blocks_per_slot * len(self.pattern.slots)
            periods = -(-blocks // blocks_per_period)  # rounded up
            self.blocks = min(periods * blocks_per_period, results.run["scenario"]["blocks"])
        links = results.links[results.links["drop"] == drop]
        timing = results.latency[results.latency["drop"] == drop]
        self.setup_s = timing.set_index(PAIR).setup_s.to_dict()
        self.rate_bps = links.groupby(LINK).rate_bps.first().fillna(float("inf")).to_dict()
        self.ids: dict[tuple[str, ...], int] = {}
        self.separator = ""
        file.write('{"displayTimeUnit": "ns", "traceEvents": [')

    def add(self, batch: pd.DataFrame) -> None:
        """Write a batch of trace rows: a slice for a sent message, and a mark for any other."""
        for row in batch[batch.block < self.blocks].itertuples():
            link = (row.fronthaul, row.receiver, row.src, row.dst)
            pid = self.ids.get(link[:2]) or self._add_process(link[:2])
            tid = self._id_of(link, "thread_name", " -> ".join(link[2:]), pid)
            what = "set-up" if row.block < 0 else f"block {row.block}"
            if pd.notna(getattr(row, "slot", None)):
                what = f"slot {row.slot:.0f}, symbol {row.symbol:.0f}"
            event = {"name": f"{row.kind}, {what}", "cat": row.status, "pid": pid, "tid": tid}
            details = {"status": row.status, "bits": row.bits, "queued_us": row.t_queued_s * 1e6}
            if pd.notna(row.t_arrived_s):
                details["arrived_us"] = row.t_arrived_s * 1e6
            if pd.isna(row.t_sent_s):
                self._write(event | {"ph": "i", "ts": row.t_queued_s * 1e6, "args": details})
            else:
                # A nanosecond short, as Perfetto discards slices that overlap by rounding.
                length_us = max(row.bits / self.rate_bps[link] * 1e6 - 1e-3, 0)
                self._write(
                    event | {"ph": "X", "ts": row.t_sent_s * 1e6, "dur": length_us, "args": details}
                )

    def _add_process(self, pair: tuple[str, ...]) -> int:
        """Declare a fronthaul and receiver as a process with its TDD slots, and return its id."""
        pid = self._id_of(pair, "process_name", ", ".join(pair))
        if pattern := self.pattern:
            tid = self._id_of((*pair, "air"), "thread_name", "on the air", pid)
            event = {"ph": "X", "cat": "air", "pid": pid, "tid": tid}
            for slot in range(self.blocks // self.blocks_per_slot):
                name = f"{pattern.slots[slot % len(pattern.slots)]}, slot {slot}"
                start_us = (self.setup_s[pair] + slot * pattern.slot_s) * 1e6
                self._write(
                    event | {"name": name, "ts": start_us, "dur": pattern.slot_s * 1e6 - 1e-3}
                )
        return pid

    def _id_of(self, key: tuple[str, ...], role: str, name: str, pid: int | None = None) -> int:
        """Return the id of a process or a track, and write its name when it is first used.

        `role` is "process_name" or "thread_name". A track also gives the `pid` of its process.
        """
        if key not in self.ids:
            new_id = self.ids[key] = len(self.ids) + 1
            self._write(
                {
                    "ph": "M",
                    "name": role,
                    "pid": pid or new_id,
                    "tid": new_id,
                    "args": {"name": name},
                }
            )
        return self.ids[key]

    def _write(self, event: Mapping[str, object]) -> None:
        # Perfetto would show an escaped letter as its escape.
        self.file.write(f"{self.separator}\n{json.dumps(event, ensure_ascii=False)}")
        self.separator = ","

    def close(self) -> None:
        self.file.write("\n]}\n")
