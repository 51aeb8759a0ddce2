"""`transfers.txt`: how long it takes to change trains, and which trips one vehicle works in a row."""

from collections.abc import Container
from typing import NamedTuple

from scenarios.core.times import DAY
from scenarios.importing.feed.archive import Feed
from scenarios.importing.feed.cells import is_whole

NAME = "transfers.txt"
RECOMMENDED, TIMED, MINIMUM, IMPOSSIBLE, IN_SEAT, SAME_VEHICLE = "012345"


class Transfer(NamedTuple):
    """A rule for people who change. Each pair is from and to, and "" stands for any route."""

    stops: tuple[str, str]
    routes: tuple[str, str]
    kind: str
    seconds: int | None
    for_trips: bool


class Continuation(NamedTuple):
    """The vehicle of one trip works another next."""

    done: str
    following: str
    in_seat: bool


def read_continuations(feed: Feed) -> list[Continuation]:
    """A fault in one need not stop the import, which can chain trips without it."""
    found, feed, ends = [], feed.lenient, ("from_trip_id", "to_trip_id")
    for row, (kind, done, following) in feed.rows(NAME, ("transfer_type",), ends, only=(IN_SEAT, SAME_VEHICLE)):
        if done and following:
            found.append(Continuation(done, following, kind == IN_SEAT))
        else:
            feed.fault(NAME, row, f"transfer_type {kind} needs a from_trip_id and a to_trip_id.")
    return list(dict.fromkeys(found))


def read_transfers(feed: Feed, stops: Container[str]) -> list[Transfer]:
    """The rules between any two of these stops."""
    ends = ("from_stop_id", "to_stop_id", "from_route_id", "to_route_id", "from_trip_id", "to_trip_id")
    found = []
    for row, (kind, seconds, *cells) in feed.lenient.rows(NAME, ("transfer_type",), ("min_transfer_time", *ends)):
        kind = kind or RECOMMENDED
        if cells[0] not in stops or cells[1] not in stops or kind in (IN_SEAT, SAME_VEHICLE):
            continue
        if kind not in (RECOMMENDED, TIMED, MINIMUM, IMPOSSIBLE):
            raise feed.error(NAME, row, f'transfer_type is "{kind}", and must be from 0 to 5.')
        if seconds and not (is_whole(seconds) and int(seconds) <= DAY):
            raise feed.error(NAME, row, f'min_transfer_time "{seconds}" is not a whole number of seconds, up to a day.')
        least = int(seconds) if seconds else None
        found.append(Transfer((cells[0], cells[1]), (cells[2], cells[3]), kind, least, any(cells[4:])))
    return found
