"""A finished day: what became of each passenger, worked out from the day's logs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.core.arrays import Flags, Floats, Ints, Ints32
from scenarios.core.calls import Calls, ranges
from scenarios.core.compiled import kernel
from scenarios.core.routing import routing_of
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable
from sim.engine import boarding
from sim.engine.boarding import WALKED_OFF
from sim.engine.denials import Denying, Waits, count_denials
from sim.engine.logs import FullTrains, RefusalLog
from sim.engine.passengers import LATENT
from sim.engine.rejoining import Course
from sim.engine.state import State
from sim.engine.turning_away import ANOTHER_WAY, PART_OF_THE_WAY, STAYS_OUT

OUTCOMES = ("delivered", "abandoned", "stranded", "unserved", "latent", "turned away", "rode part of the way")
DELIVERED, ABANDONED, STRANDED, UNSERVED, STAYED_LATENT, TURNED_AWAY, PART_WAY = range(7)
NONE = -1


class Legs(NamedTuple):
    """Every ride, with each passenger's in the order that they made them. Calls are of the timetable that was run."""

    passenger: Ints32
    since: Ints32  # when the wait for its train began
    boards: Ints32  # a call
    alights: Ints32
    alighted: Ints32  # a time
    ending: Ints32


class Journeys(NamedTuple):
    """Per passenger. `trip`, `boarded` and `alighted` are of the last train that they rode, or NONE."""

    outcome: Ints32
    trip: Ints32  # its row in the timetable that was run
    boarded: Ints32
    alighted: Ints32
    gave_up: Ints32


@dataclass(frozen=True)
class StopCounts:
    """By call."""

    boarded: Ints
    alighted: Ints  # with those who get off short of their destination
    left_behind: Ints


