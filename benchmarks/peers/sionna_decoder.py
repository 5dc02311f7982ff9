"""CPU seconds for one code block in Sionna's LDPC decoder, on one thread, at a given BLER.

The argument is a file from benchmarks/coding.py. It has the LLRs of some all-zero codewords, and
how many of them may fail. Sionna gets the fewest iterations that achieve that, and then the fastest
of a few batch sizes. This prints those iterations, the failures and the seconds.
"""

import bisect
import sys
import time

import numpy as np
import torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

MOST_ITERATIONS, BATCHES = 63, (4, 20, 100)

torch.set_num_threads(1)
given = np.load(sys.argv[1])
logits = torch.from_numpy(-given["llrs"])  # Sionna's are positive for a 1
encoder = LDPC5GEncoder(int(given["info_bits"]), logits.shape[1], bg=f"bg{given['base_graph']}")
decoder = LDPC5GDecoder(encoder, hard_out=False)


def failures(iterations: int, batch: int = 20) -> int:
    decoded = torch.cat([decoder(some, num_iter=iterations) for some in logits.split(batch)])
    return int((decoded >= 0).any(dim=1).sum())


def block_s(iterations: int, batch: int) -> float:
    began = time.process_time()
    failures(iterations, batch)
    return (time.process_time() - began) / len(logits)


with torch.inference_mode():
    tried = range(1, MOST_ITERATIONS + 1)
    first = bisect.bisect_left(tried, True, key=lambda n: failures(n) <= int(given["failures"]))
    if first == len(tried):
        raise SystemExit(f"Sionna does not reach this BLER in {MOST_ITERATIONS} iterations")
    fewest = tried[first]
    print(fewest, failures(fewest), min(block_s(fewest, batch) for batch in BATCHES))
