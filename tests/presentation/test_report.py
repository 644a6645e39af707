"""The HTML report, as text and in a real browser."""

import html
import json
import re
import shutil
import subprocess

import pytest
from matplotlib import pyplot

import lassoinf

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
ODD = "<script>document.title='run'</script>" + "W" * 60
# A frame has the width that it is given, which a headless window does not.
FRAMES = """<body>{frames}<pre id="found"></pre><script>
onload = () => found.textContent = JSON.stringify([...document.querySelectorAll("iframe")]
.map(f => {{
  const page = f.contentDocument, box = query => page.querySelector(query).getBoundingClientRect();
  return {{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    first: page.querySelector("h2").textContent, finding: box(".findings li:nth-child(2)").bottom,
    images: [...page.images].map(image => image.naturalWidth ? image.width : 0),
    scripts: page.scripts.length,
    loaded: f.contentWindow.performance.getEntriesByType("resource").length,
  }};
}}));</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    data = lassoinf.datasets.load("prostate").iloc[::2].rename(index={49: ODD})
    data.loc[ODD, "lpsa"] += 7
    before = pyplot.get_fignums()
    path = tmp_path_factory.mktemp("report") / "new" / "r.html"
    assert lassoinf.fit("lpsa ~ .", data).report(path, draws=39, tuning=True) == path
    assert pyplot.get_fignums() == before
    return path.read_text(encoding="utf-8")


def test_it_opens_with_the_findings(page):
    findings = html.unescape(page[page.index("<h2>") : page.index("</ul>")])
    assert findings.startswith("<h2>Findings") and "<script" not in page
    assert f"error rate of 5% for all cases together: {ODD} (p = 0.025)." in findings
    assert "Chosen again without each case" in findings and page.count("<img") == 8


@pytest.mark.skipif(not BROWSER, reason="needs chromium")
def test_it_fits_a_laptop_and_a_phone(page, tmp_path):
    sizes = (1366, 768), (375, 667)
    frames = (
        f'<iframe width={w} height={h} srcdoc="{html.escape(page)}"></iframe>' for w, h in sizes
    )
    (both := tmp_path / "both.html").write_text(FRAMES.format(frames="".join(frames)), "utf-8")
    # The sandbox is not to be had in a container, and the browser may reach nothing but this file.
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path}", "--dump-dom", both.as_uri()]
    dom = subprocess.run(command, capture_output=True, errors="replace", timeout=120).stdout
    found = json.loads(re.search(r'<pre id="found">(.*?)</pre>', dom)[1])
    for (width, height), seen in zip(sizes, found, strict=True):
        assert (seen["overflow"], seen["scripts"], seen["loaded"]) == (0, 0, 0)
        assert seen["first"] == "Findings" and seen["finding"] < height
        assert len(seen["images"]) == 8 and all(300 < size < width for size in seen["images"])


def test_a_bad_path_is_refused_before_any_work(tmp_path):
    fit = lassoinf.fit("lpsa ~ .", lassoinf.datasets.load("prostate"), lam=1)
    for path, message in (tmp_path, "is a folder"), (None, "must name a file"), ("", "must name"):
        with pytest.raises(lassoinf.LassoInfError, match=message):
            fit.report(path)
    (old := tmp_path / "r.html").write_text("old")
    with pytest.raises(lassoinf.LassoInfError, match="given as lam"):
        fit.report(old, draws=0, tuning=True)
    assert old.read_text() == "old"
