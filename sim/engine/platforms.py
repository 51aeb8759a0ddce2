"""The boarding kernels as a train's process calls them, and the logs that they fill."""

import numpy as np

from scenarios.core.compiled import bound
from scenarios.core.routing import routing_of
from sim.engine.boarding import (
    ABOARD,
    FULL_TRAINS,
    LEGS,
    NEEDS_ROOM,
    NEXT,
    REFUSALS,
    SIZE,
    Logs,
    Platforms,
    Shortcuts,
    Stops,
    Table,
    alight,
    depart,
    put_off,
    sort_by_stop,
)
from sim.engine.signalling import Orders
from sim.engine.state import Chapter, FullTrains, State

ENTRIES = 65_536  # that a log has room for, beyond those of the people who are under way


class Boarding:
    def __init__(self, state: State, orders: Orders) -> None:
        plan, doors, scenario = state.trains.plan, state.trains.doors, state.scenario
        calls, load = plan.calls, doors.aboard[:, SIZE]
        self._state, self.may_change = state, load > 0
        stops = Stops(
            *(calls.first, calls.stop, calls.sets_down, calls.is_last_in_service),
            *(plan.soonest_in, plan.soonest_out, plan.latest_start, orders.hidden_dwell, plan.capacity),
            *(orders.number, scenario.settings.dwell.per_passenger),
        )
        shortcuts = Shortcuts(
            np.empty(len(state.published.quickest), np.int64), load == 0, self.may_change, np.full((len(calls), 2), -1)
        )
        tables = *_tables(int(load.sum())), np.empty((len(calls), 3), np.int32)
        logs = Logs(*tables, np.array([0, 0, 0, load.sum()], np.int64))
        ways = routing_of(scenario, calls.timetable).ways
        self._bind(Platforms(ways, stops, state.street, state.crowd, doors, shortcuts, logs))

        # A failure or a new plan may end a trip at the station where its train stands.
        ends = np.flatnonzero(calls.is_last_in_service)
        stands_there = plan.steps.first[:-1] + state.trains.moves.made == plan.steps.arrives[ends] + 1
        for row in np.flatnonzero(load).tolist():
            if stands_there[row]:
                put_off(self._at, row, int(ends[row]), state.now)
            sort_by_stop(self._at, row)

    def _bind(self, at: Platforms) -> None:
        self._at = at
        self.alight, self._depart = bound(alight, (at,), (0, 0, 0)), bound(depart, (at,), (0, 0, 0, 0))

    def depart(self, row: int, call: int, arrived: int, time: int) -> int:
        """When the doors close. If that is `time`, people have got on and off."""
        while (close := self._depart(row, call, arrived, time)) == NEEDS_ROOM:
            self.end_chapter()
            at = self._at
            if 2 * (people := int(at.logs.counts[ABOARD] + at.crowd.waiting[:, SIZE].max())) > len(at.logs.legs):
                self._bind(at._replace(logs=Logs(*_tables(2 * people), at.logs.full_trains, at.logs.counts)))
        return int(close)

    def end_chapter(self) -> None:
        """Moves the logs to the day's state."""
        logs, ways, trains = self._at.logs, self._at.ways, self._state.trains
        call, time, number = logs.full_trains[: logs.counts[FULL_TRAINS]].T.astype(np.int64)
        calls = trains.plan.calls
        full = FullTrains(
            trains.numbers[calls.trip[call]], calls.stop[call], time, number, ways.wait[ways.listed[call]] == 0
        )
        legs, refusals = logs.legs[: logs.counts[LEGS]].T.copy(), logs.refusals[: logs.counts[REFUSALS]].T.copy()
        self._state.chapters.append(Chapter(legs, refusals, full))
        logs.counts[:ABOARD] = 0


def _tables(people: int) -> tuple[Table, Table]:
    legs, refusals = np.empty((2, ENTRIES + people, NEXT), np.int32)
    return legs, refusals
