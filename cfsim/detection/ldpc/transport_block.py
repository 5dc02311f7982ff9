"""The size of a transport block, and its split into code blocks, for one layer.

The size is from TS 38.214, Section 5.1.3.2. The rest is from TS 38.212, Sections 5.2.2, 5.4.2 and
7.2.2.
"""

import math
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

from cfsim.detection.ldpc.mcs import Mcs, read_table

LARGEST_SMALL_BLOCK = 3824  # in bits. Up to this size a table gives the size, and the CRC is short
CRC_BITS, SHORT_CRC_BITS = 24, 16
LARGEST_CODE_BLOCK = {1: 8448, 2: 3840}  # in bits, by base graph
# A lifting size is one of these times a power of two. Its place here is the number of its set.
LIFTING_FACTORS = 2, 3, 5, 7, 9, 11, 13, 15
LARGEST_LIFTING = 384


class CodeBlock(NamedTuple):
    """The format of one LDPC code block."""

    base_graph: int  # 1 or 2
    lifting: int  # Z: each entry of the base graph stands for a Z x Z matrix
    info_bits: int  # K': its share of the transport block, with any CRC but without filler bits
    qam_bits: int
    symbols: int  # the resource elements that carry it


class TransportBlock(NamedTuple):
    """The format of one UE's transport block in one slot."""

    bits: int  # its size A: the user's data, without any CRC
    code_blocks: tuple[CodeBlock, ...]  # in the order in which they fill the resource elements


@lru_cache(maxsize=1024)
def transport_block(mcs: Mcs, resource_elements: int) -> TransportBlock:
    """Return the transport block that an MCS puts on a slot with this many data symbols."""
    bits = _size(mcs, resource_elements)
    base_graph = _base_graph(bits, mcs.rate)
    with_crc = bits + (CRC_BITS if bits > LARGEST_SMALL_BLOCK else SHORT_CRC_BITS)
    count, info_bits = 1, with_crc
    if with_crc > LARGEST_CODE_BLOCK[base_graph]:  # each code block then has a CRC of its own
        count = math.ceil(with_crc / (LARGEST_CODE_BLOCK[base_graph] - CRC_BITS))
        info_bits = with_crc // count + CRC_BITS
    lifting = _lifting(base_graph, with_crc, info_bits)
    symbols, longer = divmod(resource_elements, count)
    lengths = [symbols] * (count - longer) + [symbols + 1] * longer
    blocks = (CodeBlock(base_graph, lifting, info_bits, mcs.qam_bits, length) for length in lengths)
    return TransportBlock(bits, tuple(blocks))


def lifting_set(lifting: int) -> int:
    """Return the number of the set that a lifting size is in, which picks the graph's shifts."""
    odd_part = lifting // (lifting & -lifting)
    return LIFTING_FACTORS.index(2 if odd_part == 1 else odd_part)


def _size(mcs: Mcs, resource_elements: int) -> int:
    wanted = resource_elements * mcs.qam_bits * mcs.rate
    if wanted <= LARGEST_SMALL_BLOCK:
        step = 2 ** max(3, _floor_log2(wanted) - 6)
        rounded = max(24, step * math.floor(wanted / step))
        return next(size for size in _small_sizes() if size >= rounded)
    step = 2 ** (_floor_log2(wanted - CRC_BITS) - 5)
    rounded = max(3840, step * math.floor((wanted - CRC_BITS) / step + Fraction(1, 2)))
    count = 1
    if mcs.rate <= Fraction(1, 4):
        count = math.ceil((rounded + CRC_BITS) / 3816)
    elif rounded > 8424:
        count = math.ceil((rounded + CRC_BITS) / 8424)
    return 8 * count * math.ceil((rounded + CRC_BITS) / (8 * count)) - CRC_BITS


def _base_graph(bits: int, rate: Fraction) -> int:
    is_short = bits <= 292 or (bits <= LARGEST_SMALL_BLOCK and rate <= Fraction(67, 100))
    return 2 if is_short or rate <= Fraction(1, 4) else 1


def _lifting(base_graph: int, with_crc: int, info_bits: int) -> int:
    """Return the smallest lifting size for which a code block's bits fit the graph's columns."""
    columns = 22
    if base_graph == 2:
        columns = next(
            n for above, n in [(640, 10), (560, 9), (192, 8), (0, 6)] if with_crc > above
        )
    sizes = (factor * 2**power for factor in LIFTING_FACTORS for power in range(8))
    return min(size for size in sizes if size <= LARGEST_LIFTING and columns * size >= info_bits)


def _floor_log2(value: Fraction) -> int:
    return math.floor(value).bit_length() - 1


@cache
def _small_sizes() -> list[int]:
    return [int(row["tbs"]) for row in read_table("tbs_small")]
