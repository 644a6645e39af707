"""The chains along which risks and hazards are summed.

With right-censored data, every case is at risk from its stratum's first event time onwards. One
cumulative sum along those times then gives all the risk sets.

With late entry the usual way is to subtract the cases that have not entered yet, which cancels if
their risks are large. Here such a case's run of times is cut in two at an *anchor*. One part runs
forwards from the anchor and the other backwards, and each lies on a chain that starts there.
The anchor is the roundest binary number in the run. So many cases share it, and a time lies on
at most about log₂ T chains.

For example, a case that is at risk at the times 2 to 6 has the anchor 4. It is entered once in the
chain 4, 5, 6, 7, …, up to its third link, and once in the chain 3, 2, 1, …, up to its second.
"""

import numpy as np

from lassoinf._core.types import Ints
from lassoinf._engine.losses.cox.timeline import Timeline, runs
from lassoinf._kernels.risk_sets import ChainLayout


def chain_layout(timeline: Timeline, ties: str) -> ChainLayout:
    at_risk = np.flatnonzero(timeline.end > timeline.first)
    first = timeline.first[at_risk]
    last = timeline.end[at_risk] - 1
    anchors = np.where(first == timeline.stratum_start[first], first, _roundest(first, last))
    is_late = first < anchors

    # A chain is known by twice its anchor, plus 1 if it runs backwards.
    keys = np.append(2 * anchors, 2 * anchors[is_late] + 1)
    reaches = np.append(last - anchors + 1, (anchors - first)[is_late])
    chain_keys, chains = np.unique(keys, return_inverse=True)
    lengths = np.zeros(len(chain_keys), dtype=np.int64)
    np.maximum.at(lengths, chains, reaches)
    chain_anchors, is_backwards = np.divmod(chain_keys, 2)
    link_times = runs(chain_anchors - is_backwards, lengths, 1 - 2 * is_backwards)
    chain_start = np.append(0, lengths.cumsum()) + 1

    last_links = chain_start[chains] + reaches - 1
    cells = timeline.dies.astype(np.int64)
    cells[at_risk] += 2 * last_links[: len(at_risk)]

    n_times = len(timeline.times)
    term_start = timeline.death_start if ties == "efron" else np.arange(n_times + 1)
    return ChainLayout(
        late_rows=at_risk[is_late],
        cells=np.append(cells, 2 * last_links[len(at_risk) :]),
        link_times=np.append(0, link_times),
        chain_start=chain_start,
        deaths=timeline.deaths,
        death_start=timeline.death_start,
        term_start=term_start,
        term_times=np.repeat(np.arange(n_times), np.diff(term_start)),
    )


def _roundest(first: Ints, last: Ints) -> Ints:
    """`last`, less its binary digits below the highest one in which it differs from `first`."""
    _, n_digits = np.frexp(first ^ last)
    n_dropped = np.maximum(n_digits - 1, 0)
    return np.asarray(last >> n_dropped << n_dropped)
