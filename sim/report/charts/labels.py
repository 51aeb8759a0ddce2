"""Greedy label placement. Takes a map's points and names, and gives for each zoom the names that fit, and where."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scenarios.core.arrays import Flags, Floats
from sim.report.charts import style
from sim.report.page import Spec

ZOOMS = (0.25, 0.5, 0.75, 1, 1.5, 2.2, 3.3, 5, 8, 16)
SIZE, CAPITAL, LETTER = 11, 7.7, 5.9  # pixels: the font, and the mean widths of its letters in a wide face
LONGEST = 26
PIXELS_PER_LETTER = 18  # of a frame's width, so that no name takes half of it
LEADER_ANGLES = 16
LEADER_STEP = 12  # pixels
SIDES = {
    "middle right": (1, 0),
    "middle left": (-1, 0),
    "top center": (0, 1),
    "bottom center": (0, -1),
    "top right": (1, 1),
    "bottom left": (-1, -1),
    "top left": (-1, 1),
    "bottom right": (1, -1),
}


class Label(NamedTuple):
    side: str
    leader: Floats | None = None  # pixels from the point to the end of a line, if the name has no room beside it


class Frame(NamedTuple):
    """The whole map on a screen of some size, where names must keep within the edges."""

    scale: float
    width: int
    height: int


def labels(
    names: Sequence[str],
    points: Floats,
    radii: Floats,
    track: Floats,
    scale: float,
    *,
    needed: int = 0,
    frames: Sequence[Frame] = (),
) -> Iterator[Spec]:
    """Traces for each zoom and each frame, of which the page's script shows one's. Earlier names choose first.

    `radii` are those of the points' marks in pixels, `track` has points to keep clear, and `scale` is pixels to a unit.
    The first `needed` names are never left out: one that has no room beside its point goes at the end of a line.
    """
    halves = half_sizes(names, LONGEST)
    for zoom in ZOOMS:
        pixels = scale * zoom
        placed = placed_labels(halves, points * pixels, radii, track * pixels, needed)
        for trace in _traces(placed, [style.label(name, LONGEST) for name in names], points, radii, pixels):
            yield trace | {"visible": zoom == 1 and not frames, "meta": {"scale": round(pixels, 4)}}
        if zoom >= 2 and len(placed) == len(names) and all(label.leader is None for label in placed.values()):
            break
    for frame in frames:
        longest = min(LONGEST, frame.width // PIXELS_PER_LETTER)
        placed = placed_labels(
            half_sizes(names, longest), points * frame.scale, radii, track * frame.scale, needed, frame
        )
        for trace in _traces(placed, [style.label(name, longest) for name in names], points, radii, frame.scale):
            yield trace | {"visible": frame is frames[-1], "meta": {"frame": frame.width}}


def half_sizes(names: Sequence[str], longest: int) -> Floats:
    widths = (sum(LETTER if at.islower() or at.isspace() else CAPITAL for at in name[:longest]) for name in names)
    return np.array([[width / 2 + 3, SIZE / 2 + 1] for width in widths])


def _traces(
    placed: Mapping[int, Label], texts: Sequence[str], points: Floats, radii: Floats, scale: float
) -> Iterator[Spec]:
    anchors = points.astype(float)
    clearances = 2 * radii
    leaders = []
    for number, label in placed.items():
        if label.leader is not None:
            anchors[number] += label.leader / scale
            clearances[number] = 0
            leaders.append([points[number].round(3).tolist(), anchors[number].round(3).tolist()])
    shown = list(placed)
    yield {
        "type": "scatter",
        "mode": "markers+text",
        "x": anchors[shown, 0].round(3).tolist(),
        "y": anchors[shown, 1].round(3).tolist(),
        "text": [texts[number] for number in shown],
        "textposition": [label.side for label in placed.values()],
        "textfont": {"size": SIZE, "shadow": "0 0 2px white, 0 0 2px white, 0 0 3px white"},
        "marker": {"size": clearances[shown].round(1).tolist(), "opacity": 0},  # plotly sets text clear of it
        "hoverinfo": "skip",
        "showlegend": False,
    }
    if leaders:
        yield style.lines(leaders, "Leader", color=style.INK, width=0.8) | {"showlegend": False}


def placed_labels(
    halves: Floats, points: Floats, radii: Floats, track: Floats, needed: int, frame: Frame | None = None
) -> dict[int, Label]:
    """The label of each point whose name fits. A box is its middle, and half its width and height, in pixels."""
    ways = np.array(list(SIDES.values()))
    placed = {}
    middles = points
    sizes = np.column_stack([radii, radii])
    if frame:
        # A box beyond each edge.
        inside = np.array([frame.width, frame.height])
        middles = np.vstack([middles, (track.min(axis=0) + track.max(axis=0)) / 2 + ways[:4] * inside])
        sizes = np.vstack([sizes, np.tile(inside / 2, (4, 1))])
    for number, (point, half) in enumerate(zip(points, halves, strict=True)):
        options = point + ways * (half + radii[number] / 0.8 + 1)
        # A name nearer to another mark would be taken for that one's.
        gaps = np.hypot(*(abs(options[:, None] - points) - half).clip(0).T) - radii[:, None]
        is_free = _is_clear(options, half, middles, sizes) & (gaps.argmin(axis=0) == number)
        if is_free.any():
            near = track[(abs(track - point) < 2 * half + 2 * radii[number] + 4).all(axis=1)]
            # Past the corner of a large circle, a name would seem to belong to nothing.
            costs = _covered(options, half, near) + 5 * (gaps < SIZE).sum(axis=0)
            costs = costs + ways.all(axis=1) * (radii[number] - 3)
            best = int(np.where(is_free, costs, np.inf).argmin())
            placed[number] = Label(list(SIDES)[best])
            middle = options[best]
        elif number < needed:
            side, leader = _led_away(point, half, middles, sizes, len(points), track)
            placed[number] = Label(side, leader)
            middle = point + leader + np.array(SIDES[side]) * half
            line = np.linspace(point, point + leader, 8)
            middles = np.vstack([middles, line])
            sizes = np.vstack([sizes, np.ones_like(line)])
        else:
            continue
        middles = np.vstack([middles, middle])
        sizes = np.vstack([sizes, half])
    return placed


def _is_clear(options: Floats, half: Floats, middles: Floats, sizes: Floats) -> Flags:
    overlaps = abs(options[:, 0, None] - middles[:, 0]) < half[0] + sizes[:, 0]
    overlaps &= abs(options[:, 1, None] - middles[:, 1]) < half[1] + sizes[:, 1]
    return np.asarray(~overlaps.any(axis=1))


def _covered(options: Floats, half: Floats, track: Floats) -> Floats:
    """How many points of the track each box would hide."""
    is_level = abs(options[:, 1, None] - track[:, 1]) < half[1] + 2
    return np.asarray((is_level & (abs(options[:, 0, None] - track[:, 0]) < half[0] + 2)).sum(axis=1), float)


def _led_away(
    point: Floats, half: Floats, middles: Floats, sizes: Floats, marks: int, track: Floats
) -> tuple[str, Floats]:
    """The side and the line of a name in clear room nearby. Beyond the last box there always is some.

    The first `marks` boxes are the points' marks.
    """
    angles = np.linspace(0, 2 * np.pi, LEADER_ANGLES, endpoint=False)
    headings = np.column_stack([np.cos(angles), np.sin(angles)])
    # A name runs on from the end of its line, or either way if the line is upright.
    headings = np.vstack([headings, [[0, 1], [0, -1]]])
    ways = np.column_stack([np.where(headings[:, 0] > 0.01, 1, -1), np.zeros(len(headings))])
    ways[-2:, 0] = 1
    found: list[tuple[float, str, Floats]] = []
    length = LEADER_STEP
    while not found or length < min(cost for cost, _, _ in found):
        length += LEADER_STEP
        options = point + length * headings + ways * half
        for number in np.flatnonzero(_is_clear(options, half + 2, middles, sizes)):
            leader = length * headings[number]
            # A line that runs over the track or through a name is hard to follow.
            line = np.linspace(point, point + leader, 12)
            crossed = np.count_nonzero(_covered(line, np.ones(2), track))
            crossed += np.count_nonzero(~_is_clear(line, np.ones(2), middles[marks:], sizes[marks:]))
            hidden = _covered(options[number : number + 1], half, track)[0]
            cost = length + LEADER_STEP * crossed + hidden + abs(headings[number, 1])
            found.append((cost, "middle right" if ways[number, 0] > 0 else "middle left", leader))
    _, side, leader = min(found, key=lambda option: option[0])
    return side, leader
