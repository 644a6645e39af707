"""Which route each set of cases takes."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from lassoinf._engine.deletion.refit import NEARLY_ALL
from lassoinf._engine.deletion.spikes import Rebuilt, removes_spike
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.sets import Sets
from lassoinf._types import Bools

LARGE_SET = 64
_UNDETERMINED = 1e-10


class Routes(NamedTuple):
    """Each set is in one of these at most. The rest, and those that fail, take a `Downdate`."""

    tableau: Bools
    rebuilt: Bools
    undetermined: Bools  # the other rows do not fix the unpenalised coefficients


def triage(model: Model, sets: Sets) -> Routes:
    undetermined = np.zeros(len(sets), dtype=bool)
    if sets.largest <= LARGE_SET and sets.largest * model.units.most_share < 0.99:
        return Routes(~undetermined, undetermined, undetermined)
    Q0, spiked = model.reduced.Q0, removes_spike(model, sets)
    apart = sets.sum(np.einsum("ij,ij->i", Q0, Q0)[sets.rows]) > NEARLY_ALL
    for number in np.flatnonzero(apart):
        rows = sets[number]
        apart[number] = np.linalg.norm(Q0[rows], 2) ** 2 > NEARLY_ALL
        if apart[number] and spiked[number]:
            undetermined[number] = Rebuilt(model, rows).undetermined
        elif apart[number]:
            rest = scipy.linalg.svdvals(np.delete(Q0, rows, axis=0))
            undetermined[number] = np.count_nonzero(rest > _UNDETERMINED) < Q0.shape[1]
    if not sets.single:
        apart |= sets.sizes > LARGE_SET
    return Routes(~(apart | spiked), spiked & ~undetermined, undetermined)
