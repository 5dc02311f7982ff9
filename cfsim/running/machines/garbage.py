"""The garbage collector in cfsim's own processes: a command's, and a worker's."""

import atexit
import gc


def scan_rarely() -> None:
    """Call this before the libraries are imported, and never in a user's own program.

    They make many objects that stay. Scanning those takes a sixth of the time of the imports, and
    most of a second at the exit. A job frees its own large cycles as it goes.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
