"""When each case of a survival model was at risk."""

from dataclasses import dataclass, replace

from lassoinf._core.types import Floats, Ints

#: The ways to treat tied event times. The first is the default.
TIES = ("efron", "breslow")


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Case i is at risk in its stratum over (startᵢ, stopᵢ]. Any event that it has is at stopᵢ."""

    #: (n,) or None if every case is at risk from the beginning.
    start: Floats | None
    stop: Floats  # (n,)
    #: (n,) positions in `stratum_labels`. Without strata they are 0, and there is no label.
    strata: Ints
    stratum_labels: tuple[str, ...]
    ties: str

    def take(self, rows: Ints | slice) -> "FollowUp":
        start = None if self.start is None else self.start[rows]
        return replace(self, start=start, stop=self.stop[rows], strata=self.strata[rows])
