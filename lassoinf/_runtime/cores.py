"""How many cores the process may use."""

import functools
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")


def cores() -> int:
    """The cores that the process may run on, within any container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _quota() or sys.maxsize)


@functools.cache
def _quota() -> int | None:
    for names in ["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]:
        with suppress(OSError, ValueError):  # as where the quota is "max"
            quota, period = map(int, " ".join((_CGROUP / n).read_text() for n in names).split())
            return math.ceil(quota / period) if min(quota, period) > 0 else None
    return None
