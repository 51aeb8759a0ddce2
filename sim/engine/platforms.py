"""The boarding kernels as a train's process calls them, and the logs that they fill."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.core.arrays import Ints
from scenarios.core.compiled import bound
from scenarios.core.routing import routing_of
from sim.engine.boarding import (
    ABOARD,
    FULL_TRAINS,
    LEGS,
    NEEDS_ROOM,
    REFUSALS,
    SIZE,
    Logs,
    Platforms,
    Shortcuts,
    Stops,
    alight,
    depart,
    take_over,
)
from sim.engine.logs import FULL_TRAIN, LEG, REFUSAL, FullTrains, LegLog, LogBatch, RefusalLog, columns_of
from sim.engine.signalling import Orders
from sim.engine.state import State

ENTRIES = 65_536  # that a log has room for, beyond those of the people who are under way


class Boarding:
    def __init__(self, state: State, orders: Orders) -> None:
        plan, doors, scenario = state.trains.plan, state.trains.doors, state.scenario
        calls, load = plan.calls, doors.aboard[:, SIZE]
        self._state, self.may_change = state, load > 0
        stops = Stops(
            first=calls.first,
            stop=calls.stop,
            sets_down=calls.sets_down,
            is_last_in_service=calls.is_last_in_service,
            soonest_in=plan.soonest_in,
            soonest_out=plan.soonest_out,
            latest_start=plan.latest_start,
            hidden_dwell=orders.hidden_dwell,
            capacity=plan.capacity,
            number=orders.number,
            per_passenger=scenario.settings.dwell.per_passenger,
        )
        shortcuts = Shortcuts(
            outlook=np.empty(len(state.published.quickest), np.int64),
            is_content=load == 0,
            may_change=self.may_change,
            getting_off=np.full((len(calls), 2), -1),
        )
        counts = np.zeros(ABOARD + 1, np.int64)
        counts[ABOARD] = load.sum()
        logs = _empty_logs(int(counts[ABOARD]), np.empty(len(calls), FULL_TRAIN), counts)
        ways = routing_of(scenario, calls.timetable).ways
        self._bind(Platforms(ways, stops, state.entrants, state.crowd, doors, shortcuts, logs))

        # A failure or a new plan may end a trip at the station where its train stands.
        ends = np.flatnonzero(calls.is_last_in_service)
        stands_there = plan.steps.first[:-1] + state.trains.moves.made == plan.steps.arrives[ends] + 1
        for row in np.flatnonzero(load).tolist():
            take_over(self._at, row, int(ends[row]) if stands_there[row] else -1, state.now)

    def _bind(self, at: Platforms) -> None:
        self._at = at
        self.alight, self._depart = bound(alight, (at,), (0, 0, 0)), bound(depart, (at,), (0, 0, 0, 0))

    def depart(self, row: int, call: int, arrived: int, time: int) -> int:
        """When the doors close. If that is `time`, people have got on and off."""
        while (close := self._depart(row, call, arrived, time)) == NEEDS_ROOM:
            self.flush_logs()
            at = self._at
            if 2 * (people := int(at.logs.counts[ABOARD] + at.crowd.waiting[:, SIZE].max())) > len(at.logs.legs):
                self._bind(at._replace(logs=_empty_logs(2 * people, at.logs.full_trains, at.logs.counts)))
        return int(close)

    def flush_logs(self) -> None:
        """Moves the logs to the day's state."""
        logs, ways, trains = self._at.logs, self._at.ways, self._state.trains
        calls = trains.plan.calls
        full = logs.full_trains[: logs.counts[FULL_TRAINS]]
        full_trains = FullTrains(
            trip=trains.numbers[calls.trip[full["call"]]],
            stop=calls.stop[full["call"]],
            time=full["time"].copy(),
            number=full["number"].copy(),
            worth_taking=ways.wait[ways.listed[full["call"]]] == 0,
        )
        legs = LegLog._make(columns_of(logs.legs[: logs.counts[LEGS]]))
        refusals = RefusalLog._make(columns_of(logs.refusals[: logs.counts[REFUSALS]]))
        self._state.logs.append(LogBatch(legs, refusals, full_trains))
        logs.counts[:ABOARD] = 0


def _empty_logs(riders: int, full_trains: NDArray[Any], counts: Ints) -> Logs:
    return Logs(np.empty(ENTRIES + riders, LEG), np.empty(ENTRIES + riders, REFUSAL), full_trains, counts)
