"""How much more memory this process may take, and what sets that limit."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, which version 2 leaves empty: the files of limit and use, and the stats' prefix.
GROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


class Room(NamedTuple):
    bytes: float
    where: str


def for_all_processes(swap: bool) -> Room:
    """What this process and its workers have between them."""
    ram = psutil.virtual_memory()
    free = ram.available
    if swap:
        # Other systems add swap as it is needed, so they can set all other programs aside.
        free = free + psutil.swap_memory().free if sys.platform == "linux" else ram.total
    groups = (Room(left, "in this job or container (its cgroup)") for left in _left_in_groups())
    return min([Room(free, "on this machine"), *groups])


def for_each_process() -> Room:
    """Each worker has this much again."""
    left = float("inf")
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            left = max(limit - psutil.Process().memory_info().vms, 0)
    return Room(left, "under the limit on address space (ulimit -v)")


def _left_in_groups() -> Iterator[int]:
    """A batch system may set its limit on any group above the process's own."""
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text(encoding="utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            own = PurePosixPath(name.lstrip("/"))
            for controller in GROUP_FILES.keys() & controllers.split(","):
                for group in (own, *own.parents):
                    with suppress(OSError, ValueError):  # not mounted, or its limit is "max"
                        yield _left_in(GROUPS / controller / group, *GROUP_FILES[controller])


def _left_in(group: Path, limit: str, used: str, prefix: str) -> int:
    def read(name: str) -> str:
        return (group / name).read_text(encoding="utf-8")

    stats = dict(line.split() for line in read("memory.stat").splitlines())
    # Cached files count as used, but give way.
    cached = sum(int(stats.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return max(int(read(limit)) - int(read(used)) + cached, 0)
