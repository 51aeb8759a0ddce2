"""A railway's gate counts over many days: entries and exits by date, slot and station."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scenarios import InputError
from scenarios.core.arrays import Floats, Ints
from scenarios.core.limits import MAX_PASSENGERS
from scenarios.core.network import Network
from scenarios.core.times import DAY, HOUR
from scenarios.core.words import clock, counted, some
from scenarios.folder.line_csv import folded, station_finder, station_words
from scenarios.importing.account import Account
from scenarios.importing.counts.count_table import SPELLINGS
from scenarios.importing.counts.slots import LocalClock, When, read_times, steps_between
from scenarios.importing.feed.names import read_aliases
from scenarios.tables import Table, read_table
from sim.traces.gates import SIDES

REACH = 183  # days to either side of an incident from which counts are used
UNKNOWN = -1
COLUMNS = {
    "station": [*SPELLINGS["station"], "station name", *SPELLINGS["station_name"]],
    "entries": ["entry", "boardings", *SPELLINGS["boardings"]],
    "exits": ["exit", "alightings", *SPELLINGS["alightings"]],
    **{name: SPELLINGS[name] for name in ("date", "service_date", "start", "end", "time")},
}


@dataclass(frozen=True, eq=False)
class GateHistory:
    """Arrays have an entry for each row of the table."""

    table: Table
    slot: int  # seconds
    start: Ints  # seconds from the calendar's first day
    place: Ints  # an interchange, or UNKNOWN
    counts: Floats  # [side, row]; NaN where there is no figure
    notes: Sequence[str]

    def window(self, date: datetime.date, start: int, end: int, places: int) -> tuple[list[datetime.date], Floats]:
        """The dates that have counts between these times, and those counts as [date, side, place, slot]."""
        day, within = np.divmod(self.start - start, DAY)
        is_wanted = (within < end - start) & (abs(day - date.toordinal()) <= REACH) & (self.place != UNKNOWN)
        rows = np.flatnonzero(is_wanted)
        self._refuse_repeats(rows)
        days, which = np.unique(day[rows], return_inverse=True)
        shape = len(days), places, (end - start) // self.slot
        cells = np.ravel_multi_index((which, self.place[rows], within[rows] // self.slot), shape)
        sums = np.stack([np.bincount(cells, own[rows], prod(shape)).reshape(shape) for own in self.counts], axis=1)
        is_counted = np.bincount(cells, minlength=prod(shape)).reshape(shape)[:, None] > 0
        return [datetime.date.fromordinal(day) for day in days.tolist()], np.where(is_counted, sums, np.nan)

    def _refuse_repeats(self, rows: Ints) -> None:
        names, first = self.table.texts("station"), dict[tuple[str, int], int]()
        for row, start in zip(rows.tolist(), self.start[rows].tolist(), strict=True):
            if (other := first.setdefault((names[row], start), row)) != row:
                cause = f"row {self.table.rows[other]} is of the same station and time. Add them up, or remove one."
                raise self.table.error(row, cause)


class _NoZone(LocalClock):
    """A scenario has no time zone to convert to."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @cached_property
    def zone(self) -> ZoneInfo:
        raise InputError(f"{self._path}: the times have a zone. Give them in local time.")


def read_history(path: Path, aliases: Path | None, line: Network, near: datetime.date) -> GateHistory:
    """`near` is a date that the file should have. It settles whether the day or the month is written first."""
    table = read_table(path, ("station", *SIDES), COLUMNS, names=station_words(line.stations))
    if not len(table):
        raise InputError(f"{path}: there are no counts.")
    account = Account()
    whens = read_times(table, near, _NoZone(path), account).rows
    slot = _slot(table, whens)
    starts = {when: _start(table, whens, when, slot) for when in dict.fromkeys(whens)}
    places = _places(table, read_aliases(aliases) if aliases else {}, line)
    notes = [f"{path.name}: {text}" for text in account.notes["Riders"]]
    if unknown := [name for name, place in places.items() if place == UNKNOWN]:
        if len(unknown) == len(places):
            raise InputError(f"{path}: none of its stations is in the scenario: {some(unknown)}. Name them in aliases.")
        notes.append(f"{path.name}: left out {counted(len(unknown), 'station')} not in the scenario: {some(unknown)}.")

    def count(text: str) -> float:
        if not 0 <= (value := table.number(text)) <= MAX_PASSENGERS:
            raise ValueError(f"must be from 0 to {MAX_PASSENGERS:,}, not {text}")
        return value

    return GateHistory(
        table=table,
        slot=slot,
        start=np.array([starts[when] for when in whens]),
        place=np.array([places[name] for name in table.texts("station")]),
        counts=np.array([table.values(side, count, np.nan) for side in SIDES]),
        notes=notes,
    )


def _slot(table: Table, whens: Sequence[When]) -> int:
    if whens[0].start is None or whens[0].day is None:
        raise InputError(f"{table.name}: each count needs a date and a time, in columns such as date and slot_start.")
    slot = whens[0].length or min(steps_between(when.start or 0 for when in set(whens)), default=HOUR)
    if slot < 60 or HOUR % slot:
        raise InputError(f"{table.name}: its slots are {slot / 60:g} minutes long, and must divide an hour.")
    return slot


def _start(table: Table, whens: Sequence[When], when: When, slot: int) -> int:
    start = when.start or 0
    if not isinstance(when.day, datetime.date):
        raise table.error(whens.index(when), f'date "{when.day}" is not a date such as 2024-01-31.')
    if start % slot or when.length not in (None, slot):
        cause = f"the slot from {clock(start)} does not fit among slots of {slot // 60} minutes from midnight."
        raise table.error(whens.index(when), cause)
    return when.day.toordinal() * DAY + start


def _places(table: Table, aliases: dict[str, str], line: Network) -> dict[str, int]:
    find = station_finder(line.stations, line.interchanges)
    meant = {folded(alias): station for alias, station in aliases.items()}

    def place(name: str) -> int:
        try:
            return int(line.interchanges[find(meant.get(folded(name), name))])
        except ValueError:
            return UNKNOWN

    return {name: place(name) for name in dict.fromkeys(table.values("station", str))}
