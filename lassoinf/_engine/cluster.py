"""Chunks of work on the joblib backend that the user has chosen, such as a Dask cluster."""

import sys
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any

_TRIES = 4
# What each Dask client already holds, for as long as the data live in this process.
_sent: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def chosen_backend() -> Any:
    """The backend of an enclosing `joblib.parallel_config`, unless it runs in this process."""
    # Whoever chose a backend has imported joblib, so nobody else pays for the import.
    joblib = sys.modules.get("joblib")
    if joblib is None:
        return None
    backend = joblib.parallel.get_active_backend(prefer="threads")[0]
    return None if getattr(backend, "uses_threads", False) else backend


def run(
    backend: Any,
    function: Callable[..., Any],
    shared: tuple[Any, ...],
    chunks: Sequence[Any],
    n_jobs: int,
) -> Iterator[Any]:
    """`function(*shared, chunk)` for each chunk, in order. `shared[0]` is sent only once."""
    from joblib import Parallel, delayed

    client, done = getattr(backend, "client", None), 0
    for tries_left in reversed(range(_TRIES)):
        parcels = [_Parcel(shared[:1]), _Parcel(shared[1:])]
        if client is not None:
            future = _sent.get(shared[0])
            if future is None or future.client is not client or _is_lost(future):
                future = _sent[shared[0]] = client.scatter(parcels[0], broadcast=True, hash=False)
            parcels = [future, client.scatter(parcels[1], broadcast=True, hash=False)]
        # Memory maps are read-only, and would have every kernel compiled again.
        parallel = Parallel(n_jobs, return_as="generator", max_nbytes=None)
        try:
            for result in parallel(delayed(_call)(function, *parcels, c) for c in chunks[done:]):
                done += 1
                yield result
            return
        except Exception:
            # Dask redoes a lost worker's tasks, but cannot restore data that only that one held.
            if not (client is not None and tries_left and any(map(_is_lost, parcels))):
                raise


class _Parcel:
    """Arguments that Dask must send whole, and not take apart as it would a tuple."""

    def __init__(self, items: tuple[Any, ...]) -> None:
        self.items = items


def _is_lost(future: Any) -> bool:
    return future.status != "finished" or not future.client.who_has([future]).get(future.key)


def _call(function: Callable[..., Any], data: _Parcel, rest: _Parcel, chunk: Any) -> Any:
    from joblib import parallel_config

    from lassoinf._engine.work import serial_blas

    # The cluster is already busy with chunks, so none of them hands work on to it.
    with serial_blas, parallel_config(backend="sequential"):
        return function(*data.items, *rest.items, chunk)
