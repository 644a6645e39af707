"""Labels that keep clear of each other at whatever size the figure is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from lassoinf._core.types import Floats, Ints

_LONGEST = 24
_MARGIN = 10.0  # points from the axes to the labels beside them
# The distances in points, and the directions, at which a point's label is tried.
_REACH = np.repeat([3, 13, 25, 40, 56], 8)
_ANGLES = np.tile(np.radians([0, 180, 90, 270, 45, 135, 315, 225]), 5)
_TURNS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_DETOUR = 15.0  # points that a label goes further, rather than cover one mark


def plain(label: Any) -> str:
    """A label on one short line. A long one keeps both ends, where names tend to differ."""
    text = " ".join(
        (", ".join(map(str, label)) if isinstance(label, tuple) else str(label)).split()
    )
    half = _LONGEST // 2
    return text if len(text) <= _LONGEST else f"{text[:half]}…{text[1 - half :]}"


def label_ends(ax: Axes, labels: Sequence[Any], ends: Floats, colours: Sequence[str]) -> None:
    """Name curves in the right margin, each tied to its last point (x, y). The first come first."""
    named = [k for k, label in enumerate(labels) if plain(label)]
    notes, ends = [_note(ax, labels[k], ends[k], colours[k], 0.0) for k in named], ends[named]
    for note in notes:
        note.set(horizontalalignment="left", position=(_MARGIN, 0))
    ax.add_artist(_Column(notes, ends))


def label_points(
    ax: Axes, labels: Sequence[Any], points: Floats, radii: Floats, colour: str
) -> None:
    """Name the first of these points (x, y), and keep off the others where there is room."""
    named = [k for k, label in enumerate(labels) if plain(label)]
    notes = [_note(ax, labels[k], points[k], colour) for k in named]
    order = np.append(named, np.delete(np.arange(len(points)), named)).astype(int)
    for note in notes:
        note.set(in_layout=False, bbox={"fc": "white", "lw": 0, "alpha": 0.75, "pad": 0.3})
    ax.add_artist(_Scatter(notes, points[order], radii[order]))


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


def _show(note: Annotation, text: bool, line: bool) -> None:
    """A label that finds no room is left out. It stays visible, so that it is measured again."""
    lead: Any = note.arrow_patch
    note.set_alpha(int(text))
    lead.set_visible(line)
    if ground := note.get_bbox_patch():
        ground.set_visible(text)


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

        gap = sizes[:, 1].max() + 1
        room = max(int(frame.height / gap), 1)
        order = np.argsort(anchors[:room, 1], kind="stable")
        for k, note in enumerate(self.notes):
            _show(note, k < room, k < room)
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
        # Boxes are their centres and their half-sizes.
        marks = np.column_stack([anchors, self.radii, self.radii])
        taken = marks[: len(self.notes)]
        for note, size, anchor, radius in zip(self.notes, sizes, anchors, self.radii, strict=False):
            half = size / 2
            offsets = _TURNS * (radius + _REACH)[:, None] + np.round(_TURNS) * half
            centres = anchor + offsets
            inside = ((centres - half >= frame.min) & (centres + half <= frame.max)).all(axis=1)
            free = inside & (_overlaps(centres, half, taken) == 0)
            best = np.where(
                free, _REACH + _DETOUR * _overlaps(centres, half, marks), np.inf
            ).argmin()
            _show(note, bool(free[best]), bool(free[best] and _REACH[best] > _REACH[0]))
            if free[best]:
                note.xyann = tuple(offsets[best])
                taken = np.vstack([taken, [*centres[best], *(half + 1.5)]])


def _overlaps(centres: Floats, half: Floats, boxes: Floats) -> Ints:
    """For a box at each of these centres, how many of the others it overlaps."""
    return (np.abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).sum(axis=1)
