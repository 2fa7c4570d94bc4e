"""How many CPUs and how much memory this process may use: a container has less than its host."""

import math
import os
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")
# Each pair names the files of version 2 of Linux's control groups, then those of version 1.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
_MEMORY_FILES = ("memory.max", "memory/memory.limit_in_bytes")
_UNLIMITED_BYTES = 2**60
"""Version 1 writes "no limit" as a number above this one."""
_MOST_COMPILERS = 4
"""Most kernels wait on a few long ones, so more processes would have nothing to do."""
_BYTES_PER_COMPILER = 2**30


def usable_cpus(cgroup: Path = _CGROUP) -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for names in _QUOTA_FILES:
        try:
            quota, period = map(int, " ".join((cgroup / n).read_text() for n in names).split())
        except (OSError, ValueError):  # No such hierarchy, or a quota of "max".
            continue
        if quota > 0:
            return min(count or 1, math.ceil(quota / period))
    return count or 1


def memory_limit(cgroup: Path = _CGROUP) -> int | None:
    """The container's memory limit in bytes, or None if it has none."""
    for name in _MEMORY_FILES:
        try:
            limit = int((cgroup / name).read_text())
        except (OSError, ValueError):  # No such hierarchy, or a limit of "max".
            continue
        if limit < _UNLIMITED_BYTES:
            return limit
    return None


def compiling_processes(cgroup: Path = _CGROUP) -> int:
    """How many processes may compile kernels at once."""
    limit = memory_limit(cgroup)
    affordable = _MOST_COMPILERS if limit is None else limit // _BYTES_PER_COMPILER
    return max(min(usable_cpus(cgroup), affordable, _MOST_COMPILERS), 1)
