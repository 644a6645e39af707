"""How much more memory the process may take.

Each bound is generous, since it decides a refusal. Memory that the system can reclaim, such as its
cache of files, counts as free, and so does swap. A bound that cannot be read is infinite.
"""

import ctypes
import math
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")
# Windows lets its page file grow to this many times the physical memory.
_PAGE_FILE_GROWTH = 3


def headroom() -> float:
    """The bytes that may still be allocated, or infinity if that cannot be known."""
    bounds = {"linux": _on_linux, "darwin": _on_macos, "win32": _on_windows}
    if sys.platform in bounds:
        with suppress(OSError, ValueError, AttributeError):
            return max(bounds[sys.platform](), 0.0)
    return math.inf


# ---- Linux


def _on_linux() -> float:
    machine = _fields(_PROC / "meminfo")
    swap = machine.get("SwapFree", math.inf)
    # MemAvailable would be too low where a cache is not the kernel's own, as that of ZFS.
    in_use = machine.get("Active(anon)", 0) + machine.get("Inactive(anon)", 0)
    physical = machine.get("MemTotal", math.inf) - in_use
    return min(physical + swap, *_within_ulimits(), *_within_cgroups(swap), math.inf)


def _within_ulimits() -> Iterator[float]:
    """`ulimit -v` and `ulimit -d` count addresses, whether or not they are in memory."""
    if sys.platform == "win32":  # It has no such module.
        return
    import resource

    status = _fields(_PROC / "self/status")
    for kind, field in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
        limit, _ = resource.getrlimit(kind)
        if limit > 0:  # No limit is −1, and the kernel takes a data limit of 0 for none.
            yield limit - status.get(field, 0)


def _within_cgroups(swap: float) -> Iterator[float]:
    """The limits of a container or a batch job. That of each enclosing group holds too."""
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        if ".." in group.parts:  # The process is outside the groups that it can see.
            continue
        # A container may see its own group at the root, which is the last of these.
        for folder in group, *group.parents:
            if controllers == "":
                yield _within_version_2(_CGROUP / folder, swap)
            elif "memory" in controllers.split(","):
                yield _within_version_1(_CGROUP / "memory" / folder, swap)


def _within_version_2(folder: Path, swap: float) -> float:
    usage = _fields(folder / "memory.stat")
    in_use = usage.get("active_anon", 0) + usage.get("inactive_anon", 0)
    own_swap = _number(folder / "memory.swap.max", math.inf)
    own_swap -= _number(folder / "memory.swap.current", 0)
    return _number(folder / "memory.max", math.inf) - in_use + max(min(swap, own_swap), 0)


def _within_version_1(folder: Path, swap: float) -> float:
    usage = _fields(folder / "memory.stat")
    in_use = usage.get("total_active_anon", 0) + usage.get("total_inactive_anon", 0)
    in_memory = usage.get("hierarchical_memory_limit", math.inf) - in_use
    with_swap = usage.get("hierarchical_memsw_limit", math.inf) - in_use
    return min(in_memory + swap, with_swap - usage.get("total_swap", 0))


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""


def _number(file: Path, default: float) -> float:
    """The file's one number. The default is for a missing file, and for the word "max"."""
    text = _text(file).strip()
    return int(text) if text.isdecimal() else default


def _fields(file: Path) -> dict[str, float]:
    """The bytes in each line such as "MemTotal: 8 kB" or "anon 8192"."""
    fields: dict[str, float] = {}
    for line in _text(file).splitlines():
        words = line.split()
        if len(words) > 1 and words[1].isdecimal():
            unit = 1024 if words[-1] == "kB" else 1
            fields[words[0].rstrip(":")] = unit * int(words[1])
    return fields


# ---- Other systems


def _on_macos() -> float:
    """macOS enforces no ulimit on memory, and swaps for as long as its disk has room."""
    if sys.platform == "win32":  # It has no `sysconf`.
        return math.inf
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return physical + shutil.disk_usage("/").free if physical > 0 else math.inf


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("commit_limit", ctypes.c_uint64),
        ("uncommitted", ctypes.c_uint64),
        ("addresses", ctypes.c_uint64 * 3),
    )


def _on_windows() -> float:
    if sys.platform != "win32":
        return math.inf
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    if not ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
        return math.inf
    return float(status.uncommitted + _PAGE_FILE_GROWTH * status.physical)
