"""The plan's changes, as orders for the control room."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from scenarios import Line
from scenarios.changes import Change
from sim.report.page import Cell, Section, Table, Tag
from sim.report.words import clock, counted, listed, shift


def control_room(line: Line, changes: Sequence[Change]) -> Section:
    title = "Changes for the control room"
    if not changes:
        return Section(title, "No trip changes: every train keeps its published times.")
    counts = Counter(kind for change in changes for kind in change.kinds)
    text = (
        f"The plan changes {counted(len(changes), 'trip')}: "
        f"{listed([f'{count:,} {_COUNTED.get(kind, kind)}' for kind, count in counts.items()])}. "
        "Cancellations come first. Times are first departures; timetable.csv has them all."
    )
    rows = [_row(line, change) for change in sorted(changes, key=lambda change: not change.skipped)]
    header = ["Change", "Trip", "Unit", "From", "To", "Published", "New", "Order"]
    return Section(title, text, [Table(header, rows, text_columns=8)])


_COUNTED = {"new unit": "given another unit", "skips stops": "skipping stops"}


def _row(line: Line, change: Change) -> list[Cell]:
    old, new = change.published, change.planned
    leaves = clock(new.departures[0]) if new else ""
    if new and new.stations[0] != old.stations[0]:
        leaves += f" at {line.name_of(new.stations[0])}"
    return [
        Tag(change.kinds[0].capitalize(), alert=bool(change.skipped)),
        old.id,
        (new or old).unit,
        line.name_of(old.stations[0]),
        line.name_of(old.stations[-1]),
        clock(old.departures[0]),
        leaves,
        " ".join(_orders(line, change)),
    ]


def _orders(line: Line, change: Change) -> Iterator[str]:
    old, new = change.published, change.planned
    if new is None:
        yield "Does not run."
        return
    if new.stations[0] != old.stations[0]:
        yield f"Starts at {line.name_of(new.stations[0])}."
    if new.stations[-1] != old.stations[-1]:
        yield f"Ends at {line.name_of(new.stations[-1])}, {clock(new.arrivals[-1])}."
    if passed := [line.name_of(station) for station in change.skipped if station in new.stations]:
        yield f"Does not call at {listed(passed)}."
    if "new unit" in change.kinds:
        yield f"Unit {new.unit} takes over from {old.unit}."
    if "retimed" in change.kinds:
        yield _retiming(line, change)


def _retiming(line: Line, change: Change) -> str:
    steps = [(seconds, next(group)[0]) for seconds, group in groupby(change.shifts.items(), lambda item: item[1])]
    seconds = [seconds for seconds, _ in steps]
    if seconds == [0]:
        return "Departures are as published; only the time at a platform changes."
    if len(steps) == 1:
        return f"Leaves every station {shift(seconds[0])}."
    if len(steps) - (seconds[0] == 0) <= 3:
        later = [f"{shift(by)} from {line.name_of(station)}" for by, station in steps]
        return f"Leaves {'; '.join(later[seconds[0] == 0 :])}."
    (first, start), (last, end) = steps[seconds[0] == 0], steps[-1]
    text = f"Leaves {shift(first)} from {line.name_of(start)}, changing along the way"
    if abs(most := max(seconds, key=abs)) > max(abs(first), abs(last)):
        text += f" (at most {shift(most)})"
    return f"{text} to {shift(last)} from {line.name_of(end)}."
