"""The error that a proof allows a deletion, and the tiers that it takes to keep within that.

`chord_series.py` has the proof, and `reach.py` the tiers.
"""

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import ACCURACY, KKT, PROMISED_KKT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._engine.newton.reach import Reach

# The share of the allowed error that the remainder may take. The rest is for the last step.
_REMAINDER_SHARE = 0.7


def total_leverages(fit: FullFit, reach: Reach, sets: Sets) -> Floats:
    return sets.sum(fit.curvature.diagonal[sets.rows] * reach.of_cases[sets.rows] ** 2)


def allowed_error(fit: FullFit, change: Floats, leverage: Floats) -> Floats:
    """The largest ‖e‖ that leaves both the change in fit and the KKT conditions accurate."""
    for_change = ACCURACY * np.sqrt(change) * (1 - leverage)
    # The tolerance of the solver is `KKT` times the size of the residuals, and is spent already.
    kkt_slack = fit.iterate.tolerance.kkt * (PROMISED_KKT / KKT - 1)
    return np.minimum(for_change, kkt_slack / fit.longest_column)


def tiers_needed(remainders: Floats, allowed: Floats) -> Ints:
    """The number of each set's last tier. It is past the end if even all of them will not do."""
    return np.count_nonzero(~(remainders <= _REMAINDER_SHARE * allowed), axis=0)


def expected_tiers(fit: FullFit, reach: Reach, sets: Sets, degree: int) -> Ints:
    """`tiers_needed`, from the length that each set's first step is likely to have."""
    leverage = total_leverages(fit, reach, sets)
    pulls = fit.score[sets.rows] * reach.of_cases[sets.rows]
    lengths = np.sqrt(sets.sum(pulls**2)) / (1 - leverage)
    allowed = allowed_error(fit, lengths**2, leverage)
    return tiers_needed(reach.remainders(lengths, degree), allowed)
