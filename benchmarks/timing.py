"""Timing, comparing and printing, for all the benchmarks."""

import os
import platform
import time
from collections.abc import Callable, Iterable
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits


def timed(
    function: Callable[[], Any], budget: float = 1.0, repeat: bool = True
) -> tuple[float, Any]:
    """The least time in seconds over repeats that fill the budget, and the result."""
    time.sleep(0.3)  # until the last contestant's BLAS threads have stopped spinning
    times: list[float] = []
    while not times or (
        repeat and (sum(times) < budget or (len(times) < 3 and sum(times) < 5 * budget))
    ):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def timed_peer(function: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """A peer gets the better of one BLAS thread and all."""
    with threadpool_limits(1):
        serial = timed(function, budget)
    return min(serial, timed(function, budget), key=lambda run: run[0])


def race(
    ours: Callable[[], Any], theirs: Callable[[], Any], clock: Callable[..., Any] = timed_peer
) -> list[tuple[float, Any]]:
    """Both sides' best times and results. They take turns, so that a busy spell hits both."""
    rounds, start = [], time.perf_counter()
    while len(rounds) < 5 and (not rounds or time.perf_counter() - start < 20):
        rounds.append((timed(ours, 0.3), clock(theirs, 0.3)))
    return [min(side, key=lambda run: run[0]) for side in zip(*rounds, strict=True)]


def agree(ours: Any, theirs: Any, tolerance: float, what: str) -> None:
    """Stop the benchmark unless the answers are the same."""
    error = np.abs(np.asarray(ours) - theirs).max() / np.abs(theirs).max()
    if not error <= tolerance:
        raise SystemExit(f"{what}: the answers differ by {error:.1e}")


def span(seconds: float) -> str:
    return f"{seconds:,.1f} s" if seconds >= 1 else f"{float(f'{seconds * 1e3:.3g}'):g} ms"


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row("---", *["---:"] * (len(columns) - 1))


def verdict(target: str, met: Any) -> bool:
    print(f"\n{'Met' if met else 'MISSED'}: {target}.", flush=True)
    return bool(met)


def machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ["numpy", "numba", "scikit-learn"])
    python = f"Python {platform.python_version()}"
    return f"{os.cpu_count()} cores, {platform.machine()}, {python}, {packages}"
