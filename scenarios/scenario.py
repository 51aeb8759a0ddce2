"""Everything that a run needs to know about one line on one day."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from scenarios.demand import Demand
from scenarios.line import Line
from scenarios.settings import Settings
from scenarios.timetable import Timetable, Trip


@dataclass(frozen=True, eq=False)
class Scenario:
    line: Line
    timetable: Timetable  # the published one
    demand: Demand
    settings: Settings = field(default_factory=Settings)
    source: Mapping[str, str] = field(default_factory=dict)  # the text files of `source/`, by name

    def with_settings(self, changes: Mapping[str, object]) -> "Scenario":
        """A copy with dotted keys of `scenario.toml`, such as `fleet.capacity`, set to new values."""
        return replace(self, settings=self.settings.changed(changes)) if changes else self

    def min_dwell(self, station: str) -> int:
        own = self.line.stations[self.line.index[station]].min_dwell
        return self.settings.dwell.minimum if own is None else own

    def min_dwells(self, trip: Trip) -> list[int]:
        """The shortest stay at each of a trip's stations.

        At either end it is no more than the trip itself allows, as the rest falls within the turnaround.
        """
        dwells = [self.min_dwell(at) if calls else 0 for at, calls in zip(trip.stations, trip.calls, strict=True)]
        for end in (0, -1):
            dwells[end] = min(dwells[end], trip.departures[end] - trip.arrivals[end])
        return dwells

    def turnaround(self, station: str) -> int:
        """The least time from a unit's arrival at the end of a trip to the departure of its next."""
        own = self.line.stations[self.line.index[station]].turnaround
        return self.settings.fleet.turnaround if own is None else own

    def capacity(self, unit: str) -> int:
        return self.settings.fleet.capacities.get(unit, self.settings.fleet.capacity)

    @property
    def caveats(self) -> list[str]:
        """What every result from this scenario must say about itself."""
        caveats = []
        if self.settings.demand.made_up:
            caveats.append("The demand is made up, not counted.")
        if not self.settings.behaviour.calibrated:
            caveats.append("The behaviour values are not calibrated for this line.")
        return caveats
