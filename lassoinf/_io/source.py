"""A path, or standard input, becomes a stream of unpacked bytes."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import listing
from lassoinf._tables.sizes import check_bytes

Stream = IO[bytes]

_OPENERS: dict[bytes, Callable[[Stream], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile, UnicodeError)
# A workbook is a zip archive too, and has one of these.
_WORKBOOK = {"[content_types].xml", "mimetype", "content.xml", "xl/workbook.xml"}
_LAYERS = 3  # as in an .rds file, which is compressed itself, in a zip archive
_BLOCK = 1 << 22


def opened(path: str) -> Stream:
    """The file, in which one can go back. A pipe is read into memory."""
    if re.match(r"\w\w+://", path):
        raise LassoInfError("only local files are read. Download it first.")
    try:
        if path == "-":
            return _copied(sys.stdin.buffer, None)
        file = open(os.path.expanduser(path), "rb")  # noqa: SIM115
        if os.path.isfile(file.name):
            return file
        with file:
            return _copied(file, None)
    except (OSError, ValueError, AttributeError) as error:
        raise LassoInfError(
            f"{getattr(error, 'strerror', None) or error}".rstrip(".") + "."
        ) from error


def start(stream: Stream) -> bytes:
    """The first bytes, which tell the format."""
    stream.seek(0)
    head = stream.read(4096)
    stream.seek(0)
    return head


def unpacked(stream: Stream, member: str | None) -> tuple[Stream, str | None]:
    """The contents, and `member` unless it has served to choose a file of a zip archive."""
    check_bytes(packed := stream.seek(0, os.SEEK_END))
    try:
        for _ in range(_LAYERS):
            head = start(stream)
            if opener := next((o for m, o in _OPENERS.items() if re.match(m, head)), None):
                stream = _copied(opener(stream), packed)
            elif head.startswith(b"PK\x03\x04") and zipfile.is_zipfile(stream):
                archive = zipfile.ZipFile(stream)
                if _WORKBOOK.intersection(map(str.lower, archive.namelist())):
                    check_bytes(sum(entry.file_size for entry in archive.infolist()), packed)
                    break
                entry = _chosen(archive, member)
                check_bytes(entry.file_size, packed)
                stream = _copied(archive.open(entry), packed)
                member = None if member in _names(entry) else member
    except _DAMAGE as error:
        raise LassoInfError(f"the compressed data are damaged ({error}).") from error
    except RuntimeError as error:
        raise LassoInfError(
            "the archive has a password, or an unusual compression. Unpack it first."
        ) from error
    return stream, member


def _copied(stream: Stream, packed: int | None) -> Stream:
    copy = io.BytesIO()
    while block := stream.read(_BLOCK):
        check_bytes(copy.tell() + len(block), packed)
        copy.write(block)
    return copy


def _names(entry: zipfile.ZipInfo) -> tuple[str, str]:
    return entry.filename, PurePosixPath(entry.filename).name


def _chosen(archive: zipfile.ZipFile, member: str | None) -> zipfile.ZipInfo:
    # macOS adds hidden files.
    files = [e for e in archive.infolist() if not (e.is_dir() or _names(e)[1].startswith("."))]
    found = files if len(files) == 1 else [entry for entry in files if member in _names(entry)]
    if len(found) != 1:
        names = listing((entry.filename for entry in files), 20)
        raise LassoInfError(
            f"the archive holds {names}. Choose one with sheet=." if files else "it holds no file."
        )
    return found[0]
