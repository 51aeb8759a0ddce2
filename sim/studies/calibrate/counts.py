"""The counts file: riders who boarded, by timetable, day, trip and station."""

import filecmp
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios import InputError, Scenario, Timetable, Trip
from scenarios.core.arrays import Ints
from scenarios.core.calls import Calls
from scenarios.core.errors import did_you_mean
from scenarios.core.limits import MAX_PASSENGERS
from scenarios.core.network import Network
from scenarios.folder.line_csv import station_finder, station_words
from scenarios.folder.timetable_csv import read_timetable
from scenarios.tables import Table, read_table
from sim.traces.gates import WALK_OUT

TABLE_4 = Path(__file__).parent / "table_4" / "counts.csv"
EXAMPLES = {"table-4": TABLE_4}
PUBLISHED = "published"


@dataclass(frozen=True)
class Count:
    place: str  # its file and row
    timetable: str
    day: str
    trip: str | None  # None for every trip
    station: str | None  # None for every station
    riders: float
    slot: tuple[int, int] | None = None  # for a gate count, the period in which its riders left the station


@dataclass(frozen=True)
class CalibrationCounts:
    rows: tuple[Count, ...]
    timetables: dict[str, Timetable]
    published_in: str = ""  # the source, if they are a published result and were not counted on a railway
    notes: tuple[str, ...] = ()

    @property
    def are_exits(self) -> bool:
        return self.rows[0].slot is not None

    def events(self, network: Network) -> list[Ints]:
        """For each row, the events of its timetable that it covers. A trip may have two calls at one station.

        Of `n` calls, event `c` is boarding at call `c`, and event `n + c` is ending a journey there.
        """
        tables, covered = {name: Calls.of(network, timetable) for name, timetable in self.timetables.items()}, []
        for count in self.rows:
            calls = tables[count.timetable]
            if count.slot:
                covered.append(len(calls) + _arrivals(network, calls, count.station, *count.slot))
                continue
            own = np.arange(*(slice(None) if count.trip is None else calls.of_trip(count.trip)).indices(len(calls)))
            covered.append(own if count.station is None else own[calls.place[own] == network.index[count.station]])
        return covered


def _arrivals(network: Network, calls: Calls, station: str | None, start: int, end: int) -> Ints:
    """The calls whose riders pass the gates in a slot. The stations of an interchange share their gates."""
    own = np.flatnonzero((start <= calls.arrival + WALK_OUT) & (calls.arrival + WALK_OUT < end))
    groups = network.interchanges
    return own if station is None else own[groups[calls.place[own]] == groups[network.index[station]]]


def timetable_name(cell: str) -> str:
    return PUBLISHED if cell.casefold() == PUBLISHED else cell


def read_counts(source: str | Path, scenario: Scenario) -> CalibrationCounts:
    path, line = Path(source), scenario.line
    if not path.exists():
        path = EXAMPLES.get(str(source), path)
    table = read_table(
        path,
        ("timetable", "riders"),
        {"riders": ("boarded", "boardings", "passengers")},
        optional=("trip", "station", "day"),
        names=station_words(line.stations),
    )
    if not len(table):
        raise InputError(f"{path}: there are no counts.")
    columns = zip(
        table.values("timetable", timetable_name),
        table.texts("day"),
        table.optional("trip", str),
        [at if at is None else line.stations[at].id for at in table.optional("station", station_finder(line.stations))],
        table.values("riders", table.number),
        strict=True,
    )
    rows = tuple(Count(table.place(row), *cells) for row, cells in enumerate(columns))
    published_in = "Table 4 of the paper" if filecmp.cmp(path, TABLE_4, shallow=False) else ""
    counts = CalibrationCounts(rows, _read_timetables(table, rows, path.parent, scenario), published_in)
    _check_rows(table, counts, scenario)
    return counts


def _read_timetables(table: Table, rows: tuple[Count, ...], folder: Path, scenario: Scenario) -> dict[str, Timetable]:
    timetables: dict[str, Timetable] = {}
    for row, name in enumerate(count.timetable for count in rows):
        if name in timetables:
            continue
        if name != PUBLISHED and not (folder / name).is_file():
            raise table.error(row, f'there is no timetable {folder / name}. Name a file, or write "{PUBLISHED}".')
        try:
            timetables[name] = scenario.timetable if name == PUBLISHED else read_timetable(folder / name, scenario.line)
        except InputError as error:
            raise table.error(row, f"its timetable cannot be used. {error}") from None
        for trip in timetables[name]:
            if sign := _sign_of_incident(trip, scenario.timetable.get(trip.published_id)):
                raise table.error(
                    row,
                    f'{name} is the record of an incident: trip "{trip.id}" {sign}. Its riders could not know that '
                    "when they boarded, and the fit takes them to. Use days whose timetable held from the start.",
                )
    return timetables


def _sign_of_incident(trip: Trip, published: Trip | None) -> str | None:
    if trip.has_failed:
        return "fails on the way"
    usual_waits = sum(published.signal_waits) if published else 0
    if sum(trip.signal_waits) > usual_waits or trip.forced - (published.forced if published else frozenset()):
        return "is held up by the track ahead"
    return None


def _check_rows(table: Table, counts: CalibrationCounts, scenario: Scenario) -> None:
    for row, count in enumerate(counts.rows):
        timetable = counts.timetables[count.timetable]
        if not 0 <= count.riders <= MAX_PASSENGERS:
            raise table.error(row, f"riders must be from 0 to {MAX_PASSENGERS:,}, not {count.riders:g}.")
        if count.trip is not None and count.trip not in timetable:
            hint = did_you_mean(count.trip, timetable.index)
            raise table.error(row, f'trip "{count.trip}" is not in {count.timetable}.{hint}')
    # A boarding that is in two counts would be taken as twice the evidence.
    counted: dict[tuple[str, str], set[int]] = defaultdict(set)
    for row, (count, calls) in enumerate(zip(counts.rows, counts.events(scenario.line), strict=True)):
        if not counted[count.timetable, count.day].isdisjoint(calls.tolist()):
            raise table.error(row, "an earlier row counts some of the same riders. Remove one, or give each its day.")
        counted[count.timetable, count.day].update(calls.tolist())
