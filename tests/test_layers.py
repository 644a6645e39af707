"""Imports point only at earlier layers."""

import ast
from pathlib import Path

import pytest

import lassoinf

BASE = {"_cores", "_errors", "_lazy", "_types", "_version", "_waiting"}
ALLOWED = {
    "_intake": BASE,
    "_runtime": BASE,
    "_kernels": {"_tolerances", "_types", "_waiting"},
    "_engine": BASE | {"_intake", "_runtime", "_kernels", "_tolerances"},
    "_results": BASE | {"_intake", "_runtime", "_engine", "_presentation"},
    "_presentation": BASE,
    "_sklearn": BASE | {"_intake", "_engine", "_results", "_api", "_tolerances"},
}
OWNERS = {
    "sklearn": {"_sklearn"},
    "formulaic": {"_intake"},
    "numba": {"_kernels"},
    "matplotlib": {"_presentation", "_results"},
}


def imports(layer):
    path = Path(lassoinf.__file__).parent / layer
    for file in path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]:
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


def test_formulaic_is_used_in_one_module():
    assert {file for file, names in imports("_intake") if names[0] == "formulaic"} == {"compat.py"}


ENGINE = Path(lassoinf.__file__).parent / "_engine"
ORDER = ["sets", "model", "interface", "fresh", "deletion", "measures", "penalty", "search"]
ORDER += ["families"]


def test_the_engine_imports_one_way():
    assert {path.stem for path in ENGINE.iterdir() if path.name[0] != "_"} == set(ORDER)
    for rank, part in enumerate(ORDER):
        for file, names in imports(f"_engine/{part}"):
            assert names[1:2] != ["_engine"] or names[2] in ORDER[: rank + 1], (part, file)


def test_results_know_no_family_and_no_route():
    used = {names[2] for _, names in imports("_results") if names[1:2] == ["_engine"]}
    assert "interface" in used
    assert not used & {"families", "deletion"}


def test_no_tolerance_stands_outside_the_table():
    found = [
        (file.name, node.value)
        for layer in (ENGINE, ENGINE.parent / "_kernels")
        for file in layer.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant)
        and isinstance(node.value, float)
        and 0 < node.value < 0.01
    ]
    glmnets = [("crossval.py", 1e-4), *[("likelihood.py", 1e-5)] * 2, ("path.py", 1e-3)]
    assert sorted(found) == glmnets
