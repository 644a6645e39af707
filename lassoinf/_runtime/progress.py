"""A bar for long work."""

import sys
import threading
from typing import Any

from lassoinf._runtime.waiting import compilation, is_watched

_PATIENCE = 2.0  # seconds


class Progress:
    """It appears at once if `show`, never if that is False, else on long work that is watched."""

    def __init__(self, name: str, total: float, show: bool | None) -> None:
        self._name, self._total, self._show = name, total, show
        self._done = 0.0
        self._bar: Any = None
        self._lock = threading.Lock()

    def __enter__(self) -> "Progress":
        self._started = compilation.clock()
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
            return compilation.clock() - self._started > _PATIENCE and is_watched()
        return self._show
