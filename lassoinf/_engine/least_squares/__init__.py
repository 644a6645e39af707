"""Weighted least squares, as both engines need it.

`reduction.py` turns any problem into a plain Lasso on unit columns, by the steps in
`standardise.py` and `unpenalised.py`. Read it first: the other files use its notation.

    factor.py       a short stand-in for tall data, and the factors of an active set
    hat.py          the hat matrix and leverages
    local.py        any model near one solution, as such a Lasso
    active_set.py   which columns to follow, and which may be tied
    outliers.py     the deletions for which the reduced problem has too few digits
    own_effects.py  the deletions that take an unpenalised effect along
"""
