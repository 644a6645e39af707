"""Files are replaced whole, or not at all."""

import os
import shutil
from pathlib import Path

from lassoinf._core.errors import LassoInfError


def save(contents: dict[Path, bytes]) -> None:
    """Write a draft beside each file, and only when all are whole put them in place."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
                path.write_bytes(content)
                continue
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = target.with_name(f".lassoinf-{os.urandom(8).hex()}.tmp")
            drafts[draft] = target
            draft.write_bytes(content)
            if target.exists():
                shutil.copymode(target, draft)
        for draft, path in drafts.items():
            draft.replace(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LassoInfError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
