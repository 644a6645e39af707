"""The summary in each format."""

import csv
import io
import pickle
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

import lassoinf

NAMES = ["<b>x</b>", "$a_b$", "50% & {#}", "=1+1", r"\input{a}", "[a]~^"]


@pytest.fixture(scope="module")
def odd():
    data = lassoinf.datasets.load("prostate").rename(index=lambda k: f"<i>_{k}")
    X = data.iloc[:, :6].set_axis(NAMES, axis=1)
    return lassoinf.fit_xy(X, data["lpsa"].rename("y<$_"), lam=0.01).summary()


def test_text_tells_the_fit_and_its_survival():
    fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
    summary = fit.summary()
    text = summary.as_text()
    assert isinstance(summary, Summary) and text == str(summary) == repr(summary)
    assert max(map(len, text.splitlines())) <= 80
    assert re.search(r"No. Observations: +442", text) and "least squares" in text
    assert "P>|" not in text and "std err" not in text
    same = np.sign(fit.influence().params_not_obsi) == np.sign(fit.params)
    for name, coef, _, kept, _ in summary.tables[1].data[2:]:
        assert float(coef) == pytest.approx(fit.params[name], rel=1e-4)
        assert float(kept[:-1]) == pytest.approx(100 * same[name].mean(), abs=0.05)
    assert [row[0] for row in summary.tables[2].data[1:3]] == ["170", "383"]
    assert str(pickle.loads(pickle.dumps(summary))) == text


def test_wide_summary_is_short():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 500))
    fit = lassoinf.fit_xy(X, X[:, 7] + rng.normal(size=20), fraction=0.3)
    listed = [row[0] for row in fit.summary().tables[1].data[2:]]
    assert set(fit.active) <= set(listed) and len(listed) <= len(fit.active) + 10
    assert f"Not shown: {500 - len(listed)} columns" in str(fit.summary())


def test_names_stay_text_in_html(odd):
    page = ElementTree.fromstring(f"<div>{odd._repr_html_()}</div>")
    assert not page.findall(".//b") + page.findall(".//i")
    cells = ["".join(cell.itertext()) for cell in page.iter() if cell.tag in ("td", "th")]
    assert {*NAMES, "y<$_", "<i>_95"} <= set(cells)
    assert "<i>_95" in "".join(page.find("p").itertext())
    assert all(text.count("$") < 2 for text in page.itertext())


def test_names_stay_text_in_latex(odd):
    latex = odd.as_latex()
    assert r"\$a\_b\$" in latex and r"50\% \& \{\#\}" in latex and r"\input" not in latex
    assert not re.search(r"(?<!\\)[$_%#<>~^]", latex)
    assert not re.search(r"^\[", latex, re.MULTILINE)


def test_names_stay_text_in_csv(odd):
    cells = [cell for row in csv.reader(io.StringIO(odd.as_csv())) for cell in row]
    assert "'=1+1" in cells and "=1+1" not in cells
    assert all(float(cell) < 0 for cell in cells if cell.startswith("-"))


def test_cv_says_when_its_minimum_is_at_the_end_of_the_grid():
    fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam=3)
    assert "smallest penalty tried" in str(fit.cv(lams=[900, 300]).summary())
    assert "smallest penalty tried" not in str(fit.cv().summary())


@pytest.fixture(scope="module")
def crowded():
    """The summaries of a fit with many long names, and with much to say."""
    rng = np.random.default_rng(0)
    names = [f"Neighbourhood[T.WIDE_and_long_name_of_a_level_{j}]" for j in range(120)]
    index = [f"Größe β 中文 of the case with the number {k}" for k in range(90)]
    X = pd.DataFrame(rng.normal(size=(90, 120)), index, names)
    y = (X @ rng.normal(size=120)).mask(np.arange(90) < 12)
    fit = lassoinf.fit_xy(X, y, lam=0.2, weights=np.arange(90) % 9)
    cases = fit.resid.index[:30]
    results = [fit, fit.trim(cases), fit.delete(cases), fit.case_path(cases), fit.influence()]
    results += [lassoinf.fit_xy(X, y, l1_ratio=0, lam=1), fit.repeated_cv(2, folds=2), fit.cig(3)]
    results += [fit.at("bic").tuning_influence(cases[:3]), fit.influence().calibrate(19)]
    return fit, [result.summary() for result in results]


def test_no_summary_reaches_80_lines_and_each_says_what_it_cut(crowded):
    fit, summaries = crowded
    assert max(len(str(summary).splitlines()) for summary in summaries) == 79
    for summary in summaries[:4]:
        assert "Not shown" in str(summary)
    text, listed = str(summaries[0]), [row[0] for row in summaries[0].tables[1].data[2:]]
    assert listed == fit.summary_frame()["std coef"].abs().nlargest(len(listed)).index.tolist()
    assert f"Not shown: {120 - len(listed)} columns" in text and len(listed) > 10
    assert text.index("Most influential cases") < text.index("Coefficients")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_no_package_and_fits_the_page(crowded, odd, tmp_path):
    body = "\n\n".join(summary.as_latex() for summary in [*crowded[1], odd])
    page = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "s.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "s.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0 and r"Overfull \hbox" not in done.stdout, done.stdout


def test_tables_and_text_can_be_added_as_in_statsmodels():
    from statsmodels.iolib.table import SimpleTable

    summary = lassoinf.fit("lpsa ~ .", lassoinf.datasets.load("prostate"), lam=1).summary()
    summary.tables.insert(1, SimpleTable([["extra", 7]], ["mine", "count"]))
    summary.add_extra_txt([summary.extra_txt, "Checked <twice> & kept"])
    for text in summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv():
        assert (
            text.index("extra")
            < text.index("lcavol")
            < text.index("[2" if "\\" not in text else "{[}2")
            < text.index("Checked")
        )
    assert "&lt;twice&gt; &amp;" in summary.as_html()
    summary.add_extra_txt(["Only this"])
    assert summary.as_html().endswith("<br/>Only this</p>")
