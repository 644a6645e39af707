"""Stated limits, checked before memory is taken."""

from lassoinf._errors import LassoInfError

MAX_COLUMNS = 2_000_000
MAX_CELLS = 1_000_000_000  # 8 GB of float64
MAX_TERMS = 250_000  # terms that one interaction operator may expand to
MAX_DEPTH = 100  # brackets, calls and operators inside one another


def check_size(n: int, p: int) -> None:
    """Refuse a design of `n` rows and `p` columns if it is beyond the limits."""
    if p > MAX_COLUMNS or n * p > MAX_CELLS:
        raise LassoInfError(
            f"The design would have {n:,} rows and {p:,} columns ({8e-9 * n * p:,.1f} GB). "
            f"The limit is {MAX_COLUMNS:,} columns and {MAX_CELLS:,} entries. "
            "Use fewer columns, levels or interactions."
        )