@dataclass(frozen=True, eq=False)
class Record:
    state: State
    course: Course | None = None  # of a baseline
    rejoined: int | None = None  # the time from which a replay is its baseline
    advertised: Timetable | None = None  # what riders were last shown, if not the timetable itself

    @property
    def calls(self) -> Calls:
        return self.state.trains.plan.calls

    @property
    def timetable(self) -> Timetable:
        return self.calls.timetable

    @cached_property
    def delivered(self) -> int:
        return int(np.count_nonzero(self.journeys.outcome == DELIVERED))

    @property
    def times_denied(self) -> Ints32:
        """Per passenger, by how many full trains."""
        return self._denials[0]

    @property
    def left_behind(self) -> int:
        """How many people a full train left behind at least once."""
        return int(np.count_nonzero(self.times_denied))

    @cached_property
    def times(self) -> tuple[Ints, Ints]:
        """Real arrivals and departures, by call."""
        return self.state.trains.plan.stop_times(self.state.trains.moves.time)

    @cached_property
    def stop_counts(self) -> StopCounts:
        on, off = (np.bincount(calls, minlength=len(self.calls)) for calls in (self.legs.boards, self.legs.alights))
        return StopCounts(on, off, self._denials[1])

    def _logged(self, column: str) -> Ints32:
        """One column of the whole day's `LegLog`."""
        return np.concatenate([getattr(batch.legs, column) for batch in self.state.logs])

    @cached_property
    def _first_calls(self) -> Ints32:
        """By a trip's number."""
        return self.calls.first[self.state.trains.rows].astype(np.int32)

    @cached_property
    def legs(self) -> Legs:
        first = self._first_calls.take(self._logged("trip"))
        boards, alights = (first + self._logged(stop) for stop in ("on", "off"))
        passenger, ending = self._logged("passenger"), self._logged("ending")
        if len(shortened := self._chose(PART_OF_THE_WAY)):
            ending[(ending == boarding.ARRIVED) & np.isin(passenger, shortened)] = boarding.LEFT_PART_WAY
        return Legs(passenger, self._logged("since"), boards, alights, self._logged("time"), ending)

    def _chose(self, choice: int) -> Ints:
        """Some of those who came for a suspended journey."""
        suspended = self.state.suspended
        return suspended.passenger[np.flatnonzero(suspended.choice == choice)]

    @property
    def took_another_way(self) -> Flags:
        """Per passenger: whether their journey was suspended, and they accepted a way round by rail or bus."""
        flags = np.zeros(len(self.state.passengers), bool)
        flags[self._chose(ANOTHER_WAY)] = True
        return flags

    @property
    def share_ridden(self) -> Floats:
        """Per passenger who rode part of the way, that share of the usual journey's time. For all others, 0."""
        share = np.zeros(len(self.state.passengers))
        suspended = self.state.suspended
        share[suspended.passenger] = np.where(
            self.journeys.outcome[suspended.passenger] == PART_WAY, suspended.share, 0
        )
        return share

    @cached_property
    def journeys(self) -> Journeys:
        legs, (waits, refused_at), is_latent = self.legs, self._failed_waits, self.state.passengers.kind == LATENT
        journeys = Journeys._make(np.full((len(Journeys._fields), len(is_latent)), NONE, np.int32))
        outcome, alighted, gave_up = journeys.outcome, journeys.alighted, journeys.gave_up
        outcome[:] = np.where(is_latent, np.int32(STAYED_LATENT), np.int32(UNSERVED))
        _note_last_legs(journeys, legs, self.calls.trip, self.times[1])
        walked = legs.passenger[legs.ending == WALKED_OFF]
        outcome[walked], gave_up[walked] = ABANDONED, alighted[walked]
        leaves = (refused_at < NEVER) | self._had_a_later_train(waits, refused_at == NEVER)
        outcome[waits.passenger] = np.where(leaves, ABANDONED, STRANDED)
        gave_up[waits.passenger[leaves]] = np.clip(waits.until, waits.since, refused_at)[leaves]
        outcome[legs.passenger[legs.ending == boarding.LEFT_PART_WAY]] = PART_WAY
        stayed_out = self._chose(STAYS_OUT)
        stayed_out = stayed_out[~is_latent[stayed_out]]
        outcome[stayed_out] = TURNED_AWAY
        gave_up[stayed_out] = self.state.passengers.arrived[stayed_out]
        return journeys

    @cached_property
    def _failed_waits(self) -> tuple[Waits, Ints32]:
        """Those who waited for a train and boarded none, without the latent riders who were never there.

        `until` is the last second that they would wait for a train with their usual ride. Also gives the time at which
        each refused one, or NEVER.
        """
        state = self.state
        batches = *(batch.refusals for batch in state.logs), _still_queuing(state), _never_seen(state)
        log = RefusalLog._make(map(np.concatenate, zip(*batches, strict=True)))
        was_there = (log.came_from != boarding.OUTSIDE) | (state.passengers.kind.take(log.passenger) != LATENT)
        kept = np.flatnonzero(was_there)
        log = RefusalLog._make(column.take(kept) for column in log)
        onward = log.latest - state.published.quickest[log.here, log.destination] % NEVER
        until = np.where(log.came_from == boarding.OUTSIDE, log.deadline, onward).astype(np.int32)
        return Waits(log.passenger, log.destination, log.since, log.came_from, log.settled, log.here, until), log.time

    def _ended_waits(self) -> Waits:
        """The waits that ended aboard a train."""
        legs, here = self.legs, self.state.scenario.line.interchanges[self.calls.place].astype(np.int32)
        goal, came_from, settled = map(self._logged, ("destination", "came_from", "settled"))
        until = np.full(len(goal), NEVER, np.int32)
        return Waits(legs.passenger, goal, legs.since, came_from, settled, here.take(legs.boards), until)

    @property
    def failed_waits(self) -> Waits:
        """The waits that ended aboard no train."""
        return self._failed_waits[0]

    @property
    def waits(self) -> Waits:
        """Every wait for a train, whether or not they boarded."""
        return Waits._make(map(np.append, self._ended_waits(), self._failed_waits[0]))

    def _had_a_later_train(self, waits: Waits, asked: Flags) -> Flags:
        """Whether one that suits them left after they would have given up, although it was too full to ask them."""
        found = np.zeros(len(waits.here), bool)
        if not asked.any():
            return found
        routing = routing_of(self.state.scenario, self.timetable if self.advertised is None else self.advertised)
        left = self.times[1][routing.calls.within(self.calls)]
        for here in np.flatnonzero(np.bincount(waits.here[asked])).tolist():
            offered, own = routing.departures(here), waits.here == here
            times = np.where(offered.worth_taking, left[offered.calls[:-1], None], NONE)
            last = times.max(axis=0, initial=NONE)[waits.destination[own]]
            found[own] = last >= np.maximum(waits.until[own] + 1, waits.since[own])
        return found

    @cached_property
    def _denials(self) -> tuple[Ints32, Ints]:
        """By passenger and by call."""
        state, interchanges = self.state, self.state.published.ways.interchange
        by_passenger, by_call = np.zeros(len(state.passengers), np.int32), np.zeros(len(self.calls), np.int64)
        full = FullTrains._make(map(np.concatenate, zip(*(batch.full_trains for batch in state.logs), strict=True)))
        if not len(full.trip):
            return by_passenger, by_call
        calls = self._first_calls[full.trip] + full.stop
        places = state.published.planner.change_times.classes(self.calls)[calls]
        order = np.lexsort((full.number, places, interchanges[places]))
        calls, places, suits = calls[order], places[order], full.worth_taking[order]
        starts = np.flatnonzero(np.diff(places, prepend=-1, append=-1))
        places, suited = places[starts[:-1]], np.zeros((len(calls) + 1, suits.shape[1]), np.int32)
        np.cumsum(suits, axis=0, out=suited[1:])
        groups = interchanges[places].searchsorted(np.arange(suits.shape[1] + 1))
        trains, steps = Denying(groups, places, starts, full.time[order], full.number[order], suited), 0 * suited
        for waits in (self._ended_waits(), self._failed_waits[0]):
            count_denials(waits, trains, state.published.ways.change, by_passenger, steps)
        by_call[calls] = (steps[:-1].cumsum(axis=0) * suits).sum(axis=1)
        return by_passenger, by_call


