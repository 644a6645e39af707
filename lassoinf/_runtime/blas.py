"""Holding BLAS to one thread, since its pools would fight with ours."""

import functools
import os
import threading
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController


class _Hold(threading.local):
    """One thread's part in the hold."""

    depth = 0
    counts: dict[Any, int]  # the limits that it lowered


class _SerialBlas:
    """Holds BLAS to one thread for each caller, and puts every limit back as it was.

    A limit for the whole process goes back when the last caller leaves. One that each thread has to
    itself, as with MKL or OpenMP, shows by not being low yet for a second caller.
    """

    def __init__(self) -> None:
        self._mine = _Hold()
        self._start()

    def _start(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._counts: dict[Any, int] = {}  # the limits that the first caller lowered
        self._per_thread: set[Any] = set()

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def __enter__(self) -> None:
        mine = self._mine
        if mine.depth:
            mine.depth += 1
            return
        try:
            with self._lock:
                mine.counts = {b: n for b in self._libraries if (n := b.get_num_threads()) != 1}
                if self._callers:
                    self._per_thread.update(mine.counts)
                else:
                    self._counts, self._per_thread = self._counts | mine.counts, set()
                self._callers += 1
                mine.depth = 1
                for blas in mine.counts:
                    _limit(blas, 1)
        except KeyboardInterrupt:
            if mine.depth:
                self.__exit__()
            raise

    def __exit__(self, *error: object) -> None:
        mine = self._mine
        mine.depth -= 1
        if not mine.depth:
            with self._lock:
                self._callers -= 1
                for blas in self._per_thread.intersection(mine.counts):
                    _limit(blas, mine.counts[blas])
                if not self._callers:
                    self._restore()

    def _restore(self) -> None:
        for blas, count in self._counts.items():
            if blas not in self._per_thread:
                _limit(blas, count)
        self._counts = {}  # only now, so that the next caller makes up for a Ctrl-C

    def after_fork(self) -> None:
        """Forget the callers, whose threads do not exist in the child."""
        if self._callers:
            self._restore()
        self._mine = _Hold()
        self._start()


def _limit(blas: Any, count: int) -> None:
    blas.set_num_threads(count)
    # From threadpoolctl 3.8, no other thread can change OpenBLAS's limit until this one lets go.
    if hasattr(blas, "clear_controlling_thread"):
        blas.clear_controlling_thread()


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)
