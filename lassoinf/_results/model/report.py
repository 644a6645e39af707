"""What goes into the HTML report, of a fit or of the command: findings, summaries and plots."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.lazy import lazy
from lassoinf._core.messages import count, mention, show
from lassoinf._engine.tuning.rules import Choice, pairs_work
from lassoinf._results.influence.calibration import Calibration
from lassoinf._results.influence.influence import Influence
from lassoinf._results.influence.table import CaseTable
from lassoinf._results.model import overview
from lassoinf._results.shared.arguments import whole
from lassoinf._results.shared.changes import share
from lassoinf._results.shared.notes import constant_note
from lassoinf._results.shared.state import FitState
from lassoinf._results.tuning.cautions import choice_notes, rule_name
from lassoinf._results.tuning.tuning_influence import TuningInfluence

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from lassoinf._results.model.fit import LassoFit


@dataclass(eq=False)
class Report:
    """Its parts are computed on first use. The options are those of the methods that take them."""

    fit: LassoFit
    state: FitState
    choice: Choice
    draws: int | None = None
    with_tuning: bool = False
    level: float = 0.95
    variance: str = "sample"
    seed: int = 0
    left_out: list[str] = field(default_factory=list)

    @lazy
    def _table(self) -> CaseTable:
        return CaseTable(self.state, None, self.level, self.variance)

    @lazy
    def influence(self) -> Influence:
        return Influence(self._table)

    @lazy
    def measures(self) -> pd.DataFrame:
        """Those of each case or group, with a heading for their labels."""
        table = self.influence.summary_frame()
        return table.rename_axis("case") if table.index.names == [None] else table

    @lazy
    def calibration(self) -> Calibration | None:
        """Unless it was asked for, it is left out where it is slow or impossible."""
        calibrate = partial(self.influence.calibrate, level=self.level, seed=self.seed)
        if self.draws is not None:
            return calibrate(self.draws) if whole(self.draws, "draws", 0) else None
        pairs = pairs_work(self.state.model, self.choice.folds)
        quick = not self.state.is_large and pairs <= limits.MOST_CALIBRATION_WORK
        return self._attempt("calibration", calibrate) if quick and self.state.sigma2 else None

    @lazy
    def tuning(self) -> TuningInfluence | None:
        return self.fit.tuning_influence() if self.with_tuning else None

    def summaries(self, calibrated: bool) -> list[Summary]:
        """The fit's, and then those that say more."""
        usual = (self.level, self.variance) == (0.95, "sample")
        more = [not usual and self.influence, calibrated and self.calibration, self.tuning]
        return [self.fit.summary(), *(result.summary() for result in more if result)]

    def figure(self, name: str) -> Figure | None:
        """One of `PLOTS`, or None if this fit does not define it."""
        from lassoinf._presentation.canvas import private_axes

        plot = PLOTS[name](self)
        if plot is None:
            return None
        draw = partial(plot, ax=private_axes())
        return draw() if name == "cig" else self._attempt(f"{name} plot", draw)

    def _attempt(self, name: str, part: Callable[[], Any]) -> Any:
        try:
            return part()
        except LassoInfError as error:
            self.left_out.append(f"The {name} was left out. {error}")
            warn(self.left_out[-1])
            return None

    def page(self, source: str, figures: dict[str, Figure], warnings: list[str]) -> bytes:
        from lassoinf._presentation.report import page

        findings, model = self._findings(), overview.model_name(self.state)
        summaries = [summary.as_html() for summary in self.summaries(calibrated=True)]
        others = [warning for warning in warnings if warning not in findings]
        formula = self.state.problem.formula or ""
        return page(model, source, formula, findings, summaries, others, figures, self.measures)

    def write(self, path: Any) -> Path:
        from lassoinf._presentation.files import save

        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise LassoInfError(f"path must name a file, such as 'report.html', not {show(path)}.")
        if (target := Path(path).expanduser()).is_dir() or str(path).endswith(("/", os.sep)):
            raise LassoInfError(f"Cannot write {path}: it is a folder. Name a file.")
        figures = {name: figure for name in PLOTS if (figure := self.figure(name))}
        save({target: self.page(self.state.problem.response_name, figures, self.left_out)})
        return target

    def _findings(self) -> list[str]:
        state, table, noun = self.state, self._table, self._table.units.noun
        problem, flagged = state.problem, table.flagged()
        groups = f" in {count(len(table.units), noun)}" * table.units.grouped
        found = [
            f"On {count(state.nobs, 'case')}{groups}, the model of {problem.response_name} selects "
            f"{state.n_active:,} of {count(problem.X.shape[1], 'column')} at lam={state.lam:.4g} "
            f"({rule_name(state, self.choice)}).",
            *constant_note(problem),
            self._standing_out(),
        ]
        if len(top := table.top(1, {})) and top.iloc[0, 0] > 0:
            (columns, changes), first = table.selection, np.nanargmax(table.deletions.change)
            effects = [
                f"{verb} {mention(problem.names[columns[marks[first]]], 3)}"
                for verb, marks in zip(("brings in", "drops", "reverses"), changes, strict=True)
                if marks[first].any()
            ]
            found.append(
                f"Deleting {noun} {top.index[0]} moves the fit most ({state.shown()[1]} "
                f"{top.iloc[0, 0]:.3g}). It {'; '.join(effects) or 'changes no selection'}."
            )
        found.append(
            f"The paper's threshold, which flags about {self._rate} of clean cases"
            f"{' and more of clean groups' * table.units.grouped}, flags {flagged.text(8)}."
        )
        found += self._survival() + choice_notes(state, self.choice)
        if self.tuning:
            lams, changed = self.tuning.lam, (self.tuning.df_model > 0).sum()
            farthest = lams.index[np.argsort(-abs(self.tuning.df_lambda.to_numpy()))[:1]]
            found.append(
                f"Chosen again without each {noun}, lam runs from {lams.min():.4g} to "
                f"{lams.max():.4g}, and the selection changes for {changed:,} of them. "
                f"It moves most without {noun} {mention(farthest)}."
            )
        return found

    @property
    def _rate(self) -> str:
        return f"{100 * (1 - self.level):.3g}%"

    def _standing_out(self) -> str:
        noun = self._table.units.noun
        if self.calibration is None:
            return "No flags with an error rate were computed. influence().calibrate() gives them."
        rate = f"at an error rate of {self._rate} for all {noun}s together"
        values = self.calibration.pvalues[
            self.calibration.pvalues.index.isin(self.calibration.flagged)
        ]
        if values.empty:
            return f"No {noun} is more influential than in simulated clean data, {rate}."
        named = mention((f"{label} (p = {p:.2g})" for label, p in values.sort_values().items()), 8)
        return f"More influential than in simulated clean data, {rate}: {named}."

    def _survival(self) -> list[str]:
        table = overview.coefficients(self.state, self._table)
        table = table[(table["coef"] != 0) & table["kept"].notna()].sort_values(
            "kept", kind="stable"
        )
        weak, total = (
            table[table["changed by"] > 0],
            int((~self._table.deletions.undetermined).sum()),
        )
        shares = (
            f"{name} (kept {share(total - k, total)})" for name, k in weak["changed by"].items()
        )
        least = f" Least stable: {mention(shares, 3)}." if len(weak) else ""
        text = (
            f"At this fixed penalty, {len(table) - len(weak):,} of the {len(table):,} selected "
            f"columns keep their sign whichever {self._table.units.noun} is deleted.{least}"
        )
        return [text] if len(table) else []


#: For each name, the method that draws the plot, or None where it has no meaning.
PLOTS: dict[str, Callable[[Report], Any]] = {
    "calibration": lambda r: r.calibration and r.calibration.plot,
    "index": lambda r: r.influence.plot_index,
    "cig": lambda r: partial(r.fit.plot_cig, level=r.level),
    "influence": lambda r: None if r.state.groups else r.influence.plot_influence,
    "loocv": lambda r: r.fit.loocv().plot,
    "tuning": lambda r: r.tuning and r.tuning.plot,
    "path": lambda r: r.fit.plot_path,
    "null": lambda r: r.influence.plot_null,
}
