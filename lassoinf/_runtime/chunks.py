"""How work is cut into pieces. That never depends on the number of cores, so results do not."""

import math

# A chunk has few enough flops for Ctrl-C to be prompt, and enough to hide the cost of Python.
_MOST_FLOPS = 4e9
_LEAST_FLOPS = 1e8
# Work is cut into at least this many chunks where it pays for them, to keep the cores evenly busy.
_CHUNKS = 8
# Threads must take turns at each chunk's Python. So there are more than two chunks only if each has
# this many times the least flops.
_FOR_MORE_THAN_TWO = 8


def chunk_size(count: float, flops: float, most_flops: float = _MOST_FLOPS) -> float:
    """How many of `count` jobs, of so many `flops` each, go into one chunk."""
    least = _LEAST_FLOPS / flops
    in_halves = min(count / 2, _FOR_MORE_THAN_TWO * least)
    even = max(count / _CHUNKS, least, math.ceil(in_halves))
    return min(even, most_flops / flops)


def blocks(count: int, size: float) -> list[slice]:
    """Nearly equal slices of at most `size` items."""
    if count <= max(size, 1):
        return [slice(0, count)]
    parts = min(count, math.ceil(count / max(size, 1)))
    parts += parts % 2 if parts < count else 0  # an odd one would leave a core idle
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]
