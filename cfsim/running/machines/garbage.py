"""Tune the garbage collector in the processes that cfsim owns: the command line and the workers."""

import atexit
import gc


def scan_rarely() -> None:
    """Make Python's garbage collector run less often, and skip its scan when the process exits.

    Call this before the large libraries are imported, and never inside a user's own program. The
    libraries create many long-lived objects. Scanning those takes a sixth of the time of the
    imports, and most of a second at exit. Jobs free their own large reference cycles as they go.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