def _still_queuing(state: State) -> RefusalLog:
    """Those in a queue at the end of the day. They refused no train."""
    crowd = state.crowd
    rows = boarding.listed_rows(crowd.rows, crowd.waiting)
    never = np.full(len(rows), NEVER, np.int32)
    return RefusalLog(
        passenger=rows[:, boarding.PASSENGER],
        destination=rows[:, boarding.DESTINATION],
        since=rows[:, boarding.SINCE],
        came_from=rows[:, boarding.CAME_FROM],
        settled=never,
        deadline=rows[:, boarding.DEADLINE],
        latest=rows[:, boarding.LATEST],
        here=np.arange(len(crowd.come), dtype=np.int32).repeat(crowd.waiting[:, boarding.SIZE]),
        time=never,
    )


def _never_seen(state: State) -> RefusalLog:
    """Those whom no train has looked at by the end of the day."""
    entrants, come = state.entrants, state.crowd.come
    counts = entrants.starts[1:] - come
    unseen = ranges(come, counts)
    never = np.full(len(unseen), NEVER, np.int32)
    return RefusalLog(
        passenger=entrants.passenger[unseen],
        destination=entrants.destination[unseen],
        since=entrants.since[unseen],
        came_from=np.full(len(unseen), boarding.OUTSIDE, np.int32),
        settled=never,
        deadline=entrants.deadline[unseen],
        latest=entrants.latest[unseen],
        here=np.arange(len(come), dtype=np.int32).repeat(counts),
        time=never,
    )


@kernel(allocates=False)
def _note_last_legs(journeys: Journeys, legs: Legs, trip: Ints, leaves: Ints) -> None:
    """As if all who rode were delivered. `trip` and `leaves` are by call."""
    for leg in range(len(legs.passenger)):
        rider = legs.passenger[leg]
        journeys.outcome[rider] = DELIVERED
        journeys.trip[rider] = trip[legs.boards[leg]]
        journeys.boarded[rider] = leaves[legs.boards[leg]]
        journeys.alighted[rider] = legs.alighted[leg]
