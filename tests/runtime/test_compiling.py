"""Kernels survive a damaged cache, a failing disk, and the loss of Numba's private names."""

import errno
import importlib.util
import itertools
import os
import pickle
import shutil
import sys
import types

import numba
import numpy as np
import pytest
from numba.core import caching, codegen, compiler, cpu, dispatcher

import lassoinf._kernels
from lassoinf._kernels import jit, pipeline

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")

SMALL = """
from lassoinf._kernels.jit import kernel

@kernel
def scaled(x):
    return 1234.5 * x
"""
LAYERED = """
from lassoinf._kernels.jit import body, helper, kernel, routine

@helper
def square(x):
    return x * x

@routine
def square_at(values, i):
    return square(values[i])

@body
def ends(values):
    return square_at(values, 0) + square_at(values, 2)

@kernel
def total(values):
    return ends(values)
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Define a kernel afresh, as a new process would. It knows only what the cache holds."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "scaled.py").write_text(SMALL)
    (tmp_path / "total.py").write_text(LAYERED)

    def define(name="scaled"):
        module = types.ModuleType(f"sample_{name}")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        file = tmp_path / f"{name}.py"
        exec(compile(file.read_text(), file, "exec"), vars(module))
        return getattr(module, name)

    return define


def loads(scaled, x=2.0):
    """Check the kernel's value, and say whether it came from the cache."""
    assert scaled(x) == 1234.5 * x
    return bool(scaled.stats.cache_hits)


def cached(folder, ending):
    (file,) = folder.rglob(f"*{ending}")
    return file


def with_another_constant(content):
    old, new = np.float64(1234.5).tobytes(), np.float64(999.0).tobytes()
    if old not in content:
        pytest.skip("this processor's code does not hold the constant in one piece")
    return content.replace(old, new)


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "garbage": lambda content: b"\xff" * len(content),
    "another object": lambda content: pickle.dumps(numba.__version__) + pickle.dumps([1, 2]),
}


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        *itertools.product([".nbi", ".nbc"], DAMAGE),
        (".nbc", "wrong machine code"),
        (".nbi", "names no possible file"),
    ],
)
def test_a_damaged_file_is_replaced(start, tmp_path, ending, damage):
    change = DAMAGE | {
        "wrong machine code": with_another_constant,
        "names no possible file": lambda content: content.replace(b".1.nbc", b"/1.nbc"),
    }
    assert not loads(start())
    file = cached(tmp_path, ending)
    file.write_bytes(change[damage](file.read_bytes()))
    assert not loads(start())
    assert loads(start())


@pytest.mark.parametrize("ending", [".nbi", ".nbc"])
def test_a_missing_file_is_replaced(start, tmp_path, ending):
    assert not loads(start())
    cached(tmp_path, ending).unlink()
    assert not loads(start())
    assert loads(start())


def test_the_code_of_another_signature_is_not_run(start, tmp_path):
    assert not loads(start(), 2)
    assert not loads(start(), 2.5)
    shutil.copy(cached(tmp_path, ".1.nbc"), cached(tmp_path, ".2.nbc"))
    assert not loads(start(), 2.5)
    assert loads(start(), 2.5)


def fill_disk(patch, ending):
    """Make every write of a file with this ending fail."""

    def replace(source, target, real=os.replace):
        if str(target).endswith(ending):
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, target)

    patch.setattr(os, "replace", replace)


@pytest.mark.parametrize("ending", [".nbi", ".nbc"])
def test_a_full_disk_costs_only_the_cache(start, monkeypatch, ending):
    with monkeypatch.context() as patch:
        fill_disk(patch, ending)
        assert not loads(start())
    assert not loads(start())
    assert loads(start())


def test_a_failed_write_does_not_revive_the_code_of_another_numba(start, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba, "__version__", "0.1")
        assert not loads(start())
    # An interrupted process leaves a new index beside the old data.
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", lambda *_: None)
        assert not loads(start())
    assert not loads(start())


def test_a_damaged_cache_that_cannot_be_repaired(start, tmp_path, monkeypatch):
    assert not loads(start())
    cached(tmp_path, ".nbi").write_bytes(b"")
    fill_disk(monkeypatch, ".nbi")
    assert not loads(start())


def test_a_cache_folder_that_turns_unwritable(start, tmp_path):
    scaled = start()
    # Permissions do not stop root, but nobody can make a folder where a file stands.
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert not loads(scaled)


class Hidden:
    """An attribute that only Numba's own code can see, as if Numba had renamed it."""

    def __init__(self, owner, name):
        self.name, self.method = name, getattr(owner, name, None)

    def __get__(self, instance, owner):
        if not called_by_numba():
            raise AttributeError(self.name)
        if self.method is not None:
            return self.method.__get__(instance, owner)
        return vars(instance)[self.name]

    def __set__(self, instance, value):
        if called_by_numba():
            vars(instance)[self.name] = value


def called_by_numba():
    return sys._getframe(2).f_globals["__name__"].startswith("numba.")


def hide(patch, owner, name):
    if owner is cpu.CPUTargetOptions:
        patch.delattr(next(base for base in owner.__mro__ if name in vars(base)), name)
    elif isinstance(owner, type):
        patch.setattr(owner, name, Hidden(owner, name), raising=False)
    else:
        patch.delattr(owner, name)


def import_afresh(patch):
    """The decorators look for the private names as they are imported."""
    for name, original in ("pipeline", pipeline), ("jit", jit):
        module = importlib.util.module_from_spec(original.__spec__)
        module.__spec__.loader.exec_module(module)
        patch.setitem(sys.modules, module.__name__, module)
        patch.setattr(lassoinf._kernels, name, module)


PRIVATE = [
    (cpu.CPUTargetOptions, "_nrt"),
    (cpu.CPUTargetOptions, "no_cfunc_wrapper"),
    (cpu.CPUTargetOptions, "forceinline"),
    (cpu, "CPUTargetOptions"),
    (compiler, "Compiler"),
    (compiler.CompilerBase, "state"),
    (cpu.CPUContext, "codegen"),
    (codegen.JITCPUCodegen, "create_library"),
    (codegen.JITCodeLibrary, "enable_object_caching"),
    (codegen.JITCodeLibrary, "_final_module"),
    (codegen.JITCodeLibrary, "_optimize_final_module"),
    (dispatcher.Dispatcher, "compile"),
    (dispatcher.Dispatcher, "_cache"),
    (caching.FunctionCache, "load_overload"),
    (caching.FunctionCache, "save_overload"),
    (caching.FunctionCache, "flush"),
    (caching.FunctionCache, "_cache_file"),
    (caching.IndexDataCacheFile, "load"),
    (caching.IndexDataCacheFile, "save"),
]


@pytest.mark.parametrize(("owner", "name"), PRIVATE, ids=[name for _, name in PRIVATE])
def test_kernels_compile_and_are_cached_without_a_private_name(start, monkeypatch, owner, name):
    hide(monkeypatch, owner, name)
    import_afresh(monkeypatch)
    for hits in 0, 1:
        total = start("total")
        assert total(np.array([2.0, 100.0, 3.0])) == 13
        assert len(total.stats.cache_hits) == hits


def test_the_installed_numba_has_the_private_names(start):
    """Otherwise a new Numba would make the package slower, and nobody would know."""
    total = start("total")
    total(np.ones(3))
    (result,) = total.overloads.values()
    code = result.library.get_llvm_str()
    assert result.library.name == "lassoinf"
    assert not result.target_context.enable_nrt
    assert "@cfunc." not in code
