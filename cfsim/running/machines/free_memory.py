"""How much more memory a run may take, and what sets that limit."""

import math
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
MACHINE, GROUP = "on this machine", "in this job or container (its cgroup)"


class Room(NamedTuple):
    bytes: float
    where: str


def now() -> Room:
    """The RAM that this process and its workers can have between them, without swapping."""
    groups = [Room(left, GROUP) for left, _ in _left_in_groups()]
    return min([Room(psutil.virtual_memory().available, MACHINE), *groups])


def at_best() -> Room:
    """What they could have with swap, and if the other programs on the machine gave way."""
    if sys.platform != "linux":  # other systems add swap as it is needed
        return Room(math.inf, MACHINE)
    swap = psutil.swap_memory().total
    groups = [Room(left + min(swap, allowed), GROUP) for left, allowed in _left_in_groups()]
    return min([Room(psutil.virtual_memory().total + swap, MACHINE), *groups])


def address_space(taken: float | None) -> Room:
    """For one process that has `taken` so much already. None stands for this process."""
    left = math.inf
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            left = max(limit - (psutil.Process().memory_info().vms if taken is None else taken), 0)
    return Room(left, "under the limit on address space (ulimit -v)")


def _left_in_groups() -> Iterator[tuple[int, float]]:
    """The RAM left and the swap allowed, also in the groups above, which batch systems limit."""
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text(encoding="utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            own = PurePosixPath(name.lstrip("/"))
            for controller in GROUP_FILES.keys() & controllers.split(","):
                for group in (own, *own.parents):
                    folder = GROUPS / controller / group
                    with suppress(OSError, ValueError):  # not mounted, or its limit is "max"
                        yield _left_in(folder, *GROUP_FILES[controller]), _swap_allowed(folder)


def _left_in(group: Path, limit: str, used: str, prefix: str) -> int:
    lines = (group / "memory.stat").read_text(encoding="utf-8").splitlines()
    stats = dict(line.split() for line in lines)
    # Cached files count as used, but give way.
    cached = sum(int(stats.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return max(_number(group / limit) - _number(group / used) + cached, 0)


def _swap_allowed(group: Path) -> float:
    with suppress(OSError, ValueError):
        return _number(group / "memory.swap.max")
    with suppress(OSError, ValueError):  # version 1 limits the sum of RAM and swap
        both = _number(group / "memory.memsw.limit_in_bytes")
        return both - _number(group / "memory.limit_in_bytes")
    return math.inf


def _number(file: Path) -> int:
    return int(file.read_text(encoding="utf-8"))
