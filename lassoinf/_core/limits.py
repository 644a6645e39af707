"""Every constant of the engine and the results that can change an answer, and how it was chosen.

None of them changes a deletion that is reported: those are exact or NaN. They decide which
penalties and sets are tried, which defaults apply, and when a note is printed. Tolerances are in
`tolerances.py`. Sizes that change only the speed stand beside the code that they tune.

Times are those of two cores. "By trial" means on simulated and real data of the kind in
`benchmarks/`, and "a judgement" that no measurement singles out the value.
"""

#: The fewest cases in a fit, and the fewest that a deletion may leave. A judgement.
MIN_ROWS = 3

# ---- What counts as large. Each task has its own measure of work.

#: n·p·min(n, p), above which the Gaussian Lasso's leave-one-out search skips penalties.
#: By timing: a full search then takes seconds.
LARGE_LASSO_SEARCH = 5e7
#: That search skips nothing where p is above n³ over this. By timing: its pivots, which grow as n⁴,
#: then cost less than its passes over X.
VERY_WIDE = 3000
#: Flops of refits, above which that search may stop, whatever its size. By timing: some seconds.
SLOW_REFITS = 1e10
#: Flops on the whole grid, above which another model's leave-one-out search may stop early.
#: By timing: some seconds.
LARGE_GRID_SEARCH = 2e10
#: n·p·min(n, p), above which simulations take fewer draws or wait to be asked for.
#: By timing: some tens of fresh fits then take seconds.
LARGE_SIMULATION = 3e8

# The next three are in units of deletions × n × (p + 30). That is the work of a likelihood in
# which each deletion must visit every case.

#: The most work for which leave-one-out CV is the default. By timing: about half a minute.
MOST_LOOCV_WORK = 2e9
#: The most work for which a summary deletes every case. By timing: too long to wait for a summary.
MOST_SUMMARY_WORK = 1e11
#: The most work for which a report calibrates its flags unasked. By timing: some seconds.
MOST_CALIBRATION_WORK = 3e7
#: The cases that a larger summary deletes: those that lead by one-step distance. A judgement.
SUMMARY_LEADERS = 200

# ---- The Gaussian Lasso's leave-one-out search on a large problem.
# All by trial. `python -m benchmarks search` counts how often they miss the least error.

#: The share of a saturated fit's columns up to which generalised CV is a guide on wide data.
GCV_SHARE = 0.8
#: The share up to which it decides how far the deleted paths are followed.
FOLLOWED_SHARE = 2 / 3
#: The paths are followed at least to this multiple of the best penalty.
PATH_MARGIN = 0.75
#: Below the paths only spot penalties are tried. Each has this share more of the possible columns.
SPOT_GROWTH = 0.15
#: The spots end once the error is this many standard errors above the least.
SPOT_RISE = 2.5
#: From this share of a saturated fit's columns, any rise in the error ends them.
COSTLY_SHARE = 0.85
#: From this share, they go on only if the error's fall promises a gain.
SATURATED_SHARE = 0.94
#: The share of the error that one more spot must promise to gain.
WORTHWHILE_GAIN = 0.01

# ---- Another model's leave-one-out search on a large problem

#: The search goes on at least to this multiple of the best penalty. By trial.
GRID_MARGIN = 0.6
#: One-step errors at every so many penalties say whether a lower error lies ahead. By trial.
GUIDE_STRIDE = 4

# ---- Searches for sets. They decide which sets are tried, and each of those is deleted exactly.

#: Flops up to which all sets of a size are tried. By timing: a second or two.
ENUMERATION_FLOPS = 2e10
#: Flops for one step of a search. By timing: a fraction of a second.
SEARCH_STEP_FLOPS = 1e9
#: The most sets that one step tries, however cheap they are. A judgement.
SEARCH_BREADTH = 600
#: The share of a step that goes first, to the sets that are guessed best. A judgement.
LIKELIEST_SHARE = 1 / 8
#: The least 1 − h by which a guess divides. A judgement: nearer to leverage 1, the active set
#: changes long before a linear guess comes true.
LEAST_GUESS_DIVISOR = 0.1

# The next five are by trial. tests/results/test_search.py holds the search to enumeration.

#: The principal directions of influence, along which starting sets are taken.
START_DIRECTIONS = 4
#: The extreme cases, whose neighbours make a starting set.
START_ANCHORS = 40
#: The starting sets that are drawn at random.
RANDOM_STARTS = 30
#: The starting sets that are improved by exchanges, besides the best of each kind.
IMPROVED_STARTS = 4
#: The sets that the search for the smallest one grows side by side.
BEAM_WIDTH = 3

# ---- Where a function is known only at some points. Each is a judgement of cost against detail.

#: The nodes of the integrals of df-regpath and df-cvpath, on a path with knots.
KNOT_NODES = 49
#: On a grid, the penalties at which the full data's curves are known for those integrals.
GRID_NODES = 257
#: The evenly spaced case weights that are scanned for changes in the active set, on a path
#: that has no closed form.
EVEN_WEIGHTS = 32
#: The log-spaced ones below those. A case of leverage near 1 holds on until its weight is tiny.
SMALL_WEIGHTS = 24
#: The segments of a refitted path, in each interval of λ, that are tested for uniqueness.
UNIQUENESS_SEGMENTS = 8
#: The largest distances that are kept of each simulated data set.
KEPT_RANKS = 1000
#: Newton steps, after which a fit is refused and a deletion is NaN. Most take fewer than ten.
MOST_NEWTON_STEPS = 150

# ---- When a result is remarked on. Each is a judgement, unless it has a source.

#: Two minima of an error curve are far apart at this ratio of their penalties.
DISTANT_MINIMUM = 3.0
#: They are nearly tied within this many standard errors.
TIED_MINIMUM = 0.25
#: A fit to wide data nearly interpolates below this share of λ_max, where glmnet's grid ends,
INTERPOLATING_PENALTY = 0.01
#: if it also explains this share of the deviance.
INTERPOLATING_FIT = 0.95
#: The z-score beyond which a case is flagged for its effect on the penalty, as in Rajaratnam et
#: al. (2019).
TUNING_Z_SCORE = 2.0

# ---- glmnet's own values, which give its grid and its cross-validated errors

#: `nlambda`.
GLMNET_GRID_SIZE = 100
#: `lambda.min.ratio` for n < p.
GLMNET_WIDE_RATIO = 1e-2
#: `lambda.min.ratio` otherwise.
GLMNET_TALL_RATIO = 1e-4
#: `mnlam`, the fewest penalties on a grid that ends early.
GLMNET_SHORTEST_GRID = 5
#: `devmax`, the share of the deviance explained at which the grid ends.
GLMNET_MOST_EXPLAINED = 0.999
#: `fdev`, the gain in that share below which it ends.
GLMNET_LEAST_GAIN = 1e-5
#: The least `alpha` by which λ_max is divided, so that ridge has a grid too.
GLMNET_LEAST_L1_RATIO = 1e-3
#: How near to 0 or 1 cv.glmnet lets a predicted probability come.
GLMNET_LEAST_PROBABILITY = 1e-5
#: With fewer cases to a fold, cv.glmnet takes the standard error over cases and not over folds.
GLMNET_LEAST_FOLD = 3
