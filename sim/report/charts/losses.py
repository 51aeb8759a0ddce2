"""Where and when riders were lost. Each chart takes `Trace.loss` by station, hour and cause."""

import pandas as pd

from scenarios import Line
from sim.report.charts import style
from sim.report.charts.style import BLUE, GREEN, INK, ORANGE, VERMILION, hover, plain
from sim.report.page import Spec
from sim.report.words import clock
from sim.traces.analysis.loss import CAUSES

COLOURS = dict(zip(CAUSES, (INK, ORANGE, VERMILION, BLUE, GREEN), strict=True))


def cause_name(cause: str) -> str:
    return "Gained: carried only under the plan" if cause == "gained" else cause.capitalize()


def by_station(line: Line, loss: pd.DataFrame) -> Spec:
    names = style.station_names(line)
    traces = [
        {**bar, "orientation": "h", "x": values, "y": list(range(len(line)))}
        for bar, values in _stacks(loss, "station", dict(zip(line.index, names, strict=True)))
    ]
    legend = {"x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"}
    return _beside(line, loss, traces, style.axis("Riders lost"), barmode="relative", showlegend=True, legend=legend)


def by_hour(loss: pd.DataFrame) -> Spec:
    hours = _hours(loss)
    traces = [
        {**bar, "x": [3600 * hour + 1800 for hour in hours], "y": values, "width": 3200}
        for bar, values in _stacks(loss, "hour", hours)
    ]
    return style.figure(traces, _hour_axis(hours), style.axis("Riders lost"), 320, barmode="relative", showlegend=True)


def by_station_and_hour(line: Line, loss: pd.DataFrame) -> Spec:
    names, hours = style.station_names(line), _hours(loss)
    sums = loss.groupby(["station", "hour"])["loss"].sum().to_dict()
    cells = [[sums.get((station, hour), 0.0) for hour in hours] for station in line.index]
    low, high = min(0, *map(min, cells)), max(1e-9, *map(max, cells))
    zero = -low / (high - low)
    scale = [[zero, "#fafbfc"], [zero + 0.4 * (1 - zero), "#6fb1dc"], [1, "#0c234b"]]
    trace = {
        "type": "heatmap",
        "x": [3600 * hour for hour in (*hours, max(hours) + 1)],
        "y": list(range(len(line))),
        "z": cells,
        "zmin": low,
        "zmax": high,
        "colorscale": [[0, ORANGE], *scale] if low else scale,
        "xgap": 1,
        "ygap": 1,
        "colorbar": {"title": {"text": "Riders lost", "side": "right"}, "thickness": 10, "outlinewidth": 0},
        "hoverinfo": "text",
        "hovertext": [
            [
                f"<b>{plain(name)}</b><br>{words}: {cell:z,.1f} riders lost"
                for words, cell in zip(hours.values(), row, strict=True)
            ]
            for name, row in zip(names, cells, strict=True)
        ],
    }
    return _beside(line, loss, [trace], _hour_axis(hours))


def _beside(line: Line, loss: pd.DataFrame, traces: list[Spec], x: Spec, **settings: object) -> Spec:
    """Two charts share a row of the page. Both leave room for the legend, so that their stations line up."""
    top = 22 + 19 * loss["cause"].nunique()
    y, margin = style.list_axis(style.station_names(line)), style.MARGIN | {"t": top, "b": 56}
    return style.figure(traces, x, y, style.list_height(len(line)) + top - 34, margin=margin, **settings)


def _hours(loss: pd.DataFrame) -> dict[int, str]:
    hours = range(int(loss["hour"].min()), int(loss["hour"].max()) + 1)
    return {hour: f"{clock(3600 * hour)} to {clock(3600 * hour + 3600)}" for hour in hours}


def _hour_axis(hours: dict[int, str]) -> Spec:
    span = 3600 * min(hours), 3600 * (max(hours) + 1)
    axis = style.time_axis("When they came to the platform", span, ticks=min(len(hours), 6))
    return axis | {"uirevision": "hours", "fixedrange": True, "showgrid": False, "ticks": "outside"}


def _stacks(loss: pd.DataFrame, key: str, groups: dict[str, str] | dict[int, str]) -> list[tuple[Spec, list[float]]]:
    sums = loss.groupby(["cause", key])["loss"].sum().to_dict()
    stacks = []
    for cause, colour in COLOURS.items():
        values = [sums.get((cause, group), 0.0) for group in groups]
        if any(values):
            texts = [
                f"<b>{plain(name)}</b><br>{cause_name(cause)}: {abs(value):,.1f} riders"
                for name, value in zip(groups.values(), values, strict=True)
            ]
            bar = {"type": "bar", "name": cause_name(cause), "marker": {"color": colour}, **hover(texts)}
            stacks.append((bar, values))
    return stacks
