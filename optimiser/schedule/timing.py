"""What a plan's decisions come to: its times, and its timetable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count
from zlib import crc32

import numpy as np

from optimiser.protocol.returns import with_returns
from optimiser.schedule.audit import count_instructions, first_needless_turn, first_too_late
from optimiser.schedule.catalogue import ANY_ORDER, FULL_ORDER, TWO_WAY_ORDER, Catalogue, Decisions
from optimiser.schedule.expansion import Sources, expand
from optimiser.schedule.list_scheduling import Timing, run_trains
from optimiser.schedule.workings import NONE, Workings
from scenarios.core.arrays import Flags, Ints
from scenarios.core.timetable import WRONG_LINE, WRONG_PLATFORM, Timetable, Trip

FREEST_FIRST = TWO_WAY_ORDER, ANY_ORDER, FULL_ORDER  # first come, first served wherever safe, everywhere, and nowhere


@dataclass(frozen=True, eq=False)
class Timed:
    """Decisions under which every train gets to its end."""

    catalogue: Catalogue
    decisions: Decisions
    workings: Workings
    sources: Sources
    timing: Timing

    @cached_property
    def too_late(self) -> Trip | None:
        """The published trip of a train that is later than the rules allow."""
        working = first_too_late(self.catalogue.table, self.workings, self.sources, self.timing)
        if working == NONE:
            return None
        segment = self.catalogue.segments[int(self.sources.first[working])]
        return segment.whole or segment.trip

    @cached_property
    def needless_turn(self) -> int:
        """A segment that is formed by a turn which others undo, or NONE."""
        working = first_needless_turn(self.catalogue.table, self.workings, self.sources)
        return NONE if working == NONE else int(self.sources.first[working])

    @property
    def keeps_rules(self) -> bool:
        return self.too_late is None and self.needless_turn == NONE

    @cached_property
    def instructions(self) -> int:
        catalogue = self.catalogue
        return count_instructions(catalogue.table, self.workings, self.sources, self.timing, catalogue.holders)

    @cached_property
    def times(self) -> Ints:
        """By move of the table. Those that the plan does not make are as published."""
        times = self.catalogue.table.usual.copy()
        times[self.sources.move] = self.timing.time
        return times

    @cached_property
    def leaves(self) -> Ints:
        """By segment, from its first station."""
        return self.times[self.catalogue.table.first[: len(self.catalogue.segments)] + 1]

    @cached_property
    def arrives(self) -> Ints:
        """By segment, at its last station. It is 0 for the start of a unit's day."""
        first = self.catalogue.table.first
        return np.where(np.diff(first) > 0, self.times.take(first[1:] - 2, mode="clip"), 0)

    @cached_property
    def ready(self) -> Ints:
        """By segment, when its unit could leave its last station on another trip."""
        table = self.catalogue.table
        turned: Ints = np.maximum(self.arrives + table.turnaround, table.free_at)
        return turned.clip(min=self.catalogue.problem.now)

    @property
    def unit_of(self) -> dict[int, int]:
        return self.decisions.unit_of

    @cached_property
    def fingerprint(self) -> int:
        """The same for decisions that come to the same plan."""
        moves = self.workings.moves
        arrays = self.timing.time, self.sources.move, self.workings.unit, moves.stops, moves.section
        return crc32(b"".join(array.tobytes() for array in arrays))

    @property
    def published_ids(self) -> list[str]:
        """By working. It is empty for an empty move."""
        wholes = (self.catalogue.segments[first].whole for first in self.sources.first.tolist())
        return [whole.id if whole else "" for whole in wholes]

    def timetable(self, start: "Timed | None" = None) -> Timetable:
        """The whole day: the past, these workings, and what follows them beyond the horizon.

        Given the catalogue's `start` as it is timed, a trip that runs just as it does there keeps its own times.
        """
        catalogue, problem = self.catalogue, self.catalogue.problem
        kept = self._as_in(start) if start else {}
        changed = [self._trip(working) for working in range(len(self.workings.unit)) if working not in kept]
        published = problem.scenario.timetable
        beyond = {}
        for unit, in_view in catalogue.duties.items():
            if in_view[-1].start >= catalogue.horizon:
                duty = catalogue.timetable.duties[unit]
                beyond[in_view[-1].published_id] = duty[duty.index(in_view[-1]) + 1 :]
        trips = {trip.id: trip for trip in problem.timetable if problem.has_begun(trip)}
        trips |= {trip.id: trip for trip in kept.values()}
        for trip in sorted(changed, key=lambda trip: trip.start):
            if (trip.part_of or trip.is_empty_move) and not problem.has_begun(trip):
                own = (named for named in _namings(trip) if named.id == trip.part_of or named.id not in published)
                trip = next(named for named in own if named.id not in trips)
            trips[trip.id] = trip
        for trip in list(trips.values()):
            trips |= {later.id: later.worked_by(trip.unit) for later in beyond.get(trip.published_id, ())}
        return with_returns(problem, Timetable(trips.values()))

    def _as_in(self, start: "Timed") -> dict[int, Trip]:
        """By working, those trips of the plan to start from whose stops and times are no different."""
        differs = (self.times != start.times) | (self.decisions.passes != start.decisions.passes)
        differs |= self.decisions.wrong_line != start.decisions.wrong_line
        is_changed = np.logical_or.reduceat(differs[self.sources.move], self.workings.first[:-1])
        found = {}
        for working in np.flatnonzero(~is_changed).tolist():
            if trip := self.catalogue.start_trips.get((self.sources.first[working], self.sources.last[working])):
                found[working] = trip.worked_by(self.catalogue.unit_names[self.workings.unit[working]])
        return found

    @cached_property
    def _is_as_published(self) -> Flags:
        """By working. Most are, and their trips need not be built again."""
        table, sources = self.catalogue.table, self.sources
        differs = (self.timing.time != table.usual[sources.move]) | self.decisions.passes[sources.move]
        differs |= self.decisions.wrong_line[sources.move]
        is_changed = np.logical_or.reduceat(differs, self.workings.first[:-1])
        is_short = table.starts_short[sources.first] | table.ends_short[sources.last]
        return np.asarray(~(is_changed | is_short | self.workings.hands_over))

    def _trip(self, working: int) -> Trip:
        catalogue, plan, problem = self.catalogue, self.workings, self.catalogue.problem
        segment = catalogue.segments[int(self.sources.first[working])]
        trip = segment.trip
        if segment.whole and self._is_as_published[working] and not problem.has_begun(trip):
            return segment.whole.worked_by(catalogue.unit_names[plan.unit[working]])
        if segment.whole:
            trip = segment.whole.part(segment.low, catalogue.segments[self.sources.last[working]].high)
            trip = replace(trip, id=segment.trip.id, part_of=trip.id, empty_from=segment.trip.empty_from)

        start = plan.first[working]
        stops = start + np.flatnonzero(plan.moves.place[start : plan.first[working + 1]] >= 0)
        times = self.timing.time[np.column_stack([stops, stops + 1]).ravel()].tolist()
        if plan.hands_over[working]:  # waiting for the next trip is no part of this one
            usual = catalogue.published_targets[self.sources.move[stops[-1] + 1]]
            times[-1] = min(times[-1], max(usual, times[-2] + plan.moves.least[stops[-1]], problem.now))
        if problem.has_begun(trip):
            in_force = problem.timetable[trip.id]
            made = problem.events_made(in_force)
            times[:made] = list(chain.from_iterable(zip(in_force.arrivals, in_force.departures, strict=True)))[:made]
            if plan.hands_over[working] and made + 1 == len(times) and in_force.end < problem.now == times[-1]:
                times[-1] = in_force.end
            trip = replace(trip, part_of=in_force.part_of)
        is_wrong = self.decisions.wrong_line[self.sources.move[stops[:-1] + 1]]
        if is_wrong.any():
            wrong = np.where(self.decisions.wrong_line[self.sources.move[stops[1:]]], WRONG_PLATFORM, WRONG_LINE)
            trip = replace(trip, link_tracks=tuple(np.where(is_wrong, wrong, trip.link_tracks).tolist()))
        unit = catalogue.unit_names[plan.unit[working]]
        return replace(trip, unit=unit, calls=tuple(plan.moves.stops[stops].tolist())).retimed(times[::2], times[1::2])


