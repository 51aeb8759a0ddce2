"""The railway as a real-time feed shows it at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from scenarios.core.timetable import Timetable

LATE = 60  # seconds, from which a train of a snapshot counts as late


@dataclass(frozen=True)
class Snapshot:
    at: int
    timetable: Timetable  # the whole day as it has run and is expected to, without conflicts or cancelled trips
    # A trip that runs in several parts is several trips of that timetable. These are the later ones' published trips.
    parts: Mapping[str, str] = field(default_factory=dict)
    account: Mapping[str, Any] = field(default_factory=dict)  # what the file held, as `summary.json` has it

    @classmethod
    def of(cls, at: int, day: Timetable, account: Mapping[str, Any]) -> "Snapshot":
        """From a timetable in which those later parts have `part_of`."""
        parts = {trip.id: trip.part_of for trip in day if trip.part_of}
        return cls(at, day.replacing(replace(day[name], part_of="") for name in parts), parts, account)
