"""Flags with an error rate, from clean responses that are simulated from the fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.messages import count, mention
from lassoinf._engine.measures import clean
from lassoinf._results.influence.table import CaseTable
from lassoinf._results.shared.arguments import check_level, whole
from lassoinf._results.shared.base import series
from lassoinf._results.shared.naming import unit_names
from lassoinf._results.shared.units import Chosen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_ASSUMED = {
    "gaussian": "normal errors of one variance, over any weights. Heavy tails or unequal variances",
    "binomial": "binomial responses. Overdispersion or a wrong link",
    "poisson": "Poisson responses. Overdispersion or a wrong link",
}


class Calibration:
    """Cook's distances against those of simulated clean data, from `Influence.calibrate`.

    In clean data, the chance that any case at all is flagged is about ``1 - level``.

    Examples
    --------
    >>> import lassoinf
    >>> data = lassoinf.datasets.load("prostate")
    >>> lassoinf.fit("lpsa ~ .", data).influence().calibrate().flagged.tolist()
    []
    >>> data.loc[50, "lpsa"] += 6
    >>> lassoinf.fit("lpsa ~ .", data).influence().calibrate().flagged.tolist()
    [50]
    """

    def __init__(self, table: CaseTable, draws: Any, level: Any, seed: Any) -> None:
        self._table, self._fit, self._level = table, (fit := table.fit), check_level(level)
        draws, simulation = whole(draws, "draws", 1), fit.simulation(seed)
        if not self._allowed(draws):
            least = int(np.ceil(round(1 / (1 - self._level), 6))) - 1
            raise LassoInfError(
                f"With {count(draws, 'draw')} no p-value can reach {1 - self._level:.3g}. "
                f"Use draws={least} or more."
            )
        table.explained()
        spread = clean.spread(table.all_deletions, fit.model.noise)
        if not fit.sigma2 or np.isnan(spread):
            raise LassoInfError(
                "Clean data cannot be simulated, since the fit has no noise to measure: the "
                "response is constant or fitted without error, or no deletion has a solution."
            )
        # In units of the data's own changes.
        self._clean = clean.ordered_distances(simulation, table.units.sets, draws) * spread
        if not self._allowed(len(self._clean)):
            raise LassoInfError(
                f"Only {len(self._clean):,} of the {draws:,} simulated responses have a finite "
                "fit, which is too few for this level. Use more draws, or a larger penalty."
            )
        self._lost = draws - len(self._clean)
        if 2 * self._lost > draws:
            warn(*self._lost_note())

    def __repr__(self) -> str:
        draws, found = count(len(self._clean), "draw"), self._flagged.text(5)
        return f"<Calibration by {draws}, level {self._level:g}: {found} flagged>"

    @property
    def pvalues(self) -> pd.Series:
        """The chance that clean data hold so large a distance anywhere; at least 1/(draws + 1)."""
        largest, change = np.sort(self._clean[:, 0]), self._table.deletions.change
        values = (1 + len(largest) - largest.searchsorted(change)) / (1 + len(largest))
        return series(np.where(np.isnan(change), np.nan, values), self._table.labels, "pvalue")

    @property
    def threshold(self) -> float:
        """The Cook's distance above which a case is flagged."""
        return float(self._fit.distance(self._cutoff))

    @property
    def flagged(self) -> pd.Index:
        """The labels whose p-value is at most ``1 - level``."""
        return self._fit.told(self._flagged)

    def summary(self) -> Summary:
        """The threshold, the flags and the ten largest distances with their p-values.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from lassoinf._presentation.summary import summarise

        table, noun, flagged = self._table, self._table.units.noun, self._flagged.labels
        facts = {
            f"No. {noun.title()}s": len(table.labels),
            "Flagged": len(flagged),
            "lam": self._fit.lam,
            "Level": self._level,
            "Threshold": self.threshold,
            "Draws": len(self._clean),
        }
        columns = {
            "p-value": self.pvalues.to_numpy(),
            "flagged": table.deletions.change > self._cutoff,
        }
        grouped = ", or an effect of each group," * table.units.grouped
        notes = [
            f"Flagged{'' if isinstance(table.chosen, slice) else ' of those asked for'}: "
            f"{mention(flagged, 20) or 'none'}. In clean data, the chance of any flag is "
            f"about {100 * (1 - self._level):.3g}%. The p-values allow for looking at all "
            f"{count(len(table.units), noun)}.",
            f"The simulated clean data have independent {_ASSUMED[self._fit.problem.family]}"
            f"{grouped} can bring flags too, and several outliers can hide each other.",
            *self._lost_note(),
            *table.deletion_notes(),
        ]
        tables = {f"Most influential {noun}s": table.top(10, columns)}
        return summarise("Calibrated Influence", facts, tables, notes)

    def plot(self, *, labels: Any = None, ax: Axes | None = None) -> Figure:
        """Plot the ordered distances, inside the envelope of those of clean data.

        The envelope holds a share `level` of the draws at each rank. Only the threshold allows for
        looking at them all. Of more than 1,000 distances, the largest are shown.

        Parameters
        ----------
        labels, ax
            As in `Influence.plot_index`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lassoinf._presentation.clean_plots import envelope_plot

        units, change = self._table.units, self._table.all_deletions.change
        divisor, name = self._fit.shown()
        ranks = np.count_nonzero(~np.isnan(self._clean).all(axis=0))
        top = np.argsort(-change, kind="stable")[: min(ranks, np.isfinite(change).sum())]
        shares = (1 - self._level) / 2, 0.5, (1 + self._level) / 2
        envelope = np.nanquantile(self._clean[:, : len(top)], shares, axis=0) / divisor
        ordered = pd.Series(change[top] / divisor, unit_names(units, labels)[top])
        return envelope_plot(
            ordered, envelope, self._cutoff / divisor, len(units), self._level, name, ax
        )

    def _allowed(self, draws: int) -> int:
        """One more than the number of draws that may reach a flagged distance."""
        return int(round((1 - self._level) * (draws + 1), 6))

    @property
    def _cutoff(self) -> float:
        return float(np.sort(self._clean[:, 0])[-self._allowed(len(self._clean))])

    @property
    def _flagged(self) -> Chosen:
        return self._table.among(self._table.deletions.change > self._cutoff)

    def _lost_note(self) -> list[str]:
        note = f"{count(self._lost, 'simulated response')} had no finite fit, and took no part."
        return [note] * (self._lost > 0)
