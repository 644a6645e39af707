"""Stated limits, checked before memory is taken."""

from lassoinf._core.errors import LassoInfError

MAX_COLUMNS = 2_000_000
MAX_CELLS = 1_000_000_000  # 8 GB of float64
MAX_TERMS = 250_000  # terms that one interaction operator may expand to
MAX_DEPTH = 100  # brackets, calls and operators inside one another
MAX_BYTES = 8_000_000_000  # of a file, when unpacked
# Beyond this size, no real table unpacks to more than that many times its file.
_SMALL_BYTES, _MAX_RATIO = 500_000_000, 100


def check_bytes(size: int, packed: int | None = None) -> None:
    """Refuse a file of this size, which may have been unpacked from `packed` bytes."""
    if size > MAX_BYTES:
        raise LassoInfError(f"it is beyond the limit of {MAX_BYTES / 1e9:g} GB. Use a part of it.")
    if packed is not None and size > (most := max(_SMALL_BYTES, _MAX_RATIO * packed)):
        raise LassoInfError(
            f"it unpacks to more than {most / 1e9:.2g} GB, which is the limit for a compressed "
            "file of its size. If that is as it should be, unpack it first."
        )


def check_size(n: int, p: int, what: str = "The design") -> None:
    """Refuse a design of `n` rows and `p` columns if it is beyond the limits."""
    if p > MAX_COLUMNS or n * p > MAX_CELLS:
        raise LassoInfError(
            f"{what} would have {n:,} rows and {p:,} columns ({8e-9 * n * p:,.1f} GB). "
            f"The limit is {MAX_COLUMNS:,} columns and {MAX_CELLS:,} entries. "
            "Use fewer columns, levels or interactions."
        )
