"""What a GTFS-Realtime TripUpdates file says of a scenario: its time, cancelled trips, times and skipped stops."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from scenarios.core.words import counted

FURTHEST = 6 * 3600  # from the published time. Beyond that, a time is a fault or another day's.
ARRIVAL, DEPARTURE = 0, 1

Event = tuple[int, int]  # the number of a stop, and ARRIVAL or DEPARTURE


class Unused(Enum):
    """Why something in a file could not be used. The value is what is counted, and the words that follow it."""

    NOT_AN_UPDATE = "record", "other than a trip update"
    OTHER_ROUTE = "trip update", "for other routes"
    UNKNOWN_TRIP = "trip update", "for trips that the scenario lacks"
    EXTRA_TRIP = "trip update", "for added or replacement trips"
    OTHER_DAY = "trip update", "for another service day"
    REPEATED_TRIP = "trip update", "for a trip that already had one"
    EMPTY_TRIP = "trip update", "with no usable time"
    UNKNOWN_STOP = "stop update", "for stops that the trip lacks"
    OFF_THE_LINE = "stop update", "for stops off the line"
    REPEATED_STOP = "stop update", "for a stop that already had one"
    EMPTY_STOP = "stop update", "with neither time nor delay"
    HEADWAY_DELAY = "delay", "for trips that run to a headway, and so have no time to be late for"
    FAR_OFF = "time", f"over {FURTHEST // 3600} hours from the timetable"
    BACKWARDS = "time", "running backwards"

    def words(self, count: int) -> str:
        return f"{counted(count, self.value[0])} {self.value[1]}"


@dataclass(frozen=True)
class TripUpdate:
    """What a file says of one of the scenario's trips. There is an entry for each of its stations, None if unknown.

    The times never run backwards. Those that are not `stated` follow from a delay that carries on.
    """

    trip: str
    arrivals: tuple[int | None, ...]
    departures: tuple[int | None, ...]
    stated: frozenset[Event]
    skipped: frozenset[int]  # the stops at which it should call, and does not


@dataclass(frozen=True)
class Updates:
    at: int  # seconds after the service day's midnight
    total: int  # the trip updates in the file
    cancelled: frozenset[str]
    trips: Mapping[str, TripUpdate]  # by the scenario's id; none is cancelled
    later_parts: Mapping[str, TripUpdate]  # by their own ids, the NEW trips that an export made of broken trips
    unused: Mapping[Unused, int]
    edited: frozenset[str]  # trips whose delays were added to the scenario's times, which differ from the feed's
