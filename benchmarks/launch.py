"""Run Python with these arguments. Print its seconds, its peak memory in bytes and its status.

The peak is that of its largest process or worker. Its own output goes to stderr.
"""

import subprocess
import sys
import time
from contextlib import suppress


def counted(command: list[str]) -> tuple[int, int]:
    """The peak and the status, where the system keeps the peak of processes that have ended."""
    import resource

    status = subprocess.call(command, stdout=sys.stderr)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit, status


def sampled(command: list[str]) -> tuple[int, int]:
    """The same on Windows, by watching them. It misses what they take in their last 20 ms."""
    import psutil

    peak = 0
    with subprocess.Popen(command, stdout=sys.stderr) as child:
        while child.returncode is None:
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):  # it has just ended
                    memory = process.memory_info()
                    peak = max(peak, getattr(memory, "peak_wset", memory.rss))
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.02)
    return peak, child.returncode


if __name__ == "__main__":
    measure = sampled if sys.platform == "win32" else counted
    began = time.perf_counter()
    peak, status = measure([sys.executable, *sys.argv[1:]])
    print(time.perf_counter() - began, peak, status)
