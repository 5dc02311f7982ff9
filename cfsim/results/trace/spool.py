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
    # For each network: each batch's turn, offset, size and number of rows.
    batches: dict[Pair, list[tuple[int, int, int, int]]] = field(
        default_factory=partial(defaultdict, list)
    )
    links: dict[tuple[Pair, int], list[tuple[str, str]]] = field(default_factory=dict)  # by turn

    def tracer(self, pair: Pair, turn: int) -> Tracer:
        """Return the callback through which one network's ledger appends the rows of one turn."""
        return partial(self._append, pair, turn)

    def _append(self, pair: Pair, turn: int, hops: list[Hop], rows: np.ndarray) -> None:
        import pyarrow as pa  # here, as most jobs are not traced

        assert isinstance(self.place, Path)
        packed = pa.compress(rows.T.tobytes(), "zstd")  # columns compress better than rows
        with self.place.open("ab") as file:
            self.batches[pair].append((turn, file.tell(), len(packed), len(rows)))
            file.write(packed)
        self.links[pair, turn] = [(hop.src, hop.dst) for hop in hops]

    def read(self, pair: Pair) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        """Yield one network's batches of rows, each as its turn and a dict of columns."""
        import pyarrow as pa

        for turn, offset, size, rows in self.batches.get(pair, ()):
            place = self.place
            with place.open("rb") if isinstance(place, Path) else io.BytesIO(place) as file:
                file.seek(offset)
                raw = pa.decompress(file.read(size), 8 * len(FIELDS) * rows, "zstd")
            yield turn, dict(zip(FIELDS, np.frombuffer(raw).reshape(len(FIELDS), rows)))

    def pack(self) -> None:
        """Load the file into memory, so that it can be sent to another machine."""
        if isinstance(self.place, Path):
            self.place = self.place.read_bytes() if self.batches else b""

    def discard(self) -> None:
        """Delete the temporary file, if there is one."""
        if isinstance(self.place, Path):
            self.place.unlink(missing_ok=True)
