"""The incident of a run or a comparison, and the sentences that tell of it."""

from dataclasses import dataclass
from itertools import pairwise

from scenarios import Line, Scenario
from scenarios.core.words import clock, listed
from sim.report.facts import Facts
from sim.report.words import duration
from sim.studies.design.routes import routes_hit

MOST_NAMED = 3  # units, in a label


@dataclass(frozen=True)
class Incident:
    scenario: Scenario
    kind: str
    at: int
    until: int | None
    units: tuple[str, ...]
    plans_at: tuple[int, ...]  # in the first replication

    @property
    def event(self) -> str:
        if self.kind == "blockage":
            return f"blockage between {self.between}"
        return f"{self.kind} of {listed(self.units) if len(self.units) <= MOST_NAMED else f'{len(self.units)} units'}"

    @property
    def between(self) -> str:
        way = self.scenario.blocked_way
        return listed([self.scenario.line.name_of(station) for station in (way[0], way[-1])])

    @property
    def routes(self) -> list[str]:
        timetable = self.scenario.timetable
        if shut := set(map(frozenset, pairwise(self.scenario.blocked_way))):
            during = (trip for trip in timetable if trip.end >= self.at and trip.start < (self.until or 0))
            crossing = {trip.route for trip in during if shut & set(map(frozenset, pairwise(trip.stations)))}
            return [route for route in timetable.routes if route in crossing]
        return routes_hit(self.scenario, (unit for unit in self.units if unit in timetable.duties))

    @property
    def sentence(self) -> str:
        many, where = len(self.units) > 1, ""
        if (routes := self.routes) and not isinstance(self.scenario.line, Line):
            where = f", on route{'s' * (len(routes) > 1)} {listed(routes)},"
        end = "for the rest of the day" if self.until is None else f"until {clock(self.until)}"
        if self.kind == "blockage":
            return f"The track between {self.between}{where} is shut both ways from {clock(self.at)} {end}."
        verb = ("fail" if many else "fails") if self.kind == "failure" else f"{'are' if many else 'is'} withdrawn"
        return (
            f"{'Units' if many else 'Unit'} {listed(self.units)}{where} {verb} at {clock(self.at)} "
            f"and {'stay' if many else 'stays'} out {end}."
        )

    @property
    def obstruction(self) -> str:
        """What the settings make a failed train do, for a page with no trace of where it did so."""
        settings, acts = self.scenario.settings.incident, []
        if settings.blocking:
            acts.append(f"blocks its platform for {duration(settings.blocking)}")
        if settings.limp:
            acts.append(f"limps at {settings.limp:.0%} of its speed to where it can leave the line")
        return f"A failed train {listed(acts)}." if acts and self.kind == "failure" else ""

    @property
    def belief(self) -> str:
        settings = self.scenario.settings.incident
        if settings.believed is None or not settings.obstructs_for:
            return ""
        return f"The control room at first expects the track to be clear after {duration(settings.believed)}."

    def news(self, clear_at: int | None = None) -> str:
        """When the plan was made again, and why if it is known when the track cleared."""
        times: dict[str, list[str]] = {}
        for time in self.plans_at[1:]:
            why = "" if clear_at is None else f", when the track {'is still blocked' if time < clear_at else 'clears'}"
            times.setdefault(why, []).append(clock(time))
        moments = [f"at {listed(own)}{why}" for why, own in times.items()]
        return f"The plan is made again {', and '.join(moments)}." if moments else ""


def incident_of(scenario: Scenario, facts: Facts) -> Incident | None:
    """From the `incident` of a summary. None if it takes no unit and shuts no track."""
    kind, units = facts["kind"].text, tuple(facts["units"].texts)
    if not units and not scenario.blocked_way:
        return None
    until = int(facts["until"].number) if "until" in facts else None
    return Incident(scenario, kind, int(facts["at"].number), until, units, plan_times(facts))


def plan_times(facts: Facts) -> tuple[int, ...]:
    """When each plan was made, from the `incident` of a summary. Format 1 has no `news_at`."""
    return tuple(int(time.number) for time in (facts["plan_at"], *facts.entries.get("news_at", ())))


def is_replanned(plan: Facts) -> bool:
    """`plan` is one optimiser's summary."""
    return len(plan_times(plan["incident"])) > 1
