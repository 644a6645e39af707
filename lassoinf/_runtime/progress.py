"""Telling the user about a wait: a bar for long work, and a note on the first compilation."""

import sys
import threading
import time
from typing import Any

from numba.core import event

_PATIENCE = 2.0  # seconds


class Progress:
    """A bar that appears at once if `show`, never if it is False, else once work is long."""

    def __init__(self, name: str, total: float, show: bool | None) -> None:
        self._name, self._total, self._show = name, total, show
        self._done = 0.0
        self._bar: Any = None
        self._lock = threading.Lock()

    def __enter__(self) -> "Progress":
        self._started = _compilation.clock()
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, amount: float) -> None:
        with self._lock:
            amount = min(amount, self._total - self._done)
            self._done += amount
            if self._bar is not None:
                self._bar.update(amount)
            elif self._is_due() and sys.stderr is not None:
                from tqdm import tqdm

                self._bar = tqdm(
                    desc=self._name,
                    total=self._total,
                    initial=self._done,
                    leave=False,
                    bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}",
                )

    def _is_due(self) -> bool:
        if self._show is None:
            return _compilation.clock() - self._started > _PATIENCE
        return self._show


class _Compilation(event.Listener):
    """Hears Numba compile a kernel, which it does only when the cache has none."""

    def __init__(self) -> None:
        self._announced = False
        self._depth = 0
        self._since = self._spent = 0.0

    def clock(self) -> float:
        """Seconds, not counting compilation: that has its own note and is no cause for a bar."""
        return (self._since if self._depth else time.monotonic()) - self._spent

    def on_start(self, event: event.Event) -> None:
        if not self._depth:
            self._since = time.monotonic()
        self._depth += 1
        ours = str(event.data["dispatcher"].py_func.__module__).startswith("lassoinf.")
        if ours and not self._announced and _is_interactive():
            self._announced = True
            print(
                "lassoinf is compiling its kernels. This takes up to half a minute, and later "
                "sessions reuse the result.",
                file=sys.stderr,
            )

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self._spent += time.monotonic() - self._since


def _is_interactive() -> bool:
    if sys.stderr is None:
        return False
    return hasattr(sys, "ps1") or "ipykernel" in sys.modules or sys.stderr.isatty()


_compilation = _Compilation()
event.register("numba:compile", _compilation)
