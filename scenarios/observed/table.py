"""A table of running, with a row for each train at each station, in any order."""

from collections.abc import Collection, Mapping
from datetime import date
from itertools import pairwise
from pathlib import Path

from scenarios.core.errors import InputError
from scenarios.core.times import DAY
from scenarios.core.words import counted, some
from scenarios.observed.clocks import BLANKS, DAWN, in_seconds, read_moments, service_day
from scenarios.observed.columns import TIMES, open_table
from scenarios.observed.log import Log, RecordedTrip, Sighting
from scenarios.tables import Table
from scenarios.tables.stamps import parse_date
from scenarios.tables.zones import time_zone

Times = dict[str, list[int | None]]  # by column, then by row


def read_log(
    path: Path,
    *,
    day: date | None = None,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    names: Collection[str] = (),
    opens: int = DAWN,
) -> Log:
    """`opens` is when the first train is due. A clock time well before it is taken to be after midnight."""
    zone = time_zone(timezone) if timezone else None
    table, renamed, is_trace = open_table(path, columns or {}, names)
    log = Log(str(path), len(table), is_complete=is_trace)
    if renamed:
        log.notes.append(f"Columns: {', '.join(f'{header} as {name}' for name, header in renamed.items())}.")
    moments = {name: read_moments(table, name, zone) for name in (*TIMES, "left_previous")}
    dates = _dates(table)
    log.day, several = service_day(table, list(moments.values()), _one_date(table, dates, day))
    times = in_seconds(moments, log.day)
    start, end = (DAWN, DAY + DAWN) if several and not any(dates) else (0, 2 * DAY)
    rows_of: dict[str, list[int]] = {}
    passes = table.optional("calls", table.flag)
    for row, (trip, station) in enumerate(zip(table.texts("trip"), table.texts("station"), strict=True)):
        known = [time for column in times.values() if (time := column[row]) is not None]
        if not (trip and station):
            cause = "no trip or no station"
        elif dates[row] not in (None, log.day) or not all(start <= time < end for time in known):
            cause = "another day"
        elif passes[row] is False:
            cause = "the train passes"
        else:
            rows_of.setdefault(trip, []).append(row)
            continue
        log.leave_out(cause, [Sighting(f"row {table.rows[row]}", station, None, None)])
    if not rows_of:
        raise InputError(f"{path}: nothing in it can be used. {' '.join(log.account)}")
    if all(isinstance(at, int | None) for column in moments.values() for at in column):
        _continue_past_midnight(rows_of, times, opens, log)
    sequences, empty = table.values("sequence", table.number, 0.0), table.values("empty", table.flag, False)
    for trip, rows in sorted(rows_of.items()):
        unit, route, part_of = (_label(table, rows, name) for name in ("unit", "route", "part_of"))
        log.runs.append(RecordedTrip(trip, unit, route, part_of, _sightings(table, rows, times, sequences, empty, log)))
    return log


def _dates(table: Table) -> list[date | None]:
    try:
        return table.optional("date", parse_date)
    except InputError:
        if len(set(table.texts("date"))) > 1:
            raise
        return [None] * len(table)  # 07/02/2024 may be either of two days, but it is only one


def _one_date(table: Table, dates: list[date | None], wanted: date | None) -> date | None:
    known = sorted(set(filter(None, dates)))
    if known and (wanted not in known if wanted else len(known) > 1):
        raise InputError(f"{table.name}: the rows are of {some(map(str, known))}. Choose one day with --date.")
    return wanted or (known[0] if known else None)


def _label(table: Table, rows: list[int], column: str) -> str:
    """The commonest, as a train that is swapped on the way has two."""
    cells = table.columns.get(column)
    own = sorted(cells[row] for row in rows if cells[row].casefold() not in BLANKS) if cells else []
    return max(dict.fromkeys(own), key=own.count, default="")


def _continue_past_midnight(rows_of: Mapping[str, list[int]], times: Times, opens: int, log: Log) -> None:
    latest, moved = max((time or 0 for column in times.values() for time in column), default=0), 0
    for rows in rows_of.values() if DAY - DAWN < latest < DAY else ():
        cells = [(column, row, time) for column in times.values() for row in rows if (time := column[row]) is not None]
        own = [time for *_, time in cells] or [DAWN]
        if max(own) - min(own) > DAY // 2 or max(own) < min(opens, DAWN):
            moved += 1
            for column, row, time in cells:
                column[row] = time + DAY * (time < 2 * DAWN)
    if moved:
        log.notes.append(f"The times of {counted(moved, 'trip')} in the small hours were put at the end of the day.")


def _sightings(
    table: Table, rows: list[int], times: Times, sequences: list[float], empty: list[bool], log: Log
) -> list[Sighting]:
    stations, arrivals = table.columns["station"], times["time" if "time" in table.columns else "arrival"]
    own = [
        (Sighting(f"row {table.rows[row]}", stations[row], arrivals[row], times["departure"][row], sequences[row]), row)
        for row in rows
    ]
    own.sort(key=lambda item: (item[0].sequence, item[0].first, item[0].last))
    for number, ((seen, row), (following, next_row)) in enumerate(pairwise(own.copy())):
        left = times["left_previous"][next_row]
        if seen.departure is None and left is not None and left >= (seen.arrival or 0):
            own[number] = seen._replace(departure=left, towards=following.station), row
    kept: list[Sighting] = []
    said: set[tuple[str, int | None, int | None]] = set()
    was_empty = empty[own[0][1]]
    for seen, row in own:
        if seen.arrival is None and seen.departure is None:
            log.leave_out("no time", [seen])
        elif seen.last < seen.first:
            log.leave_out("the train leaves before it arrives", [seen])
        elif empty[row] and was_empty:
            log.leave_out("the train runs empty", [seen])
        elif seen[1:4] in said:
            log.leave_out("a repeat of another row", [seen])
        else:
            kept.append(seen)
        said.add(seen[1:4])
        was_empty = empty[row]
    if "time" in table.columns and kept:
        first = min(range(len(kept)), key=lambda number: kept[number].first)
        kept[first] = kept[first]._replace(arrival=None, departure=kept[first].last)
    return kept
