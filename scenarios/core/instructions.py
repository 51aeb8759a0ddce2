"""A plan as the list of instructions that a controller reads out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.core.changes import Change, list_changes
from scenarios.core.demand import Flags, Ints
from scenarios.core.reordering import Reordering, list_reorderings
from scenarios.core.scenario import Scenario
from scenarios.core.timetable import Timetable, Trip
from scenarios.core.words import clock


@dataclass(frozen=True, order=True)
class Instruction:
    time: int  # by when it must be given
    station: str
    unit: str
    trip: str
    kind: str  # cancel, cut short, exchange, spare, hold, early, turn, skip, order or empty
    text: str


@dataclass(frozen=True)
class Exchange:
    """From this trip on, `unit` works the trip's published duty, and `relieved` has the one that `unit` had."""

    trip: Trip
    unit: str
    relieved: str
    its_trip: Trip | None  # the next of that other duty to run, if `relieved` does work it


def list_instructions(scenario: Scenario, plan: Timetable) -> list[Instruction]:
    """In order of time. None is dated before the plan takes effect."""
    words, incident, published = _Words(scenario), scenario.settings.incident, scenario.timetable
    exchanges = {item.trip.id: item for item in exchanges_of(published, plan)}
    found = [item for duty in plan.duties.values() for item in words.of_duty(duty, exchanges)]
    changes = list_changes(published, plan)
    found += [item for change in changes for item in words.of_trip(change)]
    if any("retimed" in change.kinds for change in changes):
        found += map(words.reordering, list_reorderings(scenario.line, published, plan))
    now = incident.at + incident.response_time
    return [replace(item, time=max(item.time, now)) for item in sorted(found)]


def exchanges_of(published: Timetable, plan: Timetable) -> list[Exchange]:
    """`list_exchanges` for any plan. Where trains turn, each part is a trip of its published duty, at its new time."""
    trips = [trip for parts in plan.parts.values() for trip in parts]
    if any(trip.stations != published[trip.published_id].stations and not trip.has_failed for trip in trips):
        published = Timetable(trip.worked_by(published[trip.published_id].unit) for trip in trips)
    return list_exchanges(published, {trip.id: trip.unit for trip in trips})


def list_exchanges(published: Timetable, units: Mapping[str, str]) -> list[Exchange]:
    """The exchanges of duties that give each running trip its unit in `units`. A duty has its published unit's name."""
    holder = {duty: duty for duty in (*published.duties, *units.values())}
    duty_of, exchanges = dict(holder), []
    running = [trip for trip in published if trip.id in units]
    for number, trip in enumerate(running):
        unit, relieved = units[trip.id], holder[trip.unit]
        if unit == relieved:
            continue
        left = duty_of[unit]  # a spare's duty has no trips
        holder[trip.unit], holder[left], duty_of[unit], duty_of[relieved] = unit, relieved, trip.unit, left
        following = next((other for other in running[number:] if other.unit == left), None)
        exchanges.append(
            Exchange(trip, unit, relieved, following if following and units[following.id] == relieved else None)
        )
    return exchanges


def needs_instruction(shifts: Ints) -> Flags:
    """Which departures do, from their seconds after the published time along the last axis.

    Those are where a train is held, and where it begins to run early. Making up time needs none.
    """
    before = np.concatenate([np.zeros_like(shifts[..., :1]), shifts[..., :-1]], axis=-1)
    return np.asarray(((shifts > before) & (shifts != 0)) | ((shifts < 0) & (before >= 0)))


