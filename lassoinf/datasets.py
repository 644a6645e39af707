"""The data sets that come with lassoinf. Their sources and terms are in data/README.md."""

from pathlib import Path as _Path

import numpy as _np
import pandas as _pd

from lassoinf._core import errors as _errors

__all__ = ["load", "names"]


def names() -> list[str]:
    """List the names that `load` accepts.

    Returns
    -------
    list of str

    Examples
    --------
    >>> import lassoinf
    >>> lassoinf.datasets.names()
    ['birthwt', 'concrete', 'diabetes', 'hbk', 'permeability', 'prostate']
    """
    return ["birthwt", "concrete", "diabetes", "hbk", "permeability", "prostate"]


def load(name: str) -> _pd.DataFrame:
    """Load a bundled data set.

    ================  =====  ==========  ================
    name              cases  predictors  response
    ================  =====  ==========  ================
    ``birthwt``         189           8  ``low``
    ``concrete``       1030           8  ``strength``
    ``diabetes``        442          10  ``y``
    ``hbk``              75           3  ``Y``
    ``permeability``    165        1107  ``permeability``
    ``prostate``         97           8  ``lpsa``
    ================  =====  ==========  ================

    ``birthwt`` also has the weight ``bwt``, which determines ``low``: leave it out of the formula.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    pandas.DataFrame
        A new frame on each call, in the source's row order and indexed from 1.

    Examples
    --------
    >>> import lassoinf
    >>> lassoinf.datasets.load("hbk").head(2)
         X1    X2    X3     Y
    1  10.1  19.6  28.3   9.7
    2   9.5  20.5  28.9  10.1
    """
    if not isinstance(name, str) or name not in names():
        raise _errors.LassoInfError(
            f"There is no bundled data set {name!r}. Choose one of {', '.join(names())}, "
            "or read a file with lassoinf.read_table."
        )
    header, *lines = (_folder() / f"{name}.csv").read_text(encoding="ascii").splitlines()
    # NumPy rounds correctly; pandas' default parser can be off in the last digit.
    values = _np.loadtxt(lines, delimiter=",")
    columns = {
        label: column if (column % 1).any() else column.astype(_np.int64)
        for label, column in zip(header.split(","), values.T, strict=True)
    }
    return _pd.DataFrame(columns, index=_pd.RangeIndex(1, len(values) + 1))


def _folder() -> _Path:
    """A wheel holds the files inside the package; a checkout holds them beside it."""
    package = _Path(__file__).resolve().parent
    return package / "_data" if (package / "_data").is_dir() else package.parent / "data"
