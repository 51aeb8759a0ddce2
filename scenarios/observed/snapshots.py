"""A folder of GTFS-Realtime snapshots as one record of running. Each stop has the latest time given for it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from scenarios.core.errors import InputError
from scenarios.core.limits import check_count
from scenarios.core.scenario import Scenario
from scenarios.core.times import format_time
from scenarios.core.timetable import Trip
from scenarios.core.words import counted
from scenarios.observed.log import Log, RecordedTrip, Sighting
from scenarios.realtime.reader import UpdateReader
from scenarios.realtime.updates import ARRIVAL, DEPARTURE, Event, TripUpdate, Unused

MAX_SNAPSHOTS = 20_000
MAX_SNAPSHOT_BYTES = 2_000_000_000  # of all together


class _Report(NamedTuple):
    """The time that one snapshot gives for an arrival or a departure."""

    taken_at: int
    time: int
    is_stated: bool
    file: str


@dataclass
class _TripHistory:
    """What the snapshots have said of one trip."""

    published: str = ""
    times: dict[Event, _Report] = field(default_factory=dict)
    skips: dict[int, tuple[int, bool]] = field(default_factory=dict)  # by stop: a snapshot's time, and if it skips it
    last_running: int = -1
    last_cancelled: int = -1

    def add(self, update: TripUpdate, at: int, file: str) -> None:
        self.published, self.last_running = update.trip, max(self.last_running, at)
        for stop, both in enumerate(zip(update.arrivals, update.departures, strict=True)):
            if stop in update.skipped or both != (None, None):
                self.skips[stop] = max(self.skips.get(stop, (-1, False)), (at, stop in update.skipped))
            for kind, time in enumerate(both):
                if time is not None and at >= self.times.get((stop, kind), (-1,))[0]:
                    self.times[stop, kind] = _Report(at, time, (stop, kind) in update.stated, file)

    @property
    def is_cancelled(self) -> bool:
        return self.last_cancelled > self.last_running


def is_snapshots(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".pb"


def read_snapshots(scenario: Scenario, path: Path, day: date | None, timezone: str | None) -> Log:
    files = sorted(at for at in path.iterdir() if at.is_file() and at.name[0] != ".") if path.is_dir() else [path]
    check_count(path, len(files), MAX_SNAPSHOTS, "files")
    check_count(path, sum(file.stat().st_size for file in files), MAX_SNAPSHOT_BYTES, "bytes")
    if not files:
        raise InputError(f"{path}: the folder has no files. Give a table, or a folder of GTFS-Realtime snapshots.")
    reader, histories = UpdateReader(scenario, day, timezone), defaultdict[str, _TripHistory](_TripHistory)
    taken, refused, unused = [], [], Counter[Unused]()
    for file in files:
        try:
            updates = reader.read(file)
        except InputError as error:
            refused.append(error)
            continue
        taken.append(updates.at)
        unused.update(updates.unused)
        for name, update in (*updates.trips.items(), *updates.later_parts.items()):
            histories[name].add(update, updates.at, file.name)
        for name in updates.cancelled:
            histories[name].last_cancelled = max(histories[name].last_cancelled, updates.at)
    if not taken:
        raise refused[0]
    cancelled = frozenset(name for name, history in histories.items() if history.is_cancelled)
    log = Log(str(path), 0, cancelled=cancelled)
    for name, history in sorted(histories.items()):
        if history.published:
            _add_run(log, name, history, scenario.timetable[history.published], max(taken))
    log.notes += [
        f"{counted(len(taken), 'snapshot')} from {format_time(min(taken))} to {format_time(max(taken))} gave one row "
        "for each stop. Later times are forecasts, and a trip that no snapshot has is taken to run as published.",
        *(f"Not used, over all the snapshots: {cause.words(count)}." for cause, count in unused.items()),
    ]
    if refused:
        log.warnings.append(f"{counted(len(refused), 'file')} could not be used. The first is {refused[0]}")
    return log


def _add_run(log: Log, name: str, history: _TripHistory, published: Trip, latest: int) -> None:
    skipped = {stop for stop, (_, skips) in history.skips.items() if skips}
    calls = tuple(due and stop not in skipped for stop, due in enumerate(published.calls))
    stops, sightings = [stop for stop, made in enumerate(calls) if made], {}
    for stop in stops:
        reports = [history.times.get((stop, kind)) for kind in (ARRIVAL, DEPARTURE)]
        if known := list(filter(None, reports)):
            arrival, departure = (report.time if report else None for report in reports)
            if arrival is not None and departure is not None:  # they may come from different snapshots
                arrival = min(arrival, departure)
            is_fact = any(report.is_stated for report in known) and all(report.time <= latest for report in known)
            place = f"{max(known).file}, trip {name}"
            sightings[stop] = Sighting(place, published.stations[stop], arrival, departure, stop, is_fact=is_fact)
    log.rows += len(sightings)
    if history.is_cancelled:
        stops = [stop for stop, seen in sightings.items() if seen.first <= history.last_running]
        stops = stops if len(stops) > 1 else []
        log.leave_out("the trip was then cancelled", (seen for stop, seen in sightings.items() if stop not in stops))
    if own := [seen for stop, seen in sightings.items() if stop in stops]:
        whole = replace(published, calls=(True, *calls[1:-1], True))
        due = whole.part(stops[0], stops[-1]) if len(stops) > 1 else whole
        log.runs.append(RecordedTrip(name, part_of=published.id, sightings=own, due=due))
