"""The page's charts as plotly figures."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from optimiser.paper.corridor import require_corridor
from scenarios import InputError
from scenarios.core.errors import did_you_mean
from scenarios.core.network import DOWN, UP
from scenarios.core.times import parse_time
from sim.loop.incident import known_routes
from sim.report.charts.diagram import time_distance
from sim.report.charts.network_map import WIDTH
from sim.report.charts.occupation import Occupation, in_window
from sim.report.charts.time_map import arrival_departure_map
from sim.report.document import page_of
from sim.report.page import Spec
from sim.report.routes import Route, routes_of
from sim.report.running import SavedDay, day_of
from sim.traces.analysis import open_trace
from sim.traces.run_folder import open_run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_MAP_STEPS = 500


def chart(folder: str | Path, name: str, view: str | None = None) -> Figure:
    """Any chart of a folder's page. Where the page has a menu, `view` is one of its entries; by default, the first."""
    run = open_run(folder)
    if name == "diagram":
        routes = routes_of(day_of(run, open_trace(run)))
        return _figure(time_distance(routes[_view(name, routes, view)]))
    charts = {found.name: found.views for found in page_of(run).charts}
    if name not in charts:
        known = ", ".join(charts) or "none"
        raise InputError(f'{folder} has no chart "{name}". It has: {known}.{did_you_mean(name, charts)}')
    figure = _figure(charts[name][_view(name, charts[name], view)])
    # No script places a map's names afresh here, so it keeps the width for which they were placed.
    return figure.update_layout(width=WIDTH) if name == "map" else figure


def _view(name: str, views: Collection[str], view: str | None) -> str:
    if view is not None and view not in views:
        known = "; ".join(filter(None, views)) or "none to choose from"
        raise InputError(f'The chart "{name}" has no view "{view}". It has: {known}.')
    return next(iter(views)) if view is None else view


def diagram(
    folder: str | Path,
    start: str | None = None,
    end: str | None = None,
    *,
    blocks: bool = False,
    route: str | None = None,
) -> Figure:
    """The time-distance diagram, open from `start` to `end`. `blocks` adds those occupied in that time.

    On a network it is that of one `route`: by default, the incident's.
    """
    run = open_run(folder)
    trace = open_trace(run)
    day = day_of(run, trace)
    chosen = _route(day, route)
    window = _window(start, end, chosen.opening)
    occupied = [in_window(bars, window) for bars in Occupation(day, trace).traces(chosen.strip)] if blocks else []
    return _figure(time_distance(chosen, [bars for bars in occupied if bars["x"]], window))


def _route(day: SavedDay, name: str | None) -> Route:
    """A corridor has one diagram for all its routes."""
    for route in routes_of(day).values():
        if name is None or any(trip.route == name for trip in route.trips):
            return route
    raise InputError(f'There is no route "{name}". {known_routes(day.scenario)}')


def time_map(folder: str | Path, station: str, start: str, end: str, direction: Literal["up", "down"] = "up") -> Figure:
    """The arrival-departure map of a corridor's station, by its id. `up` follows the order of line.csv."""
    run = open_run(folder)
    require_corridor(run.scenario, "A time map")
    if direction not in ("up", "down"):
        raise InputError(f'direction should be "up" or "down", not {direction!r}.')
    first, last = _window(start, end, (0, 0))
    grid = run.scenario.settings.optimiser.grid
    if last - first > MOST_MAP_STEPS * grid:
        raise InputError(f"A map spans at most {MOST_MAP_STEPS} steps of {grid} s. Bring start and end closer.")
    day = day_of(run, open_trace(run))
    return _figure(arrival_departure_map(day, station, UP if direction == "up" else DOWN, (first, last)))


def _window(start: str | None, end: str | None, usual: tuple[int, int]) -> tuple[int, int]:
    """Given one end only, the window keeps its usual length."""
    length = usual[1] - usual[0]
    try:
        last = None if end is None else parse_time(end)
        first = parse_time(start) if start is not None else usual[0] if last is None else last - length
    except ValueError as error:
        raise InputError(f"{error}.") from None
    if last is not None and last <= first:
        raise InputError(f"end ({end}) must be later than start ({start}).")
    return first, first + length if last is None else last


def _figure(spec: Spec) -> Figure:
    from plotly.graph_objects import Figure  # writing a page does without it

    return Figure(spec["data"], spec["layout"] | {"template": "none"})
