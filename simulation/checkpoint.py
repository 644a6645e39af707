"""The file that lets a run resume: its settings, and each cell's counts so far."""

import json
import os
import time
from collections import Counter
from pathlib import Path
from typing import Any

from lassoinf import LassoInfError


def write_whole(path: Path, text: str) -> None:
    """Replace the file in one step, so that an interruption leaves the old one or the new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Checkpoint:
    """Counts by cell. A cell with k replicates holds those numbered 0 to k - 1."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self._path, self._settings = path, settings
        self.counts: dict[str, Counter[str]] = {}
        self.wall_seconds = 0.0
        if path.exists():
            self._load()
        self._saved_at = time.monotonic()

    def _load(self) -> None:
        try:
            saved = json.loads(self._path.read_text(encoding="utf-8"))
            theirs, self.wall_seconds = dict(saved["settings"]), float(saved["wall_seconds"])
            self.counts = {key: Counter(**counts) for key, counts in saved["counts"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise LassoInfError(
                f"{self._path} is not a checkpoint of this study. Choose another folder with --out."
            ) from None
        differences = [
            f"{name} {theirs.get(name)}, not {value}"
            for name, value in self._settings.items()
            if theirs.get(name) != value
        ]
        if differences:
            raise LassoInfError(
                f"{self._path} was made with other settings ({'; '.join(differences)}). "
                "Use the same ones to resume, or choose another folder with --out."
            )

    def done(self, key: str) -> int:
        """How many replicates of this cell are counted."""
        return self.counts.get(key, Counter())["replicates"]

    def add(self, key: str, counts: Counter[str]) -> None:
        """Count the cell's next replicate, and save if a second has passed."""
        # One assignment, so that Ctrl-C cannot leave a replicate partly counted.
        self.counts[key] = self.counts.get(key, Counter()) + counts
        if time.monotonic() - self._saved_at > 1:
            self.save()

    def save(self) -> None:
        before, self._saved_at = self._saved_at, time.monotonic()
        self.wall_seconds += self._saved_at - before
        state = {"settings": self._settings, "wall_seconds": self.wall_seconds}
        write_whole(self._path, json.dumps(state | {"counts": self.counts}, indent=1))
