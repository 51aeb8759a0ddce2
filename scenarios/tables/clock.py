"""Times of day as spreadsheets store them: as fractions of a day, or with a date in front."""

import datetime
import re
from collections.abc import Callable, Collection
from contextlib import suppress

from scenarios.core.times import DAY, LATEST, format_time, parse_time

_FRACTION = re.compile(r"\d+(?:[.,](\d+))?(?:[eE][-+]?\d\d?)?", re.ASCII)
_ELAPSED = re.compile(r"(\d) days?,? (.+)", re.ASCII)
_DATED = re.compile(r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})(?:(?:T|,? +)(.+))?", re.ASCII)
_ZONE = re.compile(r" ?(?:Z|UTC|[-+]\d\d:?\d\d(?P<name>\[.+\])?)$", re.ASCII)


def is_plain(text: str) -> bool:
    """Whether a cell can be read without looking at the rest of its column."""
    return not (_FRACTION.fullmatch(text) or _DATED.fullmatch(text) or _ELAPSED.fullmatch(text))


def time_reader(column: Collection[str]) -> Callable[[str], int]:
    """A parser for the cells of one column. It raises ValueError with the cause."""
    numbers = [match for cell in column if (match := _FRACTION.fullmatch(cell))]
    # 8.05 may mean 08:05. Numbers are fractions of a day only if some have five decimals, and none passes 3.
    has_fractions = any(len(match[1] or "") >= 5 for match in numbers) and all(
        _days(match[0]) * DAY <= LATEST for match in numbers
    )
    dated = [match for cell in column if (match := _DATED.fullmatch(cell))]
    offsets = _day_offsets({match[1] for match in dated}, has_bare_times=any(map(is_plain, filter(None, column))))
    instants = []
    for match in dated:
        with suppress(ValueError, KeyError):
            instants.append(offsets[match[1]] * DAY + _clock(match[2]))

    def read(text: str) -> int:
        if _FRACTION.fullmatch(text):
            if not has_fractions:
                raise ValueError(f'"{text}" is a number, not a time. Write it as HH:MM, such as 08:05')
            return round(_days(text) * DAY)
        if match := _ELAPSED.fullmatch(text):
            seconds = int(match[1]) * DAY + parse_time(match[2])
        elif match := _DATED.fullmatch(text):
            if match[1] not in offsets or not (match[2] or any(other[2] for other in dated) or is_epoch(text)):
                raise ValueError(f'"{text}" cannot be placed in the service day. Write the time alone')
            seconds = offsets[match[1]] * DAY + _clock(match[2])
            if not is_epoch(match[1]) and seconds - min(instants) >= DAY:
                raise ValueError(f'"{text}" is a day or more after the earliest time. Keep one service day')
        else:
            return parse_time(text)
        if seconds > LATEST:
            raise ValueError(f'"{text}" is later than {format_time(LATEST)}')
        return seconds

    return read


def _clock(text: str | None) -> int:
    """Refuses a time in UTC or with a bare offset, which may not be local. A named zone is the railway's own."""
    if text and (zone := _ZONE.search(text)):
        if not zone["name"]:
            cure = "Write the railway's local time, with no zone"
            raise ValueError(f'"{text}" is in the time zone {zone[0].strip().replace("Z", "UTC")}. {cure}')
        text = text[: zone.start()]
    return parse_time(text or "0:00")


def _days(text: str) -> float:
    return float(text.replace(",", "."))


def is_epoch(date: str) -> bool:
    """Whether a date is only how a spreadsheet shows a time alone. Its days count from 1900, or from 1904."""
    return any(year in date for year in ("1899", "1900", "1904"))


def _day_offsets(dates: set[str], *, has_bare_times: bool) -> dict[str, int]:
    """How many days after the service day each date is. A date that does not show this is left out."""
    if all(map(is_epoch, dates)):
        return _epoch_offsets(dates, has_bare_times=has_bare_times)
    if has_bare_times:
        return {}
    days = {}
    for date in dates:
        with suppress(ValueError):
            days[date] = datetime.datetime.strptime(re.sub("[/.]", "-", date), "%Y-%m-%d").toordinal()
    if len(dates) == 1:
        return dict.fromkeys(dates, 0)
    first = min(days.values(), default=0)
    return {date: day - first for date, day in days.items()}


def _epoch_offsets(dates: set[str], *, has_bare_times: bool) -> dict[str, int]:
    """Excel shows 25:10 on 1 January 1900. Other programs count from 30 December, and show it on the 31st."""
    days = {}
    for date in dates:
        low, high, year = sorted(map(int, re.split("[-/.]", date)))
        if year == 1899 and low == 12 and high in (30, 31):
            days[date] = high - 31
        elif year == 1900 and (low, high) in ((0, 1), (1, 1), (1, 2)):
            days[date] = low * high
        elif year == 1904 and low == 1 and high <= 3:
            days[date] = high - 1
    from_30th = (-1 in days.values() or has_bare_times) and any(
        day == 0 and "1899" in date for date, day in days.items()
    )
    return {date: day + 1 if from_30th else max(day, 0) for date, day in days.items()}
