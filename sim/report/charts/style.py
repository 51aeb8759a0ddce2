"""The look that all charts share."""

import re
from collections.abc import Iterable, Sequence

from scenarios.core.words import clock
from sim.report.page import Spec
from sim.report.words import shortened

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, PALE, GRID = "#1b2733", "#66727f", "#a9b3bd", "#e6eaee"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK)
FONT = '"Segoe UI", "Helvetica Neue", Roboto, "Liberation Sans", Arial, sans-serif'
TICK_STEPS = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)
MARGIN = {"l": 10, "r": 24, "t": 34, "b": 10}
LONGEST_LABEL = 30
ROW = 17  # pixels for one label of a list


def plain(text: str) -> str:
    """Plotly reads tags, `%{fields}` and `$formulas$` in its labels, so a user's names go in as entities."""
    return re.sub(r"[&<>%$]", lambda match: f"&#{ord(match[0])};", text)


def label(text: str, longest: int = LONGEST_LABEL) -> str:
    return plain(shortened(text, longest))


def axis(title: str = "", /, **settings: object) -> Spec:
    return {
        "title": {"text": title, "standoff": 10, "font": {"size": 12, "color": GREY}},
        "type": "linear",
        "gridcolor": GRID,
        "zerolinecolor": PALE,
        "automargin": True,
        "exponentformat": "none",
        "separatethousands": True,
        **settings,
    }


def time_axis(
    title: str, shown: tuple[float, float], whole: tuple[float, float] | None = None, ticks: int = 12
) -> Spec:
    """Seconds, labelled as clock times. Plotly's date axis would wrap at 24:00 and move with the time zone."""
    step = next((step for step in TICK_STEPS if (shown[1] - shown[0]) / step <= ticks), TICK_STEPS[-1])
    start, end = min(shown[0], (whole or shown)[0]), max(shown[1], (whole or shown)[1])
    values = list(range(max(int(start) // step * step, 0), int(end) + step, step))
    texts = [clock(value) for value in values]
    # The page's script knows a clock by the axis's name, and labels it afresh at each zoom.
    return axis(
        title, range=list(shown), tickvals=values, ticktext=texts, tickangle=0, zeroline=False, uirevision="clock"
    )


def list_axis(names: Sequence[str], longest: int = LONGEST_LABEL) -> Spec:
    """One row for each name, from the top. Rows are numbered, since a name may repeat or look like a date."""
    return axis(
        tickvals=list(range(len(names))),
        ticktext=[label(name, longest) for name in names],
        range=[len(names) - 0.5, -0.5],
        ticklabelstandoff=6,
        showgrid=False,
        zeroline=False,
        fixedrange=True,
        ticks="",
    )


def list_height(rows: int, row: int = ROW) -> int:
    return max(180, 110 + row * rows)


def figure(data: Sequence[Spec], x: Spec, y: Spec, height: int = 340, **settings: object) -> Spec:
    layout = {
        "height": height,
        "font": {"family": FONT, "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": MARGIN,
        "legend": {
            "orientation": "h",
            "x": 0,
            "xref": "container",
            "y": 1,
            "yref": "container",  # with only one of the two, plotly clears a margin beside the legend
            "yanchor": "top",
            "traceorder": "normal",
        },
        "showlegend": sum(trace.get("showlegend", True) and "name" in trace for trace in data) > 1,
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "bgcolor": "white", "bordercolor": PALE, "font": {"color": INK}},
        "xaxis": x,
        "yaxis": y,
    }
    return {"data": list(data), "layout": layout | settings}


def lines(paths: Iterable[Sequence[tuple[float, float]]], name: str, **line: object) -> Spec:
    """Many paths as one trace, with gaps between them. A trace for each trip would take seconds to draw."""
    points = [point for path in paths for point in (*path, (None, None))]
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": [x for x, _ in points],
        "y": [y for _, y in points],
        "line": line,
        "hoverinfo": "skip",
    }


def marks(points: Iterable[Sequence[float]], marker: Spec) -> Spec:
    pairs = [(float(x), float(y)) for x, y in points]
    x, y = [x for x, _ in pairs], [y for _, y in pairs]
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": marker, "hoverinfo": "skip"}


def hover(texts: Sequence[str]) -> Spec:
    return {"hovertext": list(texts), "hoverinfo": "text"}