def _namings(trip: Trip) -> Iterator[Trip]:
    """The first part of a trip to run keeps its id. Another is named by where it starts."""
    if trip.is_empty_move:
        yield from (replace(trip, id=f"empty-{number}") for number in count(1))
    yield replace(trip, id=trip.part_of, part_of="")
    yield from (replace(trip, id=f"{trip.part_of}/{trip.stations[0]}{'+' * more}") for more in count())


def scheduled(catalogue: Catalogue, decisions: Decisions) -> Timed | None:
    """None if a needed segment has no unit or a forbidden one, or the trains would deadlock. Other rules may break."""
    segments = np.fromiter(chain.from_iterable(decisions.chains), np.int64)
    units = np.repeat(np.arange(len(decisions.chains)), [len(own) for own in decisions.chains])
    if catalogue.is_needed[segments].sum() < catalogue.is_needed.sum() or not catalogue.may_work[units, segments].all():
        return None
    table = catalogue.table
    workings, sources = expand(table, segments, units, decisions)
    is_spare = np.isin(sources.after, list(catalogue.idle_spares))
    if table.must_run_on[sources.last].any() or (table.only_spare_starts[sources.first] & ~is_spare).any():
        return None
    timing = run_trains(workings, catalogue.railway)
    return None if timing.time.min(initial=0) == NONE else Timed(catalogue, decisions, workings, sources, timing)


def timed(catalogue: Catalogue, decisions: Decisions) -> Timed | None:
    """None if any rule is broken."""
    plan = scheduled(catalogue, decisions)
    return plan if plan and plan.keeps_rules else None


def in_freest_order(catalogue: Catalogue, decisions: Decisions) -> Timed | None:
    return next(filter(None, (timed(catalogue, decisions.in_order(ordering)) for ordering in FREEST_FIRST)), None)
