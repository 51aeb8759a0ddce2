"""The part of a problem that the retimer sees: the track that the incident touches, and riders who never change.

Each leg of a usual journey is demand between two stations. The estimates then judge its plans on the whole network.
"""

from dataclasses import replace

import numpy as np

from optimiser.estimates.riders import Riders, riders_of
from optimiser.problem import Problem
from scenarios.core.arrays import Ints
from scenarios.core.demand import Demand
from scenarios.core.network import Network
from scenarios.core.routing import Routing
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable

BEFORE_THE_FIRST_TRAIN = 600  # seconds over which its riders are taken to come


def local_problem(problem: Problem) -> Problem:
    scenario, units = problem.scenario, problem.affected_units
    riders, scale = riders_of(scenario), scenario.settings.demand.scale
    usual_units = frozenset(scenario.usual.duties) if scenario.usual else units
    facts = scenario.demand, scale, usual_units, scenario.settings.line.change_time
    line, usual, demand = riders.prepared.kept("legs", facts, lambda: _local(riders, *facts), most=2)
    published = scenario.timetable if scenario.usual else usual
    rules = scenario.settings.optimiser
    changes = {
        "behaviour.change_penalty": None,
        "demand.scale": 1,
        "optimiser.must_run": sorted(trip for trip in problem.must_run if trip in published),
        "optimiser.must_not_move": sorted(trip for trip in problem.must_not_move if trip in published),
        "optimiser.windows": [window.model_dump() for window in rules.windows if window.trip in published],
    }
    return replace(
        problem,
        scenario=replace(scenario, line=line, timetable=published, demand=demand).with_settings(changes),
        timetable=_on(units, problem.timetable),
        announced=tuple((since, _on(units, shown)) for since, shown in problem.announced),
        candidates=tuple(unit for unit in problem.candidates if unit in units),
        crowding=tuple(item for item in problem.crowding if item.trip in published),
    )


def _on(units: frozenset[str], timetable: Timetable) -> Timetable:
    return Timetable(trip for trip in timetable if trip.unit in units)


def _local(
    riders: Riders, demand: Demand, scale: float, units: frozenset[str], change_time: int
) -> tuple[Network, Timetable, Demand]:
    """It is kept, so that all the incidents of a study on the same track share their riders."""
    whole, calls = riders.routing.network, riders.calls
    line = Network(whole.stations, whole.links, whole.ends) if whole.walks else whole
    is_local = np.array([trip.unit in units for trip in calls.timetable])
    timetable = _on(units, calls.timetable)

    on, off = riders.direct[whole.interchanges[demand.origin], whole.interchanges[demand.destination]].T
    direct = np.column_stack([on, off, demand.start, demand.end, scale * demand.passengers])
    direct = direct[np.isin(on, calls.place[is_local[calls.trip]])]
    boards, alights, count = (column[is_local[calls.trip[riders.other_rides.boards]]] for column in riders.other_rides)
    on, off, leaves = calls.place[boards], calls.place[alights], calls.departure[boards]
    since = _previous_trains(Routing(line, timetable, change_time, NEVER), on, off, leaves)
    rows = np.vstack([direct, np.column_stack([on, off, since + 1, leaves + 1, count])])
    origin, destination, start, end = np.ascontiguousarray(rows[:, :4].T, np.int64)
    return line, timetable, Demand(origin, destination, start, end, rows[:, 4].copy())


def _previous_trains(routing: Routing, on: Ints, off: Ints, leaves: Ints) -> Ints:
    """When the last direct train before each of these left. A leg's riders are taken to come evenly from then on."""
    since = np.empty(len(on), np.int64)
    for place in np.unique(on).tolist():
        offered, own = routing.departures(place), on == place
        gone = np.maximum.accumulate(np.where(offered.worth_taking, offered.times[:-1, None], -NEVER), axis=0)
        entry = np.searchsorted(offered.times, leaves[own]) - 1
        since[own] = np.where(entry < 0, -NEVER, gone[entry, off[own]])
    return np.where(since == -NEVER, leaves - BEFORE_THE_FIRST_TRAIN, since)
