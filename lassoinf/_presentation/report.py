"""The command's HTML report, and a figure as an image file."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 200
_FEWEST_ROWS, _MOST_ROWS = 20, 500
_CAPTIONS = {
    "cig": ("Case influence graph", "Each line follows one deletion's effect over the penalty."),
    "index": ("Distances", "The exact effect of each deletion, at the fit's penalty."),
    "influence": ("Residual against leverage", "The area of a point shows its distance."),
    "null": ("The threshold", "The scaled distances, against the law that sets the threshold."),
    "path": ("Coefficient path", "The standardised coefficients over the penalty."),
    "loocv": ("Prediction error", "The exact cross-validated error over the penalty."),
}
_HEADINGS = {
    "cooks_d": "Cook's D",
    "cooks_d_approx": "approx",
    "local_influence": "local",
    "cooks_d_ridge": "ridge",
    "hat_diag": "leverage",
    "resid_studentized": "stud. resid",
    "resid_press": "LOO resid",
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; margin-bottom: .3rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
section { overflow-x: auto; }
table { border-collapse: collapse; margin: 1.2rem 0; min-width: min(44rem, 100%);
  font-size: .9rem; font-variant-numeric: tabular-nums; border-block: 2px solid #444; }
caption { font-weight: 600; text-align: left; padding-bottom: .3rem; }
th, td { padding: .18rem .5rem; text-align: right; vertical-align: top; }
th { font-weight: 600; white-space: nowrap; }
th:first-child { text-align: left; }
tr:nth-child(even) { background: #f4f5f7; }
section p, footer, figcaption { color: #444; font-size: .9rem; }
footer { margin-top: 2rem; }
.warnings { background: #fff6e0; border-left: 4px solid #d99a00; padding: .6rem 1rem .6rem 2rem; }
.plots { display: grid; gap: 1.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr)); }
figure { margin: 0; break-inside: avoid; }
img { width: 100%; }
"""


def image(figure: Figure, kind: str = "png") -> bytes:
    """The figure as the bytes of an image file."""
    out = io.BytesIO()
    figure.savefig(out, format=kind, dpi=_DPI)
    return out.getvalue()


def page(
    model: str,
    source: str,
    formula: str,
    summaries: Sequence[str],
    warnings: Sequence[str],
    figures: Mapping[str, Figure],
    table: pd.DataFrame,
    version: str,
) -> bytes:
    """One HTML file that loads nothing else. `summaries` are HTML already; the rest is text."""
    title = escape(f"Case influence in the {model}: {source}")
    items = "".join(f"<li>Warning: {escape(warning)}</li>" for warning in warnings)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{title}</h1>\n<p><code>{escape(formula)}</code></p>",
        f'<ul class="warnings">{items}</ul>' if items else "",
        "<h2>Summary</h2>",
        *(f"<section>\n{summary}\n</section>" for summary in summaries),
        '<h2>Plots</h2>\n<div class="plots">',
        *(_figure(name, figure) for name, figure in figures.items()),
        "</div>",
        f"<h2>Largest distances</h2>\n<section>\n{_largest(table)}\n</section>",
        f"<footer>Made by lassoinf {escape(version)}.</footer>\n</body>\n</html>\n",
    ]
    # A file's name can hold bytes that are no text.
    return "\n".join(parts).encode("utf-8", "backslashreplace")


def _figure(name: str, figure: Figure) -> str:
    title, sentence = map(escape, _CAPTIONS[name])
    data = base64.b64encode(image(figure)).decode("ascii")
    return (
        f'<figure><img alt="{title}" src="data:image/png;base64,{data}">\n'
        f"<figcaption><b>{title}.</b> {sentence}</figcaption></figure>"
    )


def _largest(table: pd.DataFrame) -> str:
    """The flagged rows and the next largest, within what a page can show."""
    count = min(max(int(table["flagged"].sum()), _FEWEST_ROWS), _MOST_ROWS)
    top = table.sort_values(["flagged", "cooks_d"], ascending=False).head(count)
    top = top.assign(flagged=top["flagged"].map({True: "yes", False: "no"}))
    top = top.loc[:, (top.notna() & (top != "")).any()].rename(columns=_HEADINGS)
    labels = [", ".join(map(str, row)) for row in top.index.to_frame().itertuples(index=False)]
    head = [", ".join(str(name) for name in top.index.names if name), *top.columns]
    rows = ["".join(f"<th>{escape(name)}</th>" for name in head)]
    for label, row in zip(labels, top.itertuples(index=False), strict=True):
        cells = (f"{value:.4g}" if isinstance(value, float) else str(value) for value in row)
        rows.append(f"<th>{escape(label)}</th>" + "".join(f"<td>{escape(c)}</td>" for c in cells))
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    rest = f"<p>{len(top):,} of {len(table):,} rows. <code>--table</code> writes them all.</p>"
    return f"<table>\n{body}\n</table>\n{rest if len(top) < len(table) else ''}"
