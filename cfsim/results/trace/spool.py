"""A temporary file for a job's trace rows, until the drop's trace is written.

A drop's networks may run on several workers, and are interleaved on each. The trace must be the
same however they ran, so its rows are buffered here and put in order afterwards.
"""

import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.ledger import FIELDS, Tracer

Pair = tuple[str, str]  # the names of a fronthaul and a receiver


@dataclass
class Spool:
    """The trace rows of one job, buffered as compressed batches.

    `place` is the file that holds the batches, or its contents after `pack`.
    """

    place: Path | bytes
    # For each network: its links' ends, and each batch's offset, size and number of rows.
    links: dict[Pair, list[tuple[str, str]]] = field(default_factory=dict)
    batches: dict[Pair, list[tuple[int, int, int]]] = field(
        default_factory=partial(defaultdict, list)
    )

    def tracer(self, pair: Pair) -> Tracer:
        """Return the callback through which one network's ledger appends its rows."""
        return partial(self._append, pair)

    def _append(self, pair: Pair, hops: list[Hop], rows: np.ndarray) -> None:
        import pyarrow as pa  # here, as most jobs are not traced

        assert isinstance(self.place, Path)
        packed = pa.compress(rows.T.tobytes(), "zstd")  # columns compress better than rows
        with self.place.open("ab") as file:
            self.batches[pair].append((file.tell(), len(packed), len(rows)))
            file.write(packed)
        self.links[pair] = [(hop.src, hop.dst) for hop in hops]

    def read(self, pair: Pair) -> Iterator[dict[str, np.ndarray]]:
        """Yield one network's batches of rows, each as a dict of columns."""
        import pyarrow as pa

        for offset, size, rows in self.batches.get(pair, ()):
            place = self.place
            with place.open("rb") if isinstance(place, Path) else io.BytesIO(place) as file:
                file.seek(offset)
                raw = pa.decompress(file.read(size), 8 * len(FIELDS) * rows, "zstd")
            yield dict(zip(FIELDS, np.frombuffer(raw).reshape(len(FIELDS), rows)))

    def pack(self) -> None:
        """Load the file into memory, so that it can be sent to another machine."""
        if isinstance(self.place, Path):
            self.place = self.place.read_bytes() if self.batches else b""

    def discard(self) -> None:
        """Delete the temporary file, if there is one."""
        if isinstance(self.place, Path):
            self.place.unlink(missing_ok=True)
