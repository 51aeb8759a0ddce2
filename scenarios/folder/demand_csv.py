"""`demand.csv`: passengers by origin, destination and time slot."""

from pathlib import Path

from scenarios.demand import Demand
from scenarios.folder.line_csv import station_finder
from scenarios.line import Line
from scenarios.output import write_csv
from scenarios.tables import read_table
from scenarios.tables.numbers import unmistakable
from scenarios.times import format_time

COLUMNS = ("origin", "destination", "start", "end", "passengers")


def read_demand(path: Path, line: Line) -> Demand:
    table = read_table(path, COLUMNS)
    station = station_finder(line)
    rows = list(
        zip(
            table.values("origin", station),
            table.values("destination", station),
            table.values("start", table.time),
            table.values("end", table.time),
            table.values("passengers", table.number),
            strict=True,
        )
    )
    for row, (origin, destination, start, end, passengers) in enumerate(rows):
        if origin == destination:
            raise table.error(row, f'origin and destination are both "{line.stations[origin].id}".')
        if end <= start:
            raise table.error(row, f"end {format_time(end)} is not after start {format_time(start)}.")
        if passengers < 0:
            raise table.error(row, f"passengers is {passengers:g}, and cannot be negative.")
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
