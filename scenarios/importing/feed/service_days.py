"""Which services run on which dates, from either or both of a feed's calendars."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

from scenarios.core.errors import InputError, did_you_mean
from scenarios.core.words import some
from scenarios.importing.account import Account
from scenarios.importing.feed.archive import Feed
from scenarios.importing.feed.cells import WEEKDAYS
from scenarios.tables.stamps import parse_date

LISTED_DAYS = 3660  # some calendars run to the year 9999

_IN_A_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])\d\d")  # as even 31 February is


@dataclass(frozen=True)
class Calendar:
    weekly: dict[str, list[tuple[date, date, list[bool]]]]
    exceptions: dict[str, dict[date, bool]]

    def runs(self, service: str, day: date) -> bool:
        usually = any(a <= day <= b and on[day.weekday()] for a, b, on in self.weekly.get(service, ()))
        return self.exceptions.get(service, {}).get(day, usually)

    def dates(self, service: str) -> set[date]:
        days = set(self.exceptions.get(service, ()))
        for first, last, _ in self.weekly.get(service, ()):
            days.update(first + timedelta(n) for n in range(min((last - first).days + 1, LISTED_DAYS)))
        return {day for day in days if self.runs(service, day)}


def read_calendar(feed: Feed, services: Collection[str], day: date | None = None) -> Calendar:
    """A row with a fault is passed over if the rest of it shows that it is not about `day`."""
    calendar = Calendar(defaultdict(list), defaultdict(dict))

    def fault(name: str, row: int, cause: str, first: str, last: str, is_off: bool = False) -> None:
        wanted = f"{day:%Y%m%d}" if day else ""
        is_off |= bool(
            (_IN_A_MONTH.fullmatch(first) and wanted < first) or (_IN_A_MONTH.fullmatch(last) and last < wanted)
        )
        (feed.lenient if day and is_off else feed).fault(name, row, cause)

    name, columns = "calendar.txt", ("service_id", "start_date", "end_date", *WEEKDAYS)
    for row, (service, first, last, *days) in feed.rows(name, columns, only=services):
        periods = calendar.weekly[service]
        try:
            if odd := [(weekday, flag) for weekday, flag in zip(WEEKDAYS, days, strict=True) if flag not in ("0", "1")]:
                raise ValueError(f'{odd[0][0]} is "{odd[0][1]}", and must be 0 or 1.')
            periods.append((_date(first), _date(last), [flag == "1" for flag in days]))
        except ValueError as error:
            fault(name, row, str(error), first, last, day is not None and days[day.weekday()] == "0")
    name = "calendar_dates.txt"
    for row, (service, text, kind) in feed.rows(name, ("service_id", "date", "exception_type"), only=services):
        exceptions = calendar.exceptions[service]
        try:
            if kind not in ("1", "2"):
                raise ValueError(f'exception_type is "{kind}", and must be 1 or 2.')
            when, runs = _date(text), kind == "1"
            if when == day and exceptions.get(when, runs) != runs:
                raise ValueError(f'service "{service}" is both added and removed on {day}. Delete one of the rows.')
            exceptions[when] = runs
        except ValueError as error:
            fault(name, row, str(error), text, text)
    return calendar


def report_misspelt_exceptions(
    feed: Feed, services: Collection[str], running: Collection[str], day: date, account: Account
) -> None:
    """Warns of a row of calendar_dates.txt that no trip uses, and that would add or remove one of `services`.

    Many feeds keep services that have no trips. So the row must be of this day, and its id must be in no other file
    and differ from one of `services` only by a few letters.
    """
    feed, suspects = feed.lenient, {}
    columns = ("date", "service_id", "exception_type")
    for row, (_, service, kind) in feed.rows("calendar_dates.txt", columns, only={f"{day:%Y%m%d}"}):
        if service not in services:
            digits = re.findall(r"\d+", service)
            alike = (at for at in services if (at in running) != (kind == "1") and re.findall(r"\d+", at) == digits)
            if hint := did_you_mean(service, sorted(alike)):
                suspects[service] = f'calendar_dates.txt, row {row}: no trip has the service_id "{service}".{hint}'
    for name in ("calendar.txt", "trips.txt"):
        for _, (service,) in feed.rows(name, ("service_id",), only=set(suspects)) if suspects else ():
            suspects.pop(service, None)
    for text in suspects.values():
        account.warn(f"{text} The row was not used, and it would change which trains run on {day}.")


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f'"{text}" is not a date such as 20240131.') from None


def service_date(day: date | str) -> date:
    """A user's date, which may be text, or have a time as a data frame's do."""
    try:
        return date(day.year, day.month, day.day) if isinstance(day, date) else parse_date(str(day))
    except (ValueError, TypeError):
        raise InputError(f'"{day}" is not a date such as 2024-01-31.') from None


def no_service(feed: Feed, routes: Iterable[str], day: date, dates: Collection[date]) -> InputError:
    start = f"{feed.path}: route {some(routes)} has no service on"
    if not dates:
        return InputError(f"{start} any date in calendar.txt or calendar_dates.txt.")
    nearest = sorted(sorted(dates, key=lambda other: (abs(other - day), other))[:3])
    return InputError(
        f"{start} {day}. It runs on {len(dates):,} dates from {min(dates)} to {max(dates)}; "
        f"the nearest are {', '.join(map(str, nearest))}."
    )
