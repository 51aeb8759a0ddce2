"""The sections on how the trains ran, which the pages of a run, a simulation and an observed day share."""

from scenarios import Line
from scenarios.core.network import DOWN, UP
from sim.report.charts import loads
from sim.report.charts.diagram import time_distance
from sim.report.charts.occupation import Occupation
from sim.report.crowds import Crowds
from sim.report.page import Chart, OnDemand, Section, Spec
from sim.report.places import MOST_ROWS, as_dict, chart_rows, place_names
from sim.report.routes import Route, routes_of
from sim.report.running import SavedDay
from sim.report.words import as_sentence, towards
from sim.traces.analysis import Trace

LONGEST_NAME = 20  # of each end of a link, in a chart's list


def diagram_section(day: SavedDay, trace: Trace) -> Section:
    routes, blocks = routes_of(day), Occupation(day, trace)
    text = "Each line is a trip, coloured by its load."
    if day.scenario.snapshot:
        text += " The day is drawn as the snapshot leaves it, with its delays and without the trips that it cancels."
    if day.changes:
        text += f" Trips that the plan changes are thicker, and {day.unchanged.lower()} times are dotted."
    if day.delayed:
        text += " A thin line that is late was delayed by the incident or by other trains, and is not held."
    if day.ignores_obstruction:
        text += " The plan keeps times that the incident makes impossible, so yellow lines show how the trains ran."
    if any(trip.signal_waits for trip in day.plan):
        text += " A shallow line between two stations includes time that the train stands at signals."
    if len(routes) > 1:
        text += " The menu chooses a route. Other routes' trains are grey, where they share its track."
    caption = (
        "Drag to zoom, double-click to go back, and point at a stop for its times and load. A window of 45 minutes or "
        "less shows the blocks that each train occupied. Stations are spaced by distance, with the closest moved apart."
    )
    if not all(route.strip.is_plain for route in routes.values()):
        caption += (
            " A station in bold is on the diagram twice, where a branch or a loop begins: a train that leaves at one "
            "goes on from the other."
        )
    if len(trace.replications) > 1:
        caption += " Loads, blocks and simulated running are those of the first replication."
    views = OnDemand(routes, lambda title: time_distance(routes[title], blocks.traces(routes[title].strip)))
    return Section("Time-distance diagram", text, [Chart("diagram", "", views, caption)])


def loads_section(crowds: Crowds, text: str) -> Section:
    scenario, period = crowds.day.scenario, f"{as_sentence(crowds.period)}."
    behind = {title: crowds.left_behind(case) for case, title in crowds.cases.items()}
    is_crowded, is_corridor = any(behind.values()), isinstance(scenario.line, Line)
    views = _along_corridor(crowds) if is_corridor else _over_network(crowds)
    title = f"The fullest train {'from each station' if is_corridor else 'on each link'}"
    charts = [Chart("loads", title, views, period, half=is_crowded)] if views else []
    if is_crowded:
        caption = "In a whole day, both ways. Someone whom two trains left behind counts twice here."
        worst = {place: max(own.get(place, 0) for own in behind.values()) for of in behind.values() for place in of}
        rows = chart_rows(scenario.line, worst)
        if len(rows) < len(worst):
            caption += f" These are the worst {len(rows)} of {len(worst):,} stations."
        figure = loads.left_behind(rows, behind)
        charts.append(Chart("left-behind", "Left behind by a full train", {"": figure}, caption, half=True))
    return Section("Loads and people left behind", text, charts)


def _along_corridor(crowds: Crowds) -> dict[str, Spec]:
    scenario, table = crowds.day.scenario, crowds.stations.dropna(subset="max_load")
    peaks = table[table["hour"].isin(crowds.hours)].groupby(["case", "station", "direction"])["max_load"].max()
    views = {}
    for way in peaks.sort_values(ascending=False, kind="stable").index.unique("direction"):
        rows = peaks.xs(way, level="direction").reset_index("case")
        series = {title: as_dict(rows[rows["case"] == case]["max_load"]) for case, title in crowds.cases.items()}
        figure = loads.peak_loads(scenario, place_names(scenario.line), series, peaks.max())
        views[f"Trains {towards(scenario.line, UP if way == 'up' else DOWN)}"] = figure
    return views


def _over_network(crowds: Crowds) -> dict[str, Spec]:
    """The busiest links of all, and then each route's in the order that its trains run them."""
    table = crowds.links.dropna(subset="max_load")
    if table.empty:
        return {}
    series = {
        title: dict(zip(zip(own["station"], own["towards"], strict=True), own["max_load"], strict=True))
        for case, title in crowds.cases.items()
        for own in [table[table["case"] == case]]
    }
    ranked = table.sort_values(["max_load", "riders"], ascending=False, kind="stable")
    busiest = list(dict.fromkeys(zip(ranked["station"], ranked["towards"], strict=True)))
    choices = {"The fullest links of the network": busiest[:MOST_ROWS]}
    for route in routes_of(crowds.day).values():
        for direction, words in route.directions.items():
            if links := [link for link in _links_of(route, direction) if link in busiest]:
                choices[f"Track of {route.title}: {words}"] = links
    scenario, most = crowds.day.scenario, table["max_load"].max()
    return {
        title: loads.peak_loads(
            scenario, {link: crowds.link_words(*link, LONGEST_NAME) for link in links}, series, most
        )
        for title, links in choices.items()
    }


def _links_of(route: Route, direction: int) -> list[tuple[str, str]]:
    going = [link for link, (start, end) in route.strip.spans.items() if (end - start) * direction > 0]
    return going[::direction]
