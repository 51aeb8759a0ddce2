"""Greedy label placement. Takes a map's points and names, and gives for each zoom the names that fit, and where."""

from collections.abc import Iterator, Sequence

import numpy as np

from scenarios.core.demand import Floats
from sim.report.charts import style
from sim.report.page import Spec

ZOOMS = (0.25, 0.5, 0.75, 1, 1.5, 2.2, 3.3, 5, 8, 16)
SIZE, CAPITAL, LETTER = 11, 7.7, 5.9  # pixels: the font, and the mean widths of its letters in a wide face
LONGEST = 26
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


def labels(names: Sequence[str], points: Floats, radii: Floats, track: Floats, scale: float) -> Iterator[Spec]:
    """A trace for each zoom, of which the page's script shows one. Earlier names have the first choice of room.

    `radii` are those of the points' marks in pixels, `track` has points to keep clear, and `scale` is pixels to a unit.
    """
    widths = (sum(LETTER if at.islower() or at.isspace() else CAPITAL for at in name[:LONGEST]) for name in names)
    halves = np.array([[width / 2 + 3, SIZE / 2 + 1] for width in widths])
    for zoom in ZOOMS:
        sides = _placed(halves, points * scale * zoom, radii, track * scale * zoom)
        shown = list(sides)
        yield {
            "type": "scatter",
            "mode": "markers+text",
            "x": points[shown, 0].round(3).tolist(),
            "y": points[shown, 1].round(3).tolist(),
            "text": [style.label(names[number], LONGEST) for number in shown],
            "textposition": list(sides.values()),
            "textfont": {"size": SIZE, "shadow": "0 0 2px white, 0 0 2px white, 0 0 3px white"},
            "marker": {"size": (2 * radii[shown]).round(1).tolist(), "opacity": 0},  # plotly sets text clear of it
            "hoverinfo": "skip",
            "showlegend": False,
            "visible": zoom == 1,
            "meta": {"scale": round(scale * zoom, 4)},
        }
        if zoom >= 2 and len(sides) == len(names):
            break


def _placed(halves: Floats, points: Floats, radii: Floats, track: Floats) -> dict[int, str]:
    """The side of each point whose name fits. A box is its middle, and half its width and height, in pixels."""
    ways, sides = np.array(list(SIDES.values())), {}
    middles, sizes = points, np.column_stack([radii, radii])
    for number, (point, half) in enumerate(zip(points, halves, strict=True)):
        options = point + ways * (half + radii[number] / 0.8 + 1)
        is_free = ~(abs(options[:, None] - middles) < half + sizes).all(axis=2).any(axis=1)
        # A name nearer to another mark would be taken for that one's. The first is too important to omit.
        gaps = np.hypot(*(abs(options[:, None] - points) - half).clip(0).T) - radii[:, None]
        is_free &= (gaps.argmin(axis=0) == number) | (number == 0)
        if is_free.any():
            near = track[(abs(track - point) < 2 * half + 2 * radii[number] + 4).all(axis=1)]
            covered = (abs(options[:, None] - near) < half + 2).all(axis=2).sum(axis=1)
            # Past the corner of a large circle, a name would seem to belong to nothing.
            costs = covered + 5 * (gaps < SIZE).sum(axis=0) + ways.all(axis=1) * (radii[number] - 3)
            best = int(np.where(is_free, costs, np.inf).argmin())
            sides[number] = list(SIDES)[best]
            middles, sizes = np.vstack([middles, options[best]]), np.vstack([sizes, half])
    return sides
