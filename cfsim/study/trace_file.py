"""Writing one drop's trace as Parquet, a batch of rows at a time."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cfsim.fronthaul.ledger import Direction
from cfsim.fronthaul.message import KINDS, STATUSES

_TEXT = pa.dictionary(pa.int32(), pa.string())
TIMES = ("t_queued_s", "t_sent_s", "t_arrived_s")
SCHEMA = pa.schema(
    [
        ("drop", pa.int64()),
        *((name, _TEXT) for name in ("fronthaul", "receiver")),
        ("block", pa.int64()),
        *((name, _TEXT) for name in ("src", "dst", "kind")),
        ("scalars", pa.float64()),
        ("bits", pa.int64()),
        *((name, pa.float64()) for name in TIMES),
        ("status", _TEXT),
    ]
)


class TraceWriter:
    def __init__(self, path: Path, drop: int) -> None:
        self.drop = drop
        # Without the Arrow schema, readers get plain strings, not categories that differ by file.
        self.writer = pq.ParquetWriter(path, SCHEMA, compression="zstd", store_schema=False)

    def tracer(self, fronthaul: str, receiver: str) -> Callable[..., None]:
        return functools.partial(self._write, fronthaul, receiver)

    def _write(
        self, fronthaul: str, receiver: str, ways: list[Direction], column: dict[str, np.ndarray]
    ) -> None:
        def text(index: np.ndarray, names: list[str] | tuple[str, ...]) -> pa.Array:
            unique, place = np.unique(names, return_inverse=True)
            return pa.DictionaryArray.from_arrays(
                place[index.astype(int)].astype(np.int32), unique.tolist()
            )

        zeros = np.zeros(len(column["link"]), np.int64)
        arrays = [
            zeros + self.drop,
            text(zeros, [fronthaul]),
            text(zeros, [receiver]),
            column["block"].astype(np.int64),
            text(column["link"], [way.src for way in ways]),
            text(column["link"], [way.dst for way in ways]),
            text(column["kind"], KINDS),
            column["scalars"],
            column["bits"].astype(np.int64),
            *(pa.array(column[name], mask=np.isnan(column[name])) for name in TIMES),
            text(column["status"], STATUSES),
        ]
        self.writer.write_table(pa.Table.from_arrays(arrays, schema=SCHEMA))

    def close(self) -> None:
        self.writer.close()
