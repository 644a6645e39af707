"""The documentation is complete and current, its examples run, and its links lead somewhere."""

import doctest
import importlib
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from matplotlib import pyplot

from tools import api_reference

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("vignettes/*.md"))]
MODULES = [
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for file in sorted(ROOT.glob("lassoinf/**/*.py"))
    if ">>>" in file.read_text(encoding="utf-8")
]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Examples may draw and save figures."""
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_the_api_page_is_current():
    written = api_reference.PAGE.read_text(encoding="utf-8")
    assert written == api_reference.page(), "Run python tools/api_reference.py"


@pytest.mark.parametrize("name", api_reference.public())
def test_everything_public_has_a_docstring(name):
    item = api_reference.public()[name]
    parts = {name: item, **api_reference.members(item)}
    assert [key for key, part in parts.items() if not (part.__doc__ or "").strip()] == []


@pytest.mark.parametrize("module", MODULES)
def test_docstring_examples(module, scratch):
    result = doctest.testmod(importlib.import_module(module), verbose=False)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("page", ["README.md", "docs/sklearn.md"])
def test_the_examples_run(scratch, page):
    blocks = FENCED.findall((ROOT / page).read_text(encoding="utf-8"))
    examples = [code for language, code in blocks if language == "python"]
    assert examples, "The page has no Python block"
    exec("".join(examples), {})


def test_the_worked_example_of_a_loss_is_the_one_that_is_tested():
    blocks = FENCED.findall((ROOT / "docs/contributing.md").read_text(encoding="utf-8"))
    assert ("python", (ROOT / "tests/losses/probit.py").read_text(encoding="utf-8")) in blocks


def test_the_map_of_the_code_names_files_that_exist():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", running_text(ROOT / "docs/contributing.md"))
    engines = ["newton", "homotopy/deletion", "measures"]
    folders = ["", "lassoinf", *(f"lassoinf/_engine/{name}" for name in engines)]
    assert named
    assert [name for name in named if not any((ROOT / f / name).exists() for f in folders)] == []


def running_text(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """The headings' anchors, as GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", running_text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    text = re.sub(r"`[^`\n]*`", "", running_text(page))
    for link in map(urlsplit, re.findall(r"\]\(([^)\s]+)", text)):
        if not link.scheme:
            target = page.parent / unquote(link.path) if link.path else page
            assert target.exists(), link.geturl()
            assert not link.fragment or unquote(link.fragment) in anchors(target), link.geturl()
