"""The segments of one problem, with what may follow what, and one plan to start from as chains of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from optimiser.protocol.returns import given_up, with_returns
from optimiser.protocol.situation import Situation
from optimiser.schedule.cutting import Segment, empty_moves, may_be_cut, segments_of
from optimiser.schedule.forecast import forecast_timetable
from optimiser.schedule.lateness import forced_lateness, with_forced_stops
from optimiser.schedule.table import table_of
from optimiser.schedule.workings import NONE, railway_of, unit_numbers
from scenarios.core.arrays import Flags, Ints
from scenarios.core.calls import Calls
from scenarios.core.paths import layout_of
from scenarios.core.times import NEVER
from scenarios.core.timetable import WRONG_PLATFORM, Timetable, Trip

AFTERMATH = 1800  # seconds of trains that are kept in view after the last rider whom a plan can touch
NOWHERE = -2  # as the place of a unit that can start no further trip
# Where a segment keeps its place in the order of the plan to start from. Elsewhere it is first come, first served.
ANY_ORDER, TWO_WAY_ORDER, FULL_ORDER = range(3)

Chain = tuple[int, ...]  # the segments that one unit works


@dataclass(frozen=True, eq=False)
class Decisions:
    """All that a plan chooses. Its times follow, since each train then goes as soon as it can."""

    chains: tuple[Chain, ...]  # by unit. The first segment of each is fixed.
    targets: Ints  # by move of the table
    passes: Flags  # by move: the stations that are skipped
    ordering: Ints  # by segment
    wrong_line: Flags  # by move
    ranks: Ints  # by move: its place in the order through a single line, as a time; or NONE
    flight: int = 0  # as in `Workings`. It is for the trains that have no rank.

    @cached_property
    def unit_of(self) -> dict[int, int]:
        """Of each segment that runs."""
        return {segment: unit for unit, chain in enumerate(self.chains) for segment in chain}

    def with_chains(self, changes: dict[int, Chain]) -> "Decisions":
        return replace(self, chains=tuple(changes.get(unit, chain) for unit, chain in enumerate(self.chains)))

    def in_order(self, ordering: int) -> "Decisions":
        return replace(self, ordering=np.full(len(self.ordering), ordering))


def _as_in_force(problem: Situation, start: Timetable) -> Timetable | None:
    """If it has the times of an earlier plan. The lateness of that was forced by the old belief, and is no hold."""
    known = problem.timetable
    if not problem.earlier_plans:
        return None
    if start == known:
        return known
    if any(trip.id not in known or trip.departures != known[trip.id].departures for trip in start):
        return None
    return with_returns(problem, Timetable(replace(trip, forced=known[trip.id].forced) for trip in start))


def _wrong_steps(trip: Trip, stop_steps: tuple[int, ...]) -> Flags:
    is_wrong = np.zeros(stop_steps[-1] + 1, bool)
    for track, (leaves, arrives) in zip(trip.link_tracks, pairwise(stop_steps), strict=True):
        is_wrong[leaves + 1 : arrives] = track < 0
        is_wrong[arrives] = track == WRONG_PLATFORM
    return is_wrong


class Catalogue:
    """Segments are numbered, and then each unit has a number for the start of a day that has not begun.

    Of the trips that start after `horizon`, it has only each unit's first, which stands for the rest of its duty.
    """

    def __init__(
        self,
        problem: Situation,
        start: Timetable,
        *,
        with_empty_moves: bool = False,
        whole_day: bool = False,
        last_rider: int | None = None,
    ) -> None:
        """With `last_rider`, trains may still be late at the horizon. Its plans can then be scored, but not run."""
        self.problem = problem
        self.units = unit_numbers(problem.scenario)
        self.unit_names = list(self.units)
        self._layout = layout_of(problem.scenario)
        self.timetable = _as_in_force(problem, start) or with_forced_stops(problem, with_returns(problem, start))
        self.away = given_up(problem, self.timetable)
        self.last_rider = last_rider or self._last_rider()
        self.horizon = NEVER if whole_day else self._horizon()
        self.duties = {unit: self._in_view(duty) for unit, duty in self.timetable.duties.items()}

        found = {segment.trip.id: segment for segment in self._cut(with_empty_moves)}
        self.calls = Calls.of(problem.scenario.line, Timetable(segment.trip for segment in found.values()))
        self.segments = [found[trip.id] for trip in self.calls.timetable]
        self._numbers = {
            (segment.trip.id if segment.whole is None else segment.whole.id, segment.low): number
            for number, segment in enumerate(self.segments)
        }
        on_time_by = NEVER if last_rider else self.horizon
        self.table, self.passages = table_of(problem, self.segments, self.calls, self._numbers, on_time_by)
        self._mark_when_units_are_free()
        self.start_trips: dict[tuple[int, int], Trip] = {}  # by their first and last segment
        self.start = self._decisions()
        self.railway = railway_of(problem.scenario, self._layout.paths(problem.timetable), problem.progress)

    def _last_rider(self) -> int:
        """Until when a plan can touch riders."""
        problem = self.problem
        near = (trip for trip in problem.scenario.timetable if trip.unit in problem.affected_units)
        longest = max(trip.end - trip.start for trip in near)
        late = [
            trip.end
            for trip in forecast_timetable(problem.scenario, self.timetable, problem.progress)
            if trip.is_empty_move or trip.departures[:-1] != problem.usual_departures(trip)[:-1]
        ]
        return min(max([problem.rejoin + longest, *late]), NEVER)

    def _horizon(self) -> int:
        """A unit that keeps its platform is in the way of trains at any later time."""
        line = self.problem.scenario.line
        if any(map(line.keeps_platform, range(len(line)))):
            return NEVER
        return min(self.last_rider + AFTERMATH, NEVER)

    def _in_view(self, duty: tuple[Trip, ...]) -> tuple[Trip, ...]:
        begun = sum(map(self.problem.has_begun, duty))
        before_horizon = sum(trip.start < self.horizon for trip in duty)
        return duty[max(begun - 1, 0) : max(before_horizon, begun) + 1]

    def _cut(self, with_empty_moves: bool) -> list[Segment]:
        problem = self.problem
        trips = [trip for duty in self.duties.values() for trip in duty]
        in_view = {trip.id for trip in trips}
        running = {trip.published_id for trip in trips}
        too_late = problem.now - forced_lateness(problem) - problem.settings.later
        found = [
            segment
            for whole in problem.scenario.timetable
            if whole.id in running or (whole.end >= too_late and whole.start < min(self.horizon, problem.rejoin))
            for segment in segments_of(problem, whole, self.timetable, self.away)
            if segment.trip.id in in_view or not problem.has_begun(segment.trip)
        ]
        found += [Segment(trip) for trip in trips if trip.is_empty_move]
        if with_empty_moves and problem.settings.empty_moves:
            found += empty_moves(problem, problem.affected_units)
        return found

    def _mark_when_units_are_free(self) -> None:
        for unit, state in self.problem.units.items():
            if self.is_start_of_day(head := self.head(unit)):
                self.table.free_at[head] = state.earliest_start
        for unit in self.away:
            self.table.is_away[self.head(unit)] = True
            self.table.free_at[self.head(unit)] = self.problem.back_at(unit)

    def is_start_of_day(self, segment: int) -> bool:
        return segment >= len(self.segments)

    def head(self, unit: str) -> int:
        """The segment that a unit is on, or has last worked."""
        duty = self.duties.get(unit, ())
        is_out = duty and self.problem.has_begun(duty[0])
        return self._segments_in(duty[0])[0] if is_out else len(self.segments) + self.units[unit]

    def _segments_in(self, trip: Trip) -> list[int]:
        """Of a trip of the plan to start from."""
        low = 0 if trip.is_empty_move else self.problem.whole(trip).start_of(trip) or 0
        found = [self._numbers[trip.published_id, low]]
        while (high := self.segments[found[-1]].high) < low + len(trip.stations) - 1:
            found.append(self._numbers[trip.published_id, high])
        return found

    def _decisions(self) -> Decisions:
        """It also gives each move of the table its priority in the plan to start from."""
        decisions = Decisions(
            chains=(),
            targets=self.published_targets.copy(),
            passes=np.zeros(len(self.table.usual), bool),
            ordering=np.full(len(self.table.joins), FULL_ORDER),
            wrong_line=np.zeros(len(self.table.usual), bool),
            ranks=np.full(len(self.table.usual), NONE),
        )
        if any(trip.forced for trip in self.timetable):
            self.table.moves.priority[:] = NONE
        chains = []
        for unit in self.units:
            chain = [self.head(unit)]
            for trip in self.duties.get(unit, ()):
                segments = self._segments_in(trip)
                self._copy(trip, segments, decisions)
                self.start_trips[segments[0], segments[-1]] = trip
                chain += segments
            chains.append(tuple(dict.fromkeys(chain)))
        decisions.wrong_line[self.table.wrong.section == NONE] = False
        if (to_come := decisions.wrong_line & (self.table.moves.made == NONE)).any():
            priority = self.table.moves.priority
            is_ranked = self.on_single_line(decisions) & (priority <= priority[to_come].max())
            decisions.ranks[is_ranked] = priority[is_ranked]
        return replace(decisions, chains=tuple(chains))

    def on_single_line(self, decisions: Decisions) -> Flags:
        """By move of the table: whether it is onto track that both directions may use under these decisions."""
        return np.asarray(decisions.wrong_line | (self.table.moves.single > len(self.problem.scenario.line.links)))

    def _copy(self, trip: Trip, segments: list[int], into: Decisions) -> None:
        """Its holds, skipped stops and tracks go into the decisions, and its priorities into the table."""
        table, path = self.table, self._layout.path(trip)
        stop_at = {step: stop for stop, step in enumerate(path.stop_steps)}
        offset = 0  # the step of the path at which a segment begins
        for segment in segments:
            start = int(table.first[segment])
            steps = int(table.first[segment + 1]) - start - 1
            table.moves.priority[start : start + steps] = path.queued[offset : offset + steps]
            if trip.runs_wrong_line:
                into.wrong_line[start : start + steps] = _wrong_steps(trip, path.stop_steps)[offset : offset + steps]
            for step in range(steps):
                if (stop := stop_at.get(offset + step)) is None:
                    continue
                into.passes[start + step] = table.moves.stops[start + step] and not trip.calls[stop]
                if step + 1 < steps and stop not in trip.forced:
                    into.targets[start + step + 1] = trip.departures[stop]
            offset += steps - 1
        if 0 not in trip.forced:
            into.targets[table.first[segments[0]]] = trip.start
        last = table.first[segments[-1] + 1] - 1
        into.targets[last] = min(into.targets[last], trip.end)

    def _by_move(self, by_segment: Ints | Flags) -> Ints:
        return np.repeat(by_segment, np.diff(self.table.first)).astype(np.int64)

    def _with_units(self, by_segment: Ints, for_each_unit: int) -> Ints:
        return np.append(by_segment, np.full(len(self.units), for_each_unit))

    @cached_property
    def is_departure(self) -> Flags:
        """By move of the table."""
        moves = self.table.moves
        return np.asarray(np.append(False, moves.place[:-1] >= 0) & (moves.section >= 0))

    @cached_property
    def usual_gaps(self) -> Ints:
        """[ahead or behind, move of the table]: the published seconds between a departure and its neighbours."""
        table = self.table
        moves = np.flatnonzero(self.is_departure & (self._by_move(table.duty) >= 0))
        moves = moves[np.lexsort((table.usual[moves], table.moves.section[moves]))]
        between = np.where(np.diff(table.moves.section[moves]) == 0, np.diff(table.usual[moves]), 0)
        gaps = np.zeros((2, len(table.usual)), np.int64)
        gaps[0, moves[1:]] = between
        gaps[1, moves[:-1]] = between
        return gaps

    @cached_property
    def published_targets(self) -> Ints:
        """A trip takes its first platform, leaves each station and ends no sooner than published."""
        table, count = self.table, len(self.segments)
        has_target = self.is_departure.copy()
        has_target[table.first[:count]] = True
        has_target[table.first[1 : count + 1] - 1] = ~table.ends_short[:count]
        return np.where(has_target & (self._by_move(table.duty) >= 0), table.usual, 0)

    @cached_property
    def usually_leaves(self) -> Ints:
        """By segment, from its first station."""
        return self.table.usual[self.table.first[: len(self.segments)] + 1]

    @cached_property
    def starts_at(self) -> Ints:
        return self._with_units(self.calls.place[self.calls.first[:-1]], NONE)

    @cached_property
    def ends_at(self) -> Ints:
        """The place at which its unit can next start, or NOWHERE."""
        places = self._with_units(self.calls.place[self.calls.first[1:] - 1], NOWHERE)
        index = self.problem.scenario.line.index
        for unit in self.units:
            state, head = self.problem.units.get(unit), self.head(unit)
            if state is None:
                places[head] = NOWHERE
            elif unit in self.away:
                places[head] = index[state.returns_to] if state.returns_to else NOWHERE
            elif self.is_start_of_day(head):
                places[head] = index[state.station]
        return np.where((self.table.free_at < NEVER) & ~self.table.must_run_on, places, NOWHERE)

    @cached_property
    def is_needed(self) -> Flags:
        """Those that every plan runs."""
        problem = self.problem
        optional = {trip.id for trip in problem.uncovered_trips} - problem.must_run
        needed = np.zeros(len(self.starts_at), bool)
        for head, *others in self.start.chains:
            needed[head] = True
            for segment in others:
                if whole := self.segments[segment].whole:
                    needed[segment] = not may_be_cut(problem, whole) and whole.id not in optional
        return needed

    @cached_property
    def may_work(self) -> Flags:
        """[unit, segment]"""
        problem, duty = self.problem, self.table.duty
        pools = np.array([problem.pool(unit) or "" for unit in self.units])
        is_own = np.arange(len(self.units))[:, None] == duty
        is_fixed = self._with_units(np.array([segment.trip.fixed for segment in self.segments]), False).astype(bool)
        is_usable = np.array([unit in problem.units for unit in self.units])[:, None]
        allowed: Flags = (duty < 0) | ((pools[:, None] == pools[duty]) & (is_own | (is_usable & ~is_fixed)))
        for unit, chain in enumerate(self.start.chains):
            allowed[unit, list(chain)] = True
        return allowed

    @cached_property
    def holders(self) -> Ints:
        """By duty, the unit that works it now."""
        holders = np.arange(len(self.units))
        for unit, chain in enumerate(self.start.chains):
            if (duty := self.table.duty[chain[0]]) >= 0:
                holders[holders == unit] = holders[duty]
                holders[duty] = unit
        return holders

    @cached_property
    def may_pass(self) -> Flags:
        """By move of the table."""
        table, problem = self.table, self.problem
        promised: dict[str, int] = {}  # by published trip: the last stop that it cannot be made to skip
        for trip in problem.timetable:
            if problem.has_begun(trip) and not trip.is_empty_move:
                low = problem.whole(trip).start_of(trip) or 0
                last = len(trip.stations) - 1 if problem.is_settled(trip) else problem.promised_until(trip)
                promised[trip.published_id] = max(low + last, promised.get(trip.published_id, 0))
        allowed: Flags = table.moves.stops & self._by_move(table.is_free).astype(bool)
        for number, segment in enumerate(self.segments):
            if segment.whole and (count := promised.get(segment.whole.id, NONE) + 1 - segment.low) > 0:
                allowed[self.arrivals(number)[:count]] = False
        return allowed

    def arrivals(self, segment: int) -> Ints:
        """The moves that bring it into each of its stations. The next move after each takes it out."""
        own = self.table.moves_in(segment)
        return np.asarray(own.start + np.flatnonzero(self.table.moves.place[own] >= 0))

    @cached_property
    def empty_moves(self) -> Ints:
        """Those that no unit has begun."""
        is_open = [not (segment.whole or self.problem.has_begun(segment.trip)) for segment in self.segments]
        return np.flatnonzero(is_open)

    @cached_property
    def of_trip(self) -> dict[str, list[int]]:
        """By published trip, its segments in order."""
        found: dict[str, list[int]] = {}
        for (trip, _), number in sorted(self._numbers.items()):
            found.setdefault(trip, []).append(number)
        return found

    def usual_next(self, segment: int) -> int:
        """In its published duty, or NONE."""
        return int(max(self.table.rest[segment], self.table.published_next[segment]))

    @cached_property
    def usual_previous(self) -> dict[int, int]:
        return {following: done for done in range(len(self.segments)) if (following := self.usual_next(done)) != NONE}

    def may_follow(self, done: int, following: int) -> bool:
        table = self.table
        if following == table.joins[done] or (done, following) in self._connections:
            return True
        if following == table.published_next[done] and not table.is_away[done]:
            return True
        if table.only_spare_starts[following] and done not in self.idle_spares:
            return False
        return bool(self.ends_at[done] == self.starts_at[following])

    @cached_property
    def idle_spares(self) -> frozenset[int]:
        """The own segments of the spares that have not begun."""
        return frozenset(filter(self.is_start_of_day, map(self.head, self.problem.scenario.spares)))

    @cached_property
    def _connections(self) -> set[tuple[int, int]]:
        return {pair for chain in self.start.chains for pair in pairwise(chain)}
