"""Holding BLAS to one thread, since its pools would fight with ours."""

import functools
import os
import threading
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController


class _SerialBlas:
    """Holds BLAS to one thread from the first caller's entry to the last one's exit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._counts: list[tuple[Any, int]] = []

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._counts = [(blas, blas.get_num_threads()) for blas in self._libraries]
                for blas, _ in self._counts:
                    blas.set_num_threads(1)
            self._callers += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._restore()

    def _restore(self) -> None:
        for blas, count in self._counts:
            blas.set_num_threads(count)

    def after_fork(self) -> None:
        """Forget the callers, whose threads do not exist in the child."""
        if self._callers:
            self._restore()
        self._lock, self._callers = threading.Lock(), 0


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)
