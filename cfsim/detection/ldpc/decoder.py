"""Decoding one LDPC code block, with layered min-sum in 16-bit integers.

A base graph's row is a layer of Z parity checks, which are all updated at once. The loops over
those Z checks vectorise, which is where the speed comes from.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.ldpc.mcs import read_table
from cfsim.detection.ldpc.transport_block import CodeBlock, lifting_set

ITERATIONS = 20
INFO_COLUMNS = {1: 22, 2: 10}  # by base graph
PUNCTURED_COLUMNS = 2  # the first bits of a codeword are never sent
CORE_ROWS = 4  # each further row of a base graph brings one parity column that only it checks
MOST_EDGES_IN_A_ROW = 19
STEPS_PER_NAT = 16  # the integer that stands for an LLR of 1
# No LLR or message is larger than this. A bit has at most 30 checks, so its sum fits 16 bits.
LIMIT = 1000
# Min-sum overstates a message, the more so the closer its two smallest inputs are. This is the most
# that is taken off for that, and the correction falls by a quarter of their difference.
CORRECTION = 11


class ParityChecks(NamedTuple):
    """The rows of a lifted base graph that a code block needs, as a list of edges."""

    row_starts: np.ndarray  # where each row's edges start, and finally their number
    columns: np.ndarray  # each edge's column
    shifts: np.ndarray  # check i of the edge's row takes bit (i + shift) mod Z of its column


def decodes(block: CodeBlock, llrs: np.ndarray) -> bool:
    """Return whether a code block decodes, from LLRs that are positive where they are right.

    The decoder stops as soon as all the information bits are right, as one with a perfect CRC
    would. A bit whose LLR ends at exactly 0 counts as wrong.
    """
    return _decodes(rate_recovered(block, llrs), *parity_checks(block), block.info_bits)


def rate_recovered(block: CodeBlock, llrs: np.ndarray) -> np.ndarray:
    """Put the LLRs that were sent back into their codeword, as integers: (columns, Z).

    This undoes the rate matching of TS 38.212, Section 5.4.2.1. The LLRs of a repeated bit add up,
    a bit that was not sent has 0, and the filler bits are known to be 0.
    """
    columns = INFO_COLUMNS[block.base_graph] + _rows_needed(block)
    codeword = np.zeros(columns * block.lifting, np.int16)
    _scatter(llrs.ravel(), _sent_positions(block), codeword)
    codeword[block.info_bits : INFO_COLUMNS[block.base_graph] * block.lifting] = LIMIT
    return codeword.reshape(columns, block.lifting)


@lru_cache(maxsize=256)
def parity_checks(block: CodeBlock) -> ParityChecks:
    """Return the checks that can help to decode a code block. The others lack their parity bits."""
    edges = _base_graph(block.base_graph)
    edges = edges[edges[:, 0] < _rows_needed(block)]
    row_starts = np.searchsorted(edges[:, 0], np.arange(edges[-1, 0] + 2))
    shifts = edges[:, 2 + lifting_set(block.lifting)] % block.lifting
    return ParityChecks(row_starts, np.ascontiguousarray(edges[:, 1]), shifts)


@cache
def _base_graph(number: int) -> np.ndarray:
    """Return a base graph's edges, each with its row, its column and its shift in each set."""
    return np.array([list(map(int, edge.values())) for edge in read_table(f"bg{number}")])


@lru_cache(maxsize=256)
def _sent_positions(block: CodeBlock) -> np.ndarray:
    """Return the places in the codeword that are sent, in order. Further bits start over."""
    Z, edges = block.lifting, _base_graph(block.base_graph)
    information = np.arange(PUNCTURED_COLUMNS * Z, block.info_bits)
    parity = np.arange(INFO_COLUMNS[block.base_graph] * Z, (edges[:, 1].max() + 1) * Z)
    positions = np.concatenate([information, parity])[: block.qam_bits * block.symbols]
    return positions.astype(np.uint32)


