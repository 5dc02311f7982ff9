"""Print the CPU seconds of a whole `cfsim run` of two blocks, for the cfsim in the working folder.

coding.py runs this in two source trees. The time includes Python's start and every import.
"""

import atexit
import runpy
import sys
import tempfile
import time

if __name__ == "__main__":
    sys.path.insert(0, ".")
    atexit.register(lambda: print(time.process_time(), file=sys.stderr))
    with tempfile.TemporaryDirectory() as out:
        sys.argv[1:] = ["run", "scenarios/stripe.py", "--blocks", "2", "--jobs", "1", "--out", out]
        runpy.run_module("cfsim", run_name="__main__")
