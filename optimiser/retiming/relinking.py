"""Once the times are settled, units keep as many of their published links as those times allow."""

from collections import defaultdict

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from optimiser.retiming.fleet import Release
from optimiser.retiming.model import Model, Schedule
from scenarios.demand import Ints


def with_fewest_relinks(model: Model, schedule: Schedule) -> Schedule | None:
    """None if at these times some trip can have no unit."""
    fleet, times, links = model.fleet, model.frame.times_with(schedule.timings), dict(schedule.links)
    running = [row for row in fleet.shared if row not in schedule.service.cancelled]
    departures: dict[int, list[int]] = defaultdict(list)
    for row in running:
        departures[fleet.origins[row]].append(row)
    releases = [duty.release for duty in fleet.duties(schedule.service.withdrawn) if duty.release]
    releases += [fleet.arrivals[row] for row in running]
    for place, rows in departures.items():
        if model.problem.scenario.line.stations[place].sidings:
            matched = _match(model, times, [release for release in releases if release.place == place], rows)
            if not matched:
                return None
            links |= matched
    return Schedule(schedule.service, links, schedule.timings)


def _match(model: Model, times: Ints, releases: list[Release], rows: list[int]) -> dict[int, Release]:
    fleet, place = model.fleet, releases[0].place
    ready = np.array([fleet.ready(release, times) for release in releases])
    free = np.array([fleet.free(release, times) for release in releases])
    columns, before = np.array([fleet.stays.latest_start(row) for row in rows]).T
    source, target = np.nonzero(
        (ready[:, None] <= times[rows, place]) & (free[:, None] <= times[rows, columns] - before)
    )
    finished = np.array([-1 if release.after is None else release.after for release in releases])
    usually = np.array([fleet.published_before.get(row, -1) for row in rows])
    owners = np.array([release.unit or model.frame.trips[release.after or 0].unit for release in releases])
    is_own = owners[source] == np.array([model.frame.trips[row].unit for row in rows])[target]
    costs = np.where(is_own, finished[source] != usually[target], 2)

    flow, night = SimpleMinCostFlow(), len(releases) + len(rows)
    arcs = flow.add_arcs_with_capacity_and_unit_cost(source, len(releases) + target, np.ones_like(source), costs)
    for node in range(len(releases)):
        flow.add_arc_with_capacity_and_unit_cost(node, night, 1, 0)
    flow.set_nodes_supplies(
        np.arange(night + 1), np.array([1] * len(releases) + [-1] * len(rows) + [len(rows) - len(releases)])
    )
    if flow.solve() != flow.OPTIMAL:
        return {}
    used = flow.flows(arcs) > 0
    return {
        rows[column]: releases[row] for row, column in zip(source[used].tolist(), target[used].tolist(), strict=True)
    }
