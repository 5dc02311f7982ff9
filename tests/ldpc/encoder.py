"""A plain encoder of NR transport blocks (TS 38.212). Only the tests need one."""

import numpy as np
import pandas as pd
from helpers import ROOT

from cfsim.detection.ldpc.transport_block import lifting_set

TABLES = ROOT / "cfsim" / "detection" / "ldpc" / "tables"
GRAPHS = {number: pd.read_csv(TABLES / f"bg{number}.csv") for number in (1, 2)}
INFO_COLUMNS = {1: 22, 2: 10}


def with_crc(bits, polynomial):
    length, remainder = polynomial.bit_length() - 1, 0
    for bit in [*bits.tolist(), *[0] * length]:
        remainder = remainder << 1 | bit
        if remainder >> length:
            remainder ^= polynomial
    return np.append(bits, [remainder >> place & 1 for place in reversed(range(length))])


def solved(rows, right_side):
    """Solve A x = b over GF(2) by Gauss-Jordan elimination. Each row of A is the bits of an int."""
    n = len(rows)
    rows = [row | int(bit) << n for row, bit in zip(rows, right_side)]
    for column in range(n):
        pivot = next(index for index in range(column, n) if rows[index] >> column & 1)
        rows[column], rows[pivot] = rows[pivot], rows[column]
        row, bit = rows[column], 1 << column
        rows = [other ^ row if other & bit else other for other in rows]
        rows[column] = row
    return np.array([row >> n for row in rows])


def codeword(block, bits):
    """Return all the columns of a code block's codeword, with its fillers as zeros."""
    graph, Z, first_parity = GRAPHS[block.base_graph], block.lifting, INFO_COLUMNS[block.base_graph]
    edges = list(zip(graph.row, graph.column, graph[f"set{lifting_set(Z)}"] % Z))
    word = np.zeros((graph.column.max() + 1, Z), int)
    word.flat[: len(bits)] = bits

    def syndrome():
        checks = np.zeros((graph.row.max() + 1, Z), int)
        for row, column, shift in edges:
            checks[row] ^= np.roll(word[column], -shift)
        return checks

    core = [0] * (4 * Z)  # the first four rows of checks, on the first four columns of parity
    for row, column, shift in edges:
        for check in range(Z) if row < 4 and column >= first_parity else ():
            core[row * Z + check] ^= 1 << int((column - first_parity) * Z + (check + shift) % Z)
    word[first_parity : first_parity + 4] = solved(core, syndrome()[:4].ravel()).reshape(4, Z)
    word[first_parity + 4 :] = syndrome()[4:]
    assert not syndrome().any()
    return word


def sent_bits(block, word):
    """Return the bits that rate matching picks from a codeword, as (bits in a symbol, symbols)."""
    Z, bits = block.lifting, word.ravel()
    buffer = np.append(bits[2 * Z : block.info_bits], bits[INFO_COLUMNS[block.base_graph] * Z :])
    return np.resize(buffer, (block.qam_bits, block.symbols))


def codewords(transport_block, data):
    bits = with_crc(data, 0x1864CFB if len(data) > 3824 else 0x11021)
    pieces = np.split(bits, len(transport_block.code_blocks))
    if len(pieces) > 1:
        pieces = [with_crc(piece, 0x1800063) for piece in pieces]
    return [codeword(block, piece) for block, piece in zip(transport_block.code_blocks, pieces)]


def encoded(transport_block, data):
    """Return the bits of a transport block in the order of its symbols, before scrambling."""
    words = zip(transport_block.code_blocks, codewords(transport_block, data))
    return np.concatenate([sent_bits(block, word).T.ravel() for block, word in words])
