"""Find how much more memory a run may take, within the machine, its cgroups and ulimit."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")
ON_MACHINE = "on this machine"
IN_CGROUP = "in this job or container (its cgroup)"


class CgroupFiles(NamedTuple):
    """The names under which one version of Linux's cgroups reports a group's memory."""

    limit: str
    usage: str
    stat_prefix: str  # the start of the keys in memory.stat


# The key is the controller's name in /proc/self/cgroup, which is empty for cgroups version 2.
CGROUP_FILES = {
    "": CgroupFiles("memory.max", "memory.current", ""),
    "memory": CgroupFiles("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


class AvailableMemory(NamedTuple):
    """An amount of memory that can still be used, with a phrase that names what limits it."""

    bytes: float
    where: str


def now() -> AvailableMemory:
    """Return the RAM that this process and its workers can use between them without swapping."""
    in_cgroups = [AvailableMemory(ram, IN_CGROUP) for ram, _ in _cgroup_allowances()]
    return min([AvailableMemory(psutil.virtual_memory().available, ON_MACHINE), *in_cgroups])


def at_best() -> AvailableMemory:
    """Return the most memory that a run could get, with swap and if other programs freed theirs."""
    if sys.platform != "linux":  # Other systems add swap as it is needed.
        return AvailableMemory(math.inf, ON_MACHINE)
    swap = psutil.swap_memory().total
    in_cgroups = [
        AvailableMemory(ram + min(swap, swap_allowed), IN_CGROUP)
        for ram, swap_allowed in _cgroup_allowances()
    ]
    return min([AvailableMemory(psutil.virtual_memory().total + swap, ON_MACHINE), *in_cgroups])


def address_space(used_bytes: float | None) -> AvailableMemory:
    """Return the address space that `ulimit -v` leaves to a process that already uses `used_bytes`.

    If `used_bytes` is None, the present size of this process is used.
    """
    left_bytes = math.inf
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            if used_bytes is None:
                used_bytes = psutil.Process().memory_info().vms
            left_bytes = max(limit - used_bytes, 0)
    return AvailableMemory(left_bytes, "under the limit on address space (ulimit -v)")


def _cgroup_allowances() -> Iterator[tuple[int, float]]:
    """Yield the RAM left and the swap allowed, in bytes, for each cgroup that limits this process.

    The parents of its own groups are included, because batch systems set their limits there.
    """
    with suppress(OSError, ValueError):
        for line in CGROUP_MEMBERSHIP.read_text(encoding="utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            innermost = PurePosixPath(name.lstrip("/"))
            for controller in CGROUP_FILES.keys() & controllers.split(","):
                for group in (innermost, *innermost.parents):
                    folder = CGROUP_ROOT / controller / group
                    # A group is skipped if it is not mounted, or if its limit is "max".
                    with suppress(OSError, ValueError):
                        yield _ram_left(folder, CGROUP_FILES[controller]), _swap_allowed(folder)


def _ram_left(group: Path, files: CgroupFiles) -> int:
    lines = (group / "memory.stat").read_text(encoding="utf-8").splitlines()
    stats = dict(line.split() for line in lines)
    # Cached files count as used, but the kernel frees them when the memory is needed.
    cached = sum(
        int(stats.get(files.stat_prefix + key, 0)) for key in ("active_file", "inactive_file")
    )
    return max(_read_int(group / files.limit) - _read_int(group / files.usage) + cached, 0)


def _swap_allowed(group: Path) -> float:
    with suppress(OSError, ValueError):
        return _read_int(group / "memory.swap.max")
    with suppress(OSError, ValueError):  # Version 1 of cgroups limits the sum of RAM and swap.
        ram_and_swap = _read_int(group / "memory.memsw.limit_in_bytes")
        return ram_and_swap - _read_int(group / "memory.limit_in_bytes")
    return math.inf


def _read_int(file: Path) -> int:
    return int(file.read_text(encoding="utf-8"))
