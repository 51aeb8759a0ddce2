"""`demand.csv`: passengers by origin, destination and time slot."""

from pathlib import Path

from scenarios.demand import Demand
from scenarios.folder.line_csv import station_finder, station_words
from scenarios.folder.midnight import CURE
from scenarios.limits import MAX_PASSENGERS
from scenarios.line import Line
from scenarios.output import write_csv
from scenarios.tables import notice, read_table
from scenarios.tables.numbers import unmistakable
from scenarios.times import DAY, format_time

COLUMNS = ("origin", "destination", "start", "end", "passengers")


def read_demand(path: Path, line: Line) -> Demand:
    table = read_table(path, COLUMNS, optional=(), names=station_words(line))
    if not len(table):
        notice(f"{path}: there are no passengers.")
    station = station_finder(line)
    starts, ends = table.values("start", table.time), table.values("end", table.time)
    rows = list(
        zip(
            table.values("origin", station),
            table.values("destination", station),
            starts,
            # An evening slot that ends at 00:00 can only mean the coming midnight.
            [DAY if end == 0 and start >= DAY // 2 else end for start, end in zip(starts, ends, strict=True)],
            table.values("passengers", table.number),
            strict=True,
        )
    )
    for row, (origin, destination, start, end, passengers) in enumerate(rows):
        if origin == destination:
            raise table.error(row, f'origin and destination are both "{line.stations[origin].id}".')
        if end <= start:
            cure = f" {CURE}" if start - end > DAY // 4 else ""
            raise table.error(row, f"end {format_time(end)} is not after start {format_time(start)}.{cure}")
        if not 0 <= passengers <= MAX_PASSENGERS:
            raise table.error(row, f"passengers must be from 0 to {MAX_PASSENGERS:,}, not {passengers:g}.")
    return Demand.from_rows(rows)


def write_demand(path: Path, demand: Demand, line: Line) -> None:
    ids = [station.id for station in line.stations]
    columns = (
        [ids[position] for position in demand.origin.tolist()],
        [ids[position] for position in demand.destination.tolist()],
        map(format_time, demand.start.tolist()),
        map(format_time, demand.end.tolist()),
        map(unmistakable, demand.passengers.tolist()),
    )
    write_csv(path, COLUMNS, zip(*columns, strict=True))