def _rows_needed(block: CodeBlock) -> int:
    columns_sent = math.ceil((int(_sent_positions(block)[-1]) + 1) / block.lifting)
    return max(columns_sent - INFO_COLUMNS[block.base_graph], CORE_ROWS)


@compiled
def _scatter(llrs: np.ndarray, positions: np.ndarray, codeword: np.ndarray) -> None:
    """Write LLRs into their positions in a codeword as integers, adding up any repeats first."""
    count = len(positions)
    total = llrs[:count].copy()
    for start in range(count, len(llrs), count):
        repeats = llrs[start : start + count]
        for i in range(len(repeats)):
            total[i] += repeats[i]
    steps = np.empty(count, np.int16)
    for i in range(count):
        scaled = total[i] * np.float32(STEPS_PER_NAT)
        steps[i] = np.int16(np.rint(min(max(scaled, np.float32(-LIMIT)), np.float32(LIMIT))))
    for i in range(count):
        codeword[positions[i]] = steps[i]


@compiled
def _decodes(
    posterior: np.ndarray,
    row_starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
    info_bits: int,
) -> bool:
    messages = np.zeros((len(columns), posterior.shape[1]), np.int16)
    information = posterior.reshape(-1)[:info_bits]
    for _ in range(ITERATIONS):
        iterate(posterior, messages, row_starts, columns, shifts)
        wrong = 0
        for i in range(info_bits):
            wrong += 1 if information[i] <= 0 else 0
        if wrong == 0:
            return True
    return False


@compiled
def iterate(
    posterior: np.ndarray,
    messages: np.ndarray,
    row_starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
) -> None:
    """Run one iteration of layered min-sum, updating each bit's LLR and each edge's messages.

    `posterior` is (columns, Z), and `messages` is (edges, Z), from the checks to the bits. Every
    value is cast back to 16 bits, or the compiler would work on 64 and fit fewer in a register.
    """
    Z = posterior.shape[1]
    inputs = np.empty((MOST_EDGES_IN_A_ROW, Z), np.int16)
    smallest, second, parity = np.empty(Z, np.int16), np.empty(Z, np.int16), np.empty(Z, np.int16)
    for row in range(len(row_starts) - 1):
        first_edge, edges = row_starts[row], row_starts[row + 1] - row_starts[row]
        smallest[:] = second[:] = LIMIT
        parity[:] = 0
        for edge in range(edges):
            values, old = inputs[edge], messages[first_edge + edge]
            _rotate(posterior[columns[first_edge + edge]], shifts[first_edge + edge], values)
            for i in range(Z):
                value = np.int16(values[i] - old[i])
                size = np.int16(abs(value))
                values[i] = value
                parity[i] = np.int16(parity[i] ^ value)  # its sign bit is the product of the signs
                second[i] = min(second[i], max(smallest[i], size))
                smallest[i] = min(smallest[i], size)
        for edge in range(edges):
            values, new = inputs[edge], messages[first_edge + edge]
            for i in range(Z):
                value, least, next_least = values[i], smallest[i], second[i]
                quarter_gap = np.int16(np.int16(next_least - least) >> 2)
                correction = max(np.int16(CORRECTION - quarter_gap), np.int16(0))
                size = next_least if np.int16(abs(value)) == least else least
                size = max(np.int16(size - correction), np.int16(0))
                message = np.int16(-size) if np.int16(parity[i] ^ value) < 0 else size
                new[i] = message
                values[i] = np.int16(value + message)
            shift = (Z - shifts[first_edge + edge]) % Z
            _rotate(values, shift, posterior[columns[first_edge + edge]])


@compiled
def _rotate(source: np.ndarray, shift: int, target: np.ndarray) -> None:
    """Copy an array with a cyclic shift: target[i] = source[(i + shift) mod Z]."""
    rest = len(source) - shift
    head, tail = source[shift:], target[rest:]
    for i in range(rest):
        target[i] = head[i]
    for i in range(shift):
        tail[i] = source[i]
