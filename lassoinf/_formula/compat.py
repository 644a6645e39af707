"""All that we take from formulaic: contrasts, and polynomial and spline bases.

tests/intake/test_formulaic.py checks each assumption. A transform's `state` is formulaic's own:
it fills an empty dict on the fitted data and reads it for new data, and we never look inside.
"""

from typing import Any

import numpy as np
from formulaic import transforms
from formulaic.transforms import contrasts

from lassoinf._core.types import Floats


def _coding(scheme: str, base: str | None) -> Any:
    kind = getattr(contrasts, f"{scheme[0].upper()}{scheme[1:]}Contrasts")
    return kind() if base is None else kind(base=base)


def suffixes(scheme: str, levels: list[str], base: str | None, reduced: bool) -> list[str]:
    """What follows the variable in each column's name, such as [T.b]."""
    coding = _coding(scheme, base)
    form = coding.get_factor_format(levels, reduced_rank=reduced)
    fields = coding.get_coding_column_names(levels, reduced_rank=reduced)
    return [form.format(name="", field=field) for field in fields]


def contrast_matrix(scheme: str, levels: list[str], base: str | None) -> Floats:
    """One row for each level, and one column for each contrast."""
    return np.asarray(_coding(scheme, base).get_coding_matrix(levels))


def basis(name: str, x: Floats, state: dict[str, Any], **options: Any) -> Floats:
    """The columns of poly, basis_spline, natural_cubic_spline or cyclic_cubic_spline."""
    result = getattr(transforms, name)(x, _state=state, **options)
    if isinstance(result, dict):
        return np.column_stack([np.broadcast_to(column, x.shape) for column in result.values()])
    return np.asarray(result)
