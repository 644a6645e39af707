"""Imports point only at earlier layers."""

import ast
from pathlib import Path

import pytest

import lassoinf

BASE = {"_errors", "_lazy", "_types"}
ALLOWED = {
    "_intake": BASE,
    "_runtime": BASE,
    "_kernels": {"_tolerances", "_types"},
    "_engine": BASE | {"_intake", "_runtime", "_kernels", "_tolerances"},
    "_results": BASE | {"_intake", "_runtime", "_engine", "_presentation"},
    "_presentation": BASE,
}
OWNERS = {
    "formulaic": {"_intake"},
    "numba": {"_kernels", "_runtime"},
    "matplotlib": {"_presentation", "_results"},
}


def imports(layer):
    for file in (Path(lassoinf.__file__).parent / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (
                    (file.name, f"{node.module}.{name.name}".split(".")) for name in node.names
                )
            elif isinstance(node, ast.Import):
                yield from ((file.name, name.name.split(".")) for name in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_imports_follow_the_layers(layer):
    found = list(imports(layer))
    assert found
    for file, (package, *rest) in found:
        if package == "lassoinf":
            assert rest[0] in ALLOWED[layer] | {layer}, file
        assert layer in OWNERS.get(package, {layer}), (file, package)
