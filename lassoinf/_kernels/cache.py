"""Keeps trouble with Numba's disk cache from stopping a fit, or from changing it.

An entry that cannot be loaded counts as missing, so the kernel is compiled and saved again. An
entry that cannot be saved is used for this process only. Each entry is sealed with its key and a
checksum, because Numba would run damaged machine code, or that of another signature, unchecked.
"""

import functools
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba


def protect(compiled: Any) -> None:
    """Guard a kernel's cache. The names are private, and without them it is Numba's plain one."""
    with suppress(AttributeError):
        cache = compiled._cache
        load, save, clear = cache.load_overload, cache.save_overload, cache.flush
        cache.load_overload = functools.partial(_load_or_clear, load, clear)
        cache.save_overload = functools.partial(_save_if_possible, save, clear)

        files = cache._cache_file
        read, write = files.load, files.save
        files.load = functools.partial(_read_sealed, read)
        files.save = functools.partial(_write_sealed, write)


def _load_or_clear(load: Callable[..., Any], clear: Callable[[], None], *arguments: Any) -> Any:
    """The cached kernel, or None. Unpickling a damaged file can raise any exception."""
    with suppress(Exception):
        return load(*arguments)
    with suppress(Exception):
        clear()
    return None


def _save_if_possible(save: Callable[..., Any], clear: Callable[[], None], *arguments: Any) -> None:
    with suppress(Exception):
        save(*arguments)
        return
    # A damaged index may name a file that cannot be written, so try once more with a new index.
    with suppress(Exception):
        clear()
        save(*arguments)


def _write_sealed(write: Callable[[Any, Any], None], key: Any, entry: Any) -> None:
    content = pickle.dumps((numba.__version__, key, entry), pickle.HIGHEST_PROTOCOL)
    write(key, (zlib.crc32(content), content))


def _read_sealed(read: Callable[[Any], Any], key: Any) -> Any:
    sealed = read(key)
    if sealed is None:
        return None
    checksum, content = sealed
    if zlib.crc32(content) != checksum:
        raise ValueError("The cached kernel is damaged.")
    # Numba writes the index before the data. After a failed write, or a race between two
    # processes, the index can therefore name a file that holds another entry.
    version, own_key, entry = pickle.loads(content)
    if version != numba.__version__ or own_key != key:
        raise ValueError("The cached kernel is not the one that the index names.")
    return entry
