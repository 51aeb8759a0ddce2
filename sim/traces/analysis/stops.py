"""The calls that trains made, and those that were published, in one shape for every format and network."""

from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from scenarios.core.network import UP, Network
from scenarios.core.timetable import Trip
from sim.traces.analysis.files import TraceFiles

COUNTS = ("boarded", "alighted", "left_behind", "load")
SAME_CALL = ["published_trip", "station", "visit"]  # `visit` is how often that trip has come to the station before

_TIMES = ("planned_arrival", "planned_departure", "arrival", "departure")
_SINCE_FORMAT_2 = ("route", "stop", "towards", "published_trip", "empty")


def calls_made(files: TraceFiles) -> Iterator[pd.DataFrame]:
    """Each day's stops, with whether the train `arrives` and `departs` in service.

    It does not arrive at its first station or depart from its last, and does neither while it runs empty.
    """
    columns = ["case", "trip", "unit", "station", "direction", *_TIMES, *COUNTS, "capacity"]
    scenario = files.run.scenario
    returning = {
        trip.id: trip for trip in scenario.normal_day.timetable if len(set(trip.stations)) < len(trip.stations)
    }
    for day in files.days():
        stops = files.read("stops", *day, columns if files.is_format_1 else [*columns, *_SINCE_FORMAT_2])
        stops = stops.astype(dict.fromkeys((*_TIMES, *COUNTS), "int64"))
        stops = stops.assign(arrives=stops["trip"].duplicated(), departs=stops["trip"].duplicated(keep="last"), visit=0)
        if files.is_format_1:
            stops = stops.assign(route=None, towards=_along_corridor(stops, scenario.line))
            yield stops.assign(published_trip=stops["trip"], empty=0)
            continue
        parts = stops[stops["published_trip"].isin(returning)].groupby(["trip", "published_trip"])
        if visits := dict(visit for (_, whole), own in parts for visit in _visits(returning[str(whole)], own)):
            stops.loc[list(visits), "visit"] = list(visits.values())
        has_riders = stops["empty"] == 0
        yield stops.assign(
            arrives=stops["arrives"] & has_riders.shift(fill_value=False), departs=stops["departs"] & has_riders
        )


def _along_corridor(stops: pd.DataFrame, line: Network) -> pd.Series:
    up, down = dict(pairwise(line.index)), dict(pairwise(reversed(line.index)))
    return (
        stops["station"].map(up).where(stops["direction"] == "up", stops["station"].map(down)).where(stops["departs"])
    )


def _visits(published: Trip, own: pd.DataFrame) -> Iterator[tuple[int, int]]:
    """Each row with its `visit`. A plan may run only a part of the trip; if two parts fit, take the nearer in time."""
    calls, leaves = list(zip(own["stop"], own["station"], strict=True)), own["planned_departure"].iloc[0]
    starts = [
        start
        for start in range(len(published.stations) - calls[-1][0])
        if all(published.stations[start + stop] == station for stop, station in calls)
    ]
    start = min(starts, key=lambda start: abs(published.departures[start] - leaves), default=0)
    for row, (stop, station) in zip(own.index, calls, strict=True):
        yield row, published.stations[: start + stop].count(station)


def calls_published(files: TraceFiles) -> pd.DataFrame:
    line, rows = files.run.scenario.line, []
    for trip in files.run.scenario.normal_day.timetable:
        if files.route not in (None, trip.route):
            continue
        ways = ["up" if line.ways[pair][1] == UP else "down" for pair in pairwise(trip.stations)]
        stops = zip(
            trip.stations, [*trip.stations[1:], None], [*ways, ways[-1]], trip.arrivals, trip.departures, strict=True
        )
        rows += [
            (trip.id, trip.unit, trip.route or None, *call, trip.stations[:stop].count(call[0]), stop > 0)
            for stop, call in enumerate(stops)
            if trip.calls[stop]
        ]
    names = ["published_trip", "published_unit", "route", "station", "towards", "direction"]
    return pd.DataFrame(rows, columns=[*names, "published_arrival", "published_departure", "visit", "arrives"])
