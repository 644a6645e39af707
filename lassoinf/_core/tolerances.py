"""Every tolerance of the engine and the kernels, each with its unit and its reason.

The engine scales each column of X to length 1, and y to a length of at most 1. A *length* below is
on that scale, as are coefficients, residuals and correlations xⱼᵀr. A *ratio* compares two numbers
of one kind. `limits.py` has the other constants that can change an answer.
"""

# ---- Rounding

#: Ratio, to the size of a sum's terms. What rounding leaves in it: four units in the last place.
ROUNDING = 2.0**-50
#: Ratio. The same for one product and sum in single precision, with room to spare.
SINGLE = 2.0**-23
#: Length. A coefficient, a residual or a gap to a bound that is below this is 0. Otherwise the
#: ratio test would divide rounding by rounding, and columns would enter to fit it.
ZERO = 2e-14
#: Ratio. Two sums of many terms that agree to this are equal, such as two CV errors.
EQUAL = 1e-13
#: Ratio. Steps to two bounds that agree to this end together, and the lowest column goes first.
#: The other is overshot by this share of the step, which must stay well below KKT.
TIE = 1e-12
#: Ratio. Two results of a linear solve that differ by more than this are taken to differ.
DISTINCT = 1e-9
#: Ratio or length. Above this nothing is rounding, even in a solve that is badly conditioned.
CLEAR = 1e-5
#: Ratio. A difference this far below its terms has lost four digits, and is found another way.
#: So no shortcut divides by a smaller 1 − h.
CANCELLED = 1e-4

# ---- What is checked

#: Length. What we promise of every KKT condition. A proof by a bound may use all of it.
PROMISED_KKT = 1e-9
#: Length. The most by which a KKT condition may fail in a check: a hundredth of that.
#: `LassoPath` takes it relative to the residual, and `accuracy.py` lowers it where need be.
KKT = 1e-11
#: Ratio, to the length of the leave-one-out residuals. An error that may be larger gets a warning.
#: Likewise, a bound proves a deletion only if its error is within this share of its own step.
ACCURACY = 1e-6

# ---- Collinearity

#: Length. A column this near a span lies in it: the rest is what projection leaves behind.
SPANNED = 1e-12
#: Length. A column this near the span of the active ones does not enter. Below the root of the
#: machine precision, its coefficient would bring more rounding than it removes.
COLLINEAR = 1e-8
#: Length. The same in a refit. Columns that the fit told apart come closer when cases go.
COLLINEAR_IN_REFIT = COLLINEAR / 100
#: Ratio, of singular values. Least squares takes its rank here, a little below `COLLINEAR`, so that
#: no column that a path may select is cut off.
RANK_CUTOFF = COLLINEAR / 10
#: Squared length. The least pivot element of a tableau. It holds inner products, and so has
#: half the digits of a QR factorisation.
PIVOT = 1e-9
#: Ratio, of the least eigenvalue of XᵀX to the largest. Above it, the normal equations keep ten
#: digits. Likewise, a set that leaves less than this of a sum of squares takes three digits along.
WELL_CONDITIONED = 1e-6
#: Ratio. Where 1 − h is below this it is mostly rounding, and a measure that divides by it is NaN.
LEVERAGE_ONE = 1e-10

# ---- Range

#: Case weight ω. Breakpoints closer than this are one, and a smaller weight is not told from 0.
WEIGHT = 1e-12
#: Ratio, of weights. Light cases move the correlations by about this, which must stand clear of 0.
LEAST_WEIGHT_RATIO = 50 * ZERO
#: Ratio. Survival times that agree to this are tied. It is the value of R's survival package.
TIED_TIMES = 2.0**-26
#: The data's units. Columns longer than this, or shorter than its inverse, cannot be squared.
LONGEST = 1e140
