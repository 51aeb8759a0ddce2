"""The times of a record of running, however they are written, as seconds after the service day's midnight."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from statistics import median_low

from scenarios.core.errors import InputError
from scenarios.core.times import DAY, LATEST, parse_time
from scenarios.tables import Table
from scenarios.tables.zones import day_start, split_offset, unix_seconds

BLANKS = frozenset({"", "na", "n/a", "nan", "nat", "null", "none", "\\n", "-"})
DAWN = 3 * 3600  # where nothing else tells, one service day gives way to the next at this time
HHMMSS_SAMPLE = 30  # if this many different numbers all fit a clock, as 80500 fits 08:05:00, they may not be seconds

_NUMBER = re.compile(r"(\d+)(?:[.,](\d+))?", re.ASCII)
_DATED = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:T|,? +)(.+?)(?:\[.+\])?", re.ASCII)

Moment = int | datetime  # a datetime is local if it has no zone


def read_moments(table: Table, column: str, zone: tzinfo | None) -> list[Moment | None]:
    """A column's times, with None for a blank. `zone` is the railway's."""
    cells = set(table.texts(column))
    numbers = [match for cell in cells if (match := _NUMBER.fullmatch(cell))]
    values = [int(match[1][:20]) for match in numbers]
    is_unix = any(value > 10**8 for value in values)
    are_seconds = max(values, default=0) > 99
    may_be_hhmmss = len(values) >= HHMMSS_SAMPLE and all(
        value % 100 < 60 and value // 100 % 100 < 60 for value in values
    )

    def parse(text: str) -> Moment | None:
        if text.casefold() in BLANKS or (is_unix and text == "0"):
            return None
        if (number := _NUMBER.fullmatch(text)) and are_seconds:
            if is_unix:
                return _unix(text, zone)
            value = float(text.replace(",", "."))
            if may_be_hhmmss or value > LATEST or len(number[2] or "") == 3:
                raise ValueError(f'"{text}" may not be seconds after midnight. Write it as a time, such as 08:05:00')
            return round(value)
        if (dated := _DATED.fullmatch(text)) and int(dated[1]) > 1904:
            return _dated(dated, zone)
        return table.time(text)

    return table.optional(column, parse)


def _unix(text: str, zone: tzinfo | None) -> datetime:
    if (seconds := unix_seconds(text)) is None:
        raise ValueError(f'"{text}" is not a Unix time, as others in its column are')
    if zone is None:
        raise ValueError(f'"{text}" is a Unix time. Give the railway\'s zone, such as --timezone America/New_York')
    return datetime.fromtimestamp(round(seconds), zone)


def _dated(match: re.Match[str], zone: tzinfo | None) -> datetime:
    clock, offset = split_offset(match[4])
    try:
        moment = datetime(int(match[1]), int(match[2]), int(match[3])) + timedelta(seconds=parse_time(clock))
        if offset is None:
            return moment
        moment = moment.replace(tzinfo=timezone(timedelta(seconds=offset)))
        if zone:
            return moment.astimezone(zone)
    except (ValueError, OverflowError):
        raise ValueError(f'"{match[0]}" is not a date and time such as 2024-01-31 08:05:00') from None
    if offset == 0:
        raise ValueError(f'"{match[0]}" is in UTC. Give the railway\'s zone, such as --timezone Europe/London')
    return moment


def service_day(table: Table, columns: Sequence[Sequence[Moment | None]], day: date | None) -> tuple[date | None, bool]:
    """The day of the dated times, unless it is given, and whether they are of several days."""
    dated = [at.replace(tzinfo=None) for column in columns for at in column if isinstance(at, datetime)]
    if not dated:
        return day, False
    several = max(dated) - min(dated) > timedelta(seconds=DAY + DAWN)
    if several and day is None:
        raise InputError(f"{table.name}: the times run from {min(dated)} to {max(dated)}. Choose one day with --date.")
    if day is None:
        middle = median_low(dated)
        day = min(dated).date() if middle.time() < time(DAWN // 3600) else middle.date()
    return day, several


def in_seconds(columns: Mapping[str, Sequence[Moment | None]], day: date | None) -> dict[str, list[int | None]]:
    def seconds(moment: Moment | None) -> int | None:
        if not isinstance(moment, datetime):
            return moment
        assert day is not None
        zone = moment.tzinfo or UTC  # a time with no zone is read from the clock, and in UTC that never changes
        return round(moment.replace(tzinfo=zone).timestamp()) - day_start(day, zone)

    return {name: list(map(seconds, column)) for name, column in columns.items()}
