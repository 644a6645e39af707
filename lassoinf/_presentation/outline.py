"""The contents of a summary, before they are laid out."""

from typing import Any, NamedTuple

import pandas as pd


class Outline(NamedTuple):
    """What `summary.summarise` turns into text, HTML or LaTeX."""

    title: str
    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]  # by their titles
    notes: list[str]
    #: Where the reader finds the rows for which the summary has no room.
    rest: str = "summary_frame()"
    #: In a fit's summary, the number of columns that its table of coefficients leaves out.
    unlisted: int | None = None
