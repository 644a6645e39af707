"""Chunks of work on the joblib backend that the user has chosen, such as a Dask cluster."""

import functools
import sys
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from lassoinf._runtime.blas import serial_blas

_TRIES = 4
# What each Dask client already holds, for as long as the data live in this process.
_sent: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


class _Parcel:
    """Arguments that Dask must send whole, and not take apart as it would a tuple."""

    def __init__(self, *items: Any) -> None:
        self.items = items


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
    """`function(*shared, chunk)` for each chunk, in order. `shared[0]` is the data."""
    from joblib import Parallel, delayed

    call, parcels = functools.partial(_call, function), [_Parcel(chunk) for chunk in chunks]
    if hasattr(backend, "client"):
        return _on_dask(backend, call, shared, parcels)
    # Memory maps are read-only, and would have every kernel compiled again.
    form = "generator" if backend.supports_return_generator else "list"
    parallel = Parallel(n_jobs, return_as=form, max_nbytes=None)
    return iter(parallel(delayed(call)(parcel, _Parcel(*shared)) for parcel in parcels))


def _on_dask(
    backend: Any, call: Any, shared: tuple[Any, ...], parcels: list[_Parcel]
) -> Iterator[Any]:
    """Through the backend's own client: joblib would send the data again with every call."""
    client, done = backend.client, 0
    send = functools.partial(client.scatter, broadcast=True, hash=False)
    for tries_left in reversed(range(_TRIES)):
        futures = []
        try:
            data = _sent.get(shared[0])
            if data is None or data.client is not client or data.status != "finished":
                data = _sent[shared[0]] = send(_Parcel(shared[0]))
            rest, options = send(_Parcel(*shared[1:])), backend.submit_kwargs | {"pure": False}
            futures = [
                client.submit(call, parcel, data, rest, **options) for parcel in parcels[done:]
            ]
            for future in futures:
                yield future.result()
                done += 1
            return
        except (CancelledError, OSError):
            # Dask redoes a lost worker's tasks, but gives up on data that only that one held.
            _sent.pop(shared[0], None)
            if not tries_left:
                raise
        finally:
            for future in futures:
                future.release()


def _call(function: Callable[..., Any], chunk: _Parcel, *shared: _Parcel) -> Any:
    from joblib import parallel_config

    # The cluster is already busy with chunks, so none of them hands work on to it.
    with serial_blas, parallel_config(backend="sequential"):
        return function(*(item for parcel in shared for item in parcel.items), *chunk.items)
