"""The loops between the matrix products of the score's power series."""

from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import kernel
from lassoinf._kernels.vectors import dot


@kernel
def fill_monomials(factors: Ints, out: Floats) -> None:
    """Given the variables in the first rows of `out`, fill each later one with a product.

    A row of `factors` names the two earlier rows to multiply. Each column is one point.
    """
    n_variables = len(out) - len(factors)
    for k in range(len(factors)):
        product = out[n_variables + k]
        left = out[factors[k, 0]]
        right = out[factors[k, 1]]
        for i in range(len(product)):
            product[i] = left[i] * right[i]


@kernel
def subtract_series(scores: Floats, moves: Floats, terms: Floats, longest: Floats) -> None:
    """Leave in `scores` what their cubic series in the moves misses. Each row is one set.

    `terms` has the four coefficients of each case. `longest` rises to each set's longest move.
    """
    constant, linear, quadratic, cubic = terms[0], terms[1], terms[2], terms[3]
    for s in range(len(scores)):
        score = scores[s]
        move = moves[s]
        n_longer = 0
        for i in range(len(score)):
            t = move[i]
            score[i] -= constant[i] + t * (linear[i] + t * (quadratic[i] + t * cubic[i]))
            n_longer += abs(t) > longest[s]
        # The compiler vectorises a count, but not a maximum.
        for i in range(len(score) if n_longer else 0):
            longest[s] = max(longest[s], abs(move[i]))


@kernel
def subtract_own_series(
    X: Floats, start: Ints, terms: Floats, steps: Floats, gradient: Floats
) -> None:
    """Take each set's own cases out of its row of `gradient`.

    Set s has the rows X[start[s]:start[s + 1]]. Their scores are cubic series in their moves.
    """
    m = X.shape[1]
    for s in range(len(steps)):
        for k in range(start[s], start[s + 1]):
            t = dot(X[k], steps[s], m)
            score = terms[0, k] + t * (terms[1, k] + t * (terms[2, k] + t * terms[3, k]))
            for j in range(m):
                gradient[s, j] -= score * X[k, j]
