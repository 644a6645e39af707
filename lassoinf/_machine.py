"""What the process may use, and whether anyone is watching it."""

import functools
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a file or a pipe."""
    if sys.stderr is None:
        return False
    with suppress(AttributeError, ValueError):
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    return False


class _Compilation:
    """The time that goes to loading and compiling kernels, which is no cause for a progress bar."""

    _announced = False
    _since: float | None = None
    _spent = 0.0

    def clock(self) -> float:
        """Seconds, not counting that time."""
        return (self._since or time.monotonic()) - self._spent

    @contextmanager
    def timed(self) -> Iterator[None]:
        if self._since is not None:
            yield
            return
        self._since = since = time.monotonic()
        try:
            yield
        finally:
            self._since, self._spent = None, self._spent + time.monotonic() - since

    def announce(self) -> None:
        if not self._announced and is_watched():
            self._announced = True
            print(
                "lassoinf is compiling its kernels. This takes up to half a minute, and later "
                "sessions reuse the result.",
                file=sys.stderr,
            )


compilation = _Compilation()
