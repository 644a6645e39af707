"""A bar for long work, and an early warning if it will be very long.

Tasks nest, as the deletions within a search do. Only the outermost one warns, since its cure is the
one that the user can apply. The inner ones give it the chance to look at the clock, so that it need
not wait for its own first chunk to end.
"""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lassoinf._core import limits, waits
from lassoinf._core.errors import warn
from lassoinf._runtime.waiting import compilation, is_watched

_PATIENCE = 2.0  # seconds


class _ThreadState(threading.local):
    #: Whether this is a thread of the pool. A warning from there could not point at a user's line.
    is_helper = False

    def __init__(self) -> None:
        #: The task that may warn, while there is one.
        self.outermost: list[Progress] = []


_this_thread = _ThreadState()


def become_helper() -> None:
    """Keep the tasks on this thread from warning."""
    _this_thread.is_helper = True


def check_wait() -> None:
    """Let the outermost task of this thread warn, if that is due. Any long loop may call this."""
    for task in _this_thread.outermost:
        task.warn_if_long()


class Progress:
    """The bar appears at once if `show`, never if that is False, else on long work that is watched.

    `rounds` is the number of like chunks that each thread must do in turn, if that is known. A task
    that is `inner` belongs to a fit within a chunk, and never warns on its own.
    """

    def __init__(
        self, name: str, total: float, show: bool | None, rounds: int = 1, inner: bool = False
    ) -> None:
        self._name = name
        self._total = total
        self._show = show
        self._rounds = rounds
        self._inner = inner
        self._done = 0.0
        self._bar: Any = None
        self._lock = threading.Lock()
        self._has_warned = False
        #: The seconds that the whole task takes at the pace so far, once any of it is done.
        self._at_this_pace: float | None = None
        #: The seconds that it takes at least, to judge by the tasks within it.
        self._at_least = 0.0

    def __enter__(self) -> "Progress":
        check_wait()
        self._started = compilation.clock()
        self._paced_from = self._started
        # The list is kept, since chunks report from other threads than the one that waits.
        self._outermost = _this_thread.outermost
        if not (self._outermost or self._inner or _this_thread.is_helper):
            self._outermost.append(self)
        return self

    def __exit__(self, *error: object) -> None:
        if self in self._outermost:
            self._outermost.clear()
        if self._bar is not None:
            self._bar.close()

    @contextmanager
    def preparation(self) -> Iterator[None]:
        """Work that comes before the chunks. It is no part of their pace, but hints at it."""
        self._paced_from = math.inf
        yield
        self._paced_from = compilation.clock()

    def advance(self, amount: float) -> None:
        with self._lock:
            amount = min(amount, self._total - self._done)
            self._done += amount
            if amount > 0:
                self._update_pace()
            self._update_bar(amount)
        check_wait()

    def reach(self, done: float) -> None:
        """Advance to this much of the total, unless the task is further already."""
        self.advance(max(done - self._done, 0.0))

    # ---- The bar

    def _update_bar(self, amount: float) -> None:
        if self._bar is not None:
            self._bar.update(amount)
        elif self._is_due() and sys.stderr is not None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._name,
                total=self._total,
                initial=self._done,
                leave=False,
                smoothing=0,  # Threads end their chunks in bursts, so only the mean pace is steady.
                bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left",
            )

    def _is_due(self) -> bool:
        if self._show is None:
            return compilation.clock() - self._started > _PATIENCE and is_watched()
        return self._show

    # ---- The warning

    def _update_pace(self) -> None:
        spent = compilation.clock() - self._paced_from
        if spent < limits.PACE_SECONDS and self._rounds == 1:
            return
        # When the first chunk ends, those on the other threads are nearly done too.
        first_round = 1 / self._rounds if self._rounds > 1 else 0.0
        share = max(self._done / self._total, first_round)
        ends_at = self._paced_from + spent / share
        self._at_this_pace = ends_at - self._started
        if not waits.wait_of(self._name).may_stop:
            for task in self._outermost:
                task.lasts_until(ends_at)

    def lasts_until(self, moment: float) -> None:
        """Note when a task within this one is expected to end."""
        self._at_least = moment - self._started

    def warn_if_long(self) -> None:
        if self._has_warned:
            return
        message = self._warning(compilation.clock())
        if message is None:
            return
        self._has_warned = True
        if not self._is_due() or sys.stderr is None:
            warn(message)
            return
        from tqdm import tqdm

        # Any bars are taken off the line while the warning is printed.
        with tqdm.external_write_mode(file=sys.stderr):
            warn(message)

    def _warning(self, now: float) -> str | None:
        elapsed = now - self._started
        if elapsed < limits.FORECAST_SECONDS or self._done >= self._total:
            return None
        bound, seconds = self._estimate(now)
        if bound != "about" and elapsed < limits.ROUGH_FORECAST_SECONDS:
            return None
        if seconds > max(limits.LONG_WAIT_SECONDS, elapsed):
            return waits.forecast(self._name, bound, seconds)
        if elapsed > limits.LONG_WAIT_SECONDS:
            return waits.no_forecast(self._name, elapsed)
        return None

    def _estimate(self, now: float) -> tuple[waits.Bound, float]:
        """The seconds that the whole task takes, and in what sense."""
        if self._at_this_pace is not None:
            may_stop = waits.wait_of(self._name).may_stop
            return "up to" if may_stop else "about", self._at_this_pace
        # No chunk has ended yet, so each round takes longer than the time so far.
        least = max(self._rounds * (now - self._paced_from), self._at_least)
        preparation = min(now, self._paced_from) - self._started
        guess = self._rounds * preparation / limits.ROUNDS_IN_PREPARATION
        return ("very roughly", guess) if guess > least else ("at least", least)
