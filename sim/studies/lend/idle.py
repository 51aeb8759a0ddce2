"""Units with no trip while a loan lasts. A lender that has too few at work gives these, and loses nobody by it."""

from collections.abc import Callable, Collection, Sequence

from scenarios import Scenario, Trip
from scenarios.core.times import format_time


def trips_during(duty: Sequence[Trip], start: int, end: int) -> list[Trip]:
    return [trip for trip in duty if trip.end >= start and trip.start < max(end, start + 1)]


def idle_units(
    scenario: Scenario, start: int, end: int, may_lend: Callable[[Trip], bool], lost: Collection[str] = ()
) -> list[str]:
    """The units with no trip from `start` to `end`. `may_lend` must accept the trip before, or else their first."""
    units = []
    for unit, duty in scenario.timetable.duties.items():
        done = [trip for trip in duty if trip.end < start]
        is_away = bool(done) and done[-1].to_other_route
        if not (duty[0].fixed or is_away or unit in lost or trips_during(duty, start, end)):
            units += [unit] if may_lend(done[-1] if done else duty[0]) else []
    return units


def idle_caveat(name: str, idle: int, start: int, *, are_lent: bool) -> str:
    use = "The loan takes those first, at no loss." if are_lent else "Lend those first; only units at work were tried."
    return (
        f"{name}: {idle} of its units have no trip from {format_time(start)} until a lent one would be back. "
        f"{use} Check that they are fit to run and have drivers."
    )