class _Words:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._name = scenario, scenario.line.name_of

    def _whole(self, trip: Trip) -> Trip:
        return self._scenario.timetable[trip.published_id]

    def _train(self, trip: Trip) -> str:
        trip = self._whole(trip)
        start, end = self._name(trip.stations[0]), self._name(trip.stations[-1])
        way = f"from {start} to {end}" + (f" via {self._name(trip.stations[1])}" if start == end else "")
        return f"the {clock(trip.departures[0])} {way} (trip {trip.id})"

    def _unit(self, unit: str) -> str:
        return f"{'Spare unit' if unit in self._scenario.spares else 'Unit'} {unit}"

    def _takes_over(self, unit: str, trip: Trip) -> str:
        return f"{_takes(unit, trip.unit)}, starting with {self._train(trip)}."

    def _starts_short(self, trip: Trip) -> bool:
        return not trip.is_empty_move and bool(self._whole(trip).start_of(trip))

    def _ends_short(self, trip: Trip) -> bool:
        whole = None if trip.is_empty_move else self._whole(trip)
        return whole is not None and (whole.start_of(trip) or 0) + trip.last_in_service + 1 < len(whole.stations)

    def _has_failed(self, trip: Trip) -> bool:
        """Plans of format 1 do not say so, but on a line without turnbacks only a failure shortens a trip under way."""
        incident = self._scenario.settings.incident
        is_under_way = incident.kind == "failure" and trip.start < incident.at
        return trip.has_failed or (is_under_way and not self._scenario.line.turnbacks)

    def of_duty(self, duty: Sequence[Trip], exchanges: Mapping[str, Exchange]) -> Iterator[Instruction]:
        """What a unit is told between its trips. Ending one short and forming the next is a single turn."""
        for done, trip in zip((None, *duty), (*duty, None), strict=True):
            ended = self._ending(done) if done and self._ends_short(done) else None
            if ended and ended.kind == "cut short":
                yield ended
                ended = None
            if trip is None or trip.is_empty_move:
                yield from filter(None, (ended, trip and self._empty_move(trip)))
            elif ended or self._starts_short(trip):
                had = done and not done.is_empty_move and self._whole(done).unit
                yield self._turn(ended, trip, trip.id in exchanges or bool(had and had != self._whole(trip).unit))
            elif trip.id in exchanges:
                yield self._exchange(exchanges[trip.id])

    def _ending(self, trip: Trip) -> Instruction:
        stop, kind = trip.last_in_service, "cut short" if self._has_failed(trip) else "turn"
        text = f"End {self._train(trip)} at {self._name(trip.stations[stop])}, and put its passengers off."
        if stop + 1 < len(trip.stations):
            text += f" Run it on empty to {self._name(trip.stations[-1])}, where it leaves the line."
        return Instruction(trip.arrivals[stop], trip.stations[stop], trip.unit, trip.id, kind, text)

    def _turn(self, ended: Instruction | None, trip: Trip, is_exchange: bool) -> Instruction:
        where, when = self._name(trip.stations[0]), clock(trip.departures[0])
        duty = f", and {_takes(trip.unit, self._whole(trip).unit)}" if is_exchange else ""
        text = f"{self._unit(trip.unit)} forms {self._train(trip)} at {where}, to leave at about {when}{duty}."
        if ended:
            return replace(ended, text=f"{ended.text} {text}")
        kind = "spare" if is_exchange and trip.unit in self._scenario.spares else "turn"
        return Instruction(trip.start, trip.stations[0], trip.unit, trip.id, kind, text)

    def _empty_move(self, trip: Trip) -> Instruction:
        start, end = self._name(trip.stations[0]), self._name(trip.stations[-1])
        text = (
            f"{self._unit(trip.unit)} runs empty from {start} to {end}, to leave at about {clock(trip.departures[0])}."
        )
        return Instruction(trip.start, trip.stations[0], trip.unit, trip.id, "empty", text)

    def _exchange(self, exchange: Exchange) -> Instruction:
        trip, unit, other = exchange.trip, exchange.unit, exchange.its_trip
        text = f"{self._unit(unit)} {self._takes_over(unit, trip)}"
        if other:
            text += f" In exchange, unit {exchange.relieved} {self._takes_over(exchange.relieved, other)}"
        kind = "spare" if unit in self._scenario.spares else "exchange"
        return Instruction(trip.departures[0], trip.stations[0], unit, trip.id, kind, text)

    def reordering(self, item: Reordering) -> Instruction:
        trip, stop, other = item
        text = f"Send {self._train(trip)} out of {self._name(trip.stations[stop])} ahead of {self._train(other)}."
        return Instruction(trip.departures[stop], trip.stations[stop], trip.unit, trip.id, "order", text)

    def of_trip(self, change: Change) -> Iterator[Instruction]:
        old = change.published
        if not change.parts:
            text = f"Cancel {self._train(old)}."
            yield Instruction(old.departures[0], old.stations[0], old.unit, old.id, "cancel", text)
        for part in change.parts:
            yield from self._on_the_way(part.part(0, part.last_in_service))

    def _on_the_way(self, new: Trip) -> Iterator[Instruction]:
        old, train = self._whole(new).part_like(new), self._train(new)

        def at(stop: int, kind: str, text: str) -> Instruction:
            # A train that is late anyway need not be told by its published time.
            time = new.arrivals[stop] if new.forced else min(old.departures[stop], new.departures[stop])
            return Instruction(time, new.stations[stop], new.unit, new.id, kind, text)

        if passed := [stop for stop, calls in enumerate(new.calls) if old.calls[stop] and not calls]:
            names = ", ".join(self._name(new.stations[stop]) for stop in passed)
            last_call = max(stop for stop in range(passed[0]) if new.calls[stop])
            yield at(last_call, "skip", f"Run {train} through {names} without stopping.")
        shifts = np.subtract(new.departures, old.departures)[:-1]
        stops = [stop for stop in np.flatnonzero(needs_instruction(shifts)).tolist() if stop not in new.forced]
        for stop, end in zip(stops, [*stops[1:], len(shifts)], strict=False):
            where, when, shift = self._name(new.stations[stop]), clock(new.departures[stop]), int(shifts[stop])
            is_held = shift > (shifts[stop - 1] if stop else 0)
            order = f"Hold {train} at {where} until {when}" if is_held else f"Send {train} off from {where} at {when}"
            # A train that is left to itself makes up what time it can.
            is_kept_late = any(shifts[later] and later not in new.forced for later in range(stop + 1, end))
            onward = self._onward(new.stations[stop : end + 1], shifts[stop:end].tolist())
            onward = onward if is_kept_late or not new.forced else ""
            yield at(stop, "hold" if is_held else "early", f"{order}, {_against_timetable(shift)}.{onward}")

    def _onward(self, stations: Sequence[str], shifts: Sequence[int]) -> str:
        if shifts[-1] == shifts[0]:
            return f" Keep it that {'late' if shifts[0] > 0 else 'early'} as far as {self._name(stations[-1])}."
        there = self._name(stations[shifts.index(shifts[-1])])
        return f" It then leaves {there} {_against_timetable(shifts[-1])}."


def _takes(unit: str, duty: str) -> str:
    return "goes back to its own duty" if unit == duty else f"takes over duty {duty}"


def _against_timetable(shift: int) -> str:
    minutes, seconds = divmod(abs(shift), 60)
    span = " ".join(f"{count} {name}" for count, name in ((minutes, "min"), (seconds, "s")) if count)
    return f"{span} {'late' if shift > 0 else 'early'}" if shift else "on time"
