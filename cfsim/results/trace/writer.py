"""Writing one drop's trace as Parquet, a batch of rows at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cfsim.fronthaul.ledger import KINDS, STATUSES
from cfsim.radio.nr import SYMBOLS
from cfsim.results.trace.spool import Pair, Spool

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
        *((name, pa.int64()) for name in ("slot", "symbol", "turn")),
    ]
)


def write_trace(path: Path, drop: int, pairs: Sequence[Pair], spools: Sequence[Spool]) -> None:
    """Write a drop's buffered trace rows to a Parquet file, in the order of the `pairs`.

    Each row group holds the rows of only one fronthaul, receiver and turn.
    """
    # Without the Arrow schema, readers get plain strings, not categories that differ by file.
    with pq.ParquetWriter(path, SCHEMA, compression="zstd", store_schema=False) as writer:
        for pair in pairs:
            for spool in spools:
                for turn, columns in spool.read(pair):
                    writer.write_table(_table(drop, pair, turn, spool.links[pair, turn], columns))


def _table(
    drop: int, pair: Pair, turn: int, links: list[tuple[str, str]], column: dict[str, np.ndarray]
) -> pa.Table:
    """Convert a batch of one network's numeric ledger columns to a table in the trace's schema."""
    zeros = np.zeros(len(column["link"]), np.int64)
    no_symbol = np.isnan(column["symbol"])
    slot, symbol = np.divmod(np.nan_to_num(column["symbol"]).astype(np.int64), SYMBOLS)
    arrays = [
        zeros + drop,
        *(_text(zeros, [name]) for name in pair),
        column["block"].astype(np.int64),
        *(_text(column["link"], ends) for ends in zip(*links)),
        _text(column["kind"], KINDS),
        column["scalars"],
        column["bits"].astype(np.int64),
        *(pa.array(column[name], mask=np.isnan(column[name])) for name in TIMES),
        _text(column["status"], STATUSES),
        pa.array(slot, mask=no_symbol),
        pa.array(symbol, mask=no_symbol),
        zeros + turn,
    ]
    return pa.Table.from_arrays(arrays, schema=SCHEMA)


def _text(index: np.ndarray, names: Sequence[str]) -> pa.Array:
    """Return `names[index]` as a dictionary-encoded Arrow column."""
    unique, place = np.unique(names, return_inverse=True)
    codes = place[index.astype(int)].astype(np.int32)
    return pa.DictionaryArray.from_arrays(codes, unique.tolist())
