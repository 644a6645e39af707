"""The lines of a text as places in its bytes, so that a large file is not taken apart in Python."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from lassoinf._core.types import Ints
from lassoinf._runtime.cores import cores

NEWLINE = ord("\n")
_BLOCK_BYTES = 1 << 20
_MOST_THREADS = 8


def on_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """NumPy and pandas' parser release the GIL."""
    if len(items) < 2:
        return list(map(function, items))
    pool = ThreadPoolExecutor(min(cores(), _MOST_THREADS))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True, eq=False)
class Lines:
    """Each runs from its start to the newline at its end. An integer picks one, as text."""

    data: bytes  # UTF-8
    starts: Ints
    ends: Ints

    @classmethod
    def of(cls, data: bytes) -> "Lines":
        data = data if data.endswith(b"\n") else data + b"\n"
        codes = np.frombuffer(data, np.uint8)

        def newlines(at: int) -> Ints:
            return at + np.flatnonzero(codes[at : at + _BLOCK_BYTES] == NEWLINE)

        ends = np.concatenate(on_threads(newlines, range(0, len(data), _BLOCK_BYTES)))
        return cls(data, np.append(0, ends[:-1] + 1), ends)

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, int | np.integer):
            return self.data[self.starts[which] : self.ends[which]].decode()
        return Lines(self.data, self.starts[which], self.ends[which])

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    def byte(self, k: int) -> np.ndarray:
        """Byte k of each line, from the end if k < 0. A line too short gives a nearer one."""
        at = np.clip((self.starts if k >= 0 else self.ends) + k, self.starts, self.ends)
        return np.frombuffer(self.data, np.uint8)[at]

    def text(self) -> bytes:
        """All of them, each with its newline."""
        gaps = np.flatnonzero(self.starts[1:] != self.ends[:-1] + 1)
        starts, ends = self.starts[np.append(0, gaps + 1)], self.ends[np.append(gaps, -1)]
        return b"".join(self.data[a : b + 1] for a, b in zip(starts, ends, strict=True))

    def blocks(self, size: int = _BLOCK_BYTES, least: int = 1) -> list["Lines"]:
        """Parts of about `size` bytes, and of `least` lines or more."""
        step = max(least, int(size * len(self) / (self.ends - self.starts + 1).sum()))
        return [self[at : at + step] for at in range(0, len(self), step)]

    def rewritten(self, changes: dict[int, str]) -> "Lines":
        """With other text for some lines, which may have newlines within it."""
        if not changes:
            return self
        new = [text.encode() + b"\n" for text in changes.values()]
        edges = np.cumsum([len(self.data), *map(len, new)])
        starts, ends = self.starts.copy(), self.ends.copy()
        starts[list(changes)], ends[list(changes)] = edges[:-1], edges[1:] - 1
        return Lines(b"".join([self.data, *new]), starts, ends)
