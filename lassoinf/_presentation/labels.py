"""Labels that keep clear of each other at whatever size the figure is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from lassoinf._types import Floats

_LONGEST = 24
_MARGIN = 10.0  # points from the axes to the labels beside them
# Offsets in points at which a point's label is tried, nearest first.
_TURNS = np.radians([0, 180, 90, 270, 45, 135, 315, 225])
_OFFSETS = [(r, np.array([np.cos(t), np.sin(t)])) for r in (3, 13, 25, 40, 56) for t in _TURNS]
_DETOUR = 15.0  # points that a label goes further, rather than cover one mark


def plain(label: Any) -> str:
    """A label on one short line. A long one keeps both ends, where names tend to differ."""
    text = " ".join(
        (", ".join(map(str, label)) if isinstance(label, tuple) else str(label)).split()
    )
    half = _LONGEST // 2
    return text if len(text) <= _LONGEST else f"{text[:half]}…{text[1 - half :]}"


def label_ends(ax: Axes, labels: Sequence[Any], ends: Floats, colours: Sequence[str]) -> None:
    """Name curves in the right margin, each tied to its last point (x, y)."""
    notes = [_note(ax, *entry, tie=0.0) for entry in zip(labels, ends, colours, strict=True)]
    for note in notes:
        note.set(horizontalalignment="left", position=(_MARGIN, 0))
    ax.add_artist(_Column(notes, ends))


def label_points(
    ax: Axes, labels: Sequence[Any], points: Floats, radii: Floats, colour: str
) -> None:
    """Name the first of these points (x, y), and keep off the others where there is room."""
    notes = [_note(ax, label, point, colour) for label, point in zip(labels, points, strict=False)]
    for note in notes:
        note.set_in_layout(False)
    ax.add_artist(_Scatter(notes, points, radii))


def _note(ax: Axes, label: Any, point: Floats, colour: str, tie: float = 0.5) -> Annotation:
    """A label whose line to its point starts at the share `tie` of its width."""
    line = {"arrowstyle": "-", "color": colour, "lw": 0.5, "shrinkA": 0, "shrinkB": 1}
    return ax.annotate(
        plain(label),
        (point[0], point[1]),
        (0, 0),
        textcoords="offset points",
        color=colour,
        fontsize="small",
        ha="center",
        va="center",
        parse_math=False,
        usetex=False,
        annotation_clip=False,
        arrowprops={**line, "relpos": (tie, 0.5)},
        zorder=5,
    )


class _Placer(Artist):
    """Draws nothing, but moves its labels just before they are drawn, once the layout is final."""

    def __init__(self, notes: list[Annotation], points: Floats) -> None:
        super().__init__()
        self.notes, self.points = notes, points
        self.set(zorder=0, in_layout=False)

    def draw(self, renderer: Any) -> None:
        if self.notes and self.axes is not None:
            unit = renderer.points_to_pixels(1.0)
            anchors = self.axes.transData.transform(self.points) / unit
            sizes = [Text.get_window_extent(note, renderer).size for note in self.notes]
            self.place(anchors, np.array(sizes) / unit, Bbox(self.axes.bbox.get_points() / unit))

    def place(self, anchors: Floats, sizes: Floats, frame: Bbox) -> None:
        """Set the labels' offsets. All lengths are in points."""
        raise NotImplementedError


class _Column(_Placer):
    def place(self, anchors: Floats, sizes: Floats, frame: Bbox) -> None:
        from scipy.optimize import isotonic_regression

        order = np.argsort(anchors[:, 1], kind="stable")
        gap = sizes[:, 1].max() + 1
        steps = gap * np.arange(len(order))
        # The nearest heights that keep their order and a gap apart.
        base = isotonic_regression(anchors[order, 1] - steps).x
        heights = np.clip(base, frame.y0, frame.y1 - gap / 2 - steps[-1]) + steps
        for k, height in zip(order, heights, strict=True):
            self.notes[k].xyann = (_MARGIN, height - anchors[k, 1])


class _Scatter(_Placer):
    def __init__(self, notes: list[Annotation], points: Floats, radii: Floats) -> None:
        super().__init__(notes, points)
        self.radii = radii

    def place(self, anchors: Floats, sizes: Floats, frame: Bbox) -> None:
        marks = [Bbox([a - r, a + r]) for a, r in zip(anchors, self.radii, strict=True)]
        taken = marks[: len(self.notes)]
        for note, size, anchor, radius in zip(self.notes, sizes, anchors, self.radii, strict=False):
            options = []
            for distance, direction in _OFFSETS:
                offset = direction * (radius + distance) + np.round(direction) * size / 2
                box = Bbox([anchor + offset - size / 2, anchor + offset + size / 2])
                inside = frame.contains(*box.min) and frame.contains(*box.max)
                if inside and not box.count_overlaps(taken):
                    options.append((distance + _DETOUR * box.count_overlaps(marks), distance, box))
            lead: Any = note.arrow_patch
            # A label that finds no room is left out.
            note.set_alpha(1 if options else 0)
            lead.set_visible(False)
            if options:
                _, distance, box = min(options, key=lambda option: option[0])
                note.xyann = tuple(box.min + size / 2 - anchor)
                lead.set_visible(distance > _OFFSETS[0][0])
                taken.append(box.padded(1.5))
