"""Gate counts on days that were observed: people who left a station, by slot, beside each day's running."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from scenarios import InputError, Scenario
from scenarios.core.limits import MAX_PASSENGERS
from scenarios.core.times import format_time
from scenarios.folder.line_csv import station_finder, station_words
from scenarios.observed import read_day
from scenarios.tables import Table, column_key, read_rows, read_table
from scenarios.tables.notices import without_notices
from scenarios.tables.rows import HEADER_DEPTH
from sim.studies.calibrate.counts import PUBLISHED, CalibrationCounts, Count, timetable_name

FORESIGHT = (
    "Riders are taken to have known the observed times, and only those who reach their destination to pass the gates."
)


def is_gates(path: Path) -> bool:
    if not path.is_file():
        return False
    with without_notices():
        words = {column_key(cell) for _, cells in read_rows(path)[:HEADER_DEPTH] for cell in cells}
    return "exits" in words and not {"timetable", "riders"} <= words


def read_gates(path: Path, scenario: Scenario) -> CalibrationCounts:
    line = scenario.line
    table = read_table(
        path,
        ("running", "start", "end", "exits"),
        {"start": ("slot_start",), "end": ("slot_end",), "day": ("date",)},
        optional=("station", "day"),
        names=station_words(line.stations),
    )
    columns = zip(
        table.values("running", timetable_name),
        table.texts("day"),
        table.optional("station", station_finder(line.stations, line.interchanges)),
        table.optional("exits", table.number),
        zip(table.values("start", table.time), table.values("end", table.time), strict=True),
        strict=True,
    )
    rows, timetables, notes = {}, {}, [FORESIGHT]
    for row, (running, day, place, exits, slot) in enumerate(columns):
        if slot[1] <= slot[0]:
            raise table.error(row, f"the slot ends at {format_time(slot[1])}, which is not after it starts.")
        if exits is None:
            continue
        if not 0 <= exits <= MAX_PASSENGERS:
            raise table.error(row, f"exits must be from 0 to {MAX_PASSENGERS:,}, not {exits:g}.")
        station = None if place is None else line.stations[place].id
        rows[row] = Count(table.place(row), running, day, None, station, exits, slot)
        if running == PUBLISHED:
            timetables[running] = scenario.timetable
        elif running not in timetables:
            try:
                observed = read_day(scenario, path.parent / running)
            except InputError as error:
                raise table.error(row, f"its running cannot be used. {error}") from None
            timetables[running] = observed.timetable
            notes.append(f"{running}: {' '.join([*observed.log.account, *observed.warnings])}")
    if not rows:
        raise InputError(f"{path}: there are no counts.")
    if blank := len(table) - len(rows):
        notes.append(f"{blank:,} row(s) have no figure for exits, and were not used.")
    _refuse_overlaps(table, rows, scenario)
    return CalibrationCounts(tuple(rows.values()), timetables, notes=tuple(notes))


def _refuse_overlaps(table: Table, rows: dict[int, Count], scenario: Scenario) -> None:
    groups, slots = scenario.line.interchanges.tolist(), defaultdict(list)
    for row, count in rows.items():
        for group in set(groups) if count.station is None else [groups[scenario.line.index[count.station]]]:
            slots[count.timetable, count.day, group].append((*(count.slot or ()), row))
    for own in slots.values():
        for (_, end, one), (start, _, other) in pairwise(sorted(own)):
            if start < end:
                cause = f"row {table.rows[min(one, other)]} counts some of the same riders."
                raise table.error(max(one, other), f"{cause} Remove one, or give each its day.")
