"""The riders that each count should show, for any behaviour values. Like the estimates, it ignores capacity.

The groups of riders are found once, and a trial only weighs and adds them.
"""

import math
from collections.abc import Sequence

import numpy as np

from optimiser.estimates.choice import logit_loss
from optimiser.estimates.flow import flows_of, share_present
from scenarios import Scenario
from scenarios.core.arrays import Floats, Ints
from scenarios.core.routing import Routing, routing_of
from scenarios.core.settings import MOST_WALK_UPS, Behaviour
from sim.studies.calibrate.counts import CalibrationCounts
from sim.studies.calibrate.groups import Groups, Origin, spans

NEGLIGIBLE = 1e-10  # a share of riders


class Model:
    def __init__(self, scenario: Scenario, counts: CalibrationCounts, longest_lead: float) -> None:
        """No trial's `lead_window` may be above `longest_lead` minutes.

        A trial's `aware_share` must be "by-headway" if the scenario's is, and otherwise a number.
        """
        share = scenario.settings.behaviour.aware_share
        scenario = scenario.with_settings(
            {"behaviour.gamma": 0, "behaviour.aware_share": share if isinstance(share, str) else 0}
        )
        # Counts of the same stops on different days have the same expectation.
        kinds = {(count.timetable, count.trip, count.station, count.slot): count for count in counts.rows}
        numbers = {kind: number for number, kind in enumerate(kinds)}
        self._kinds = np.array(
            [numbers[count.timetable, count.trip, count.station, count.slot] for count in counts.rows]
        )
        covered = counts.events(scenario.line)
        days = [
            _Days(routing_of(scenario, counts.timetables[name]), counts, name, self._kinds, covered)
            for name in counts.timetables
        ]
        patterns, counted = dict[bytes, int](), np.zeros(2)
        normal, walk_up, timed = [Groups.none(3, 1)], [Groups.none(4, 1)], [Groups.none(5, 2)]
        for flow in (flow for flow in flows_of(scenario) if len(flow.rows)):
            origin = Origin(scenario, flow, patterns)
            normal.append(origin.normal)
            for own in days:
                offers = origin.offers(own.routing)
                for layer in own.layers:
                    if (offers.counted_in(layer) >= 0).any():
                        walk_up.append(origin.walk_up(offers, layer))
                        timed.append(origin.timed(offers, layer, math.ceil(60 * longest_lead)))
                times = np.array([(offers.counted_in(day) >= 0).sum(axis=0) for day in own.by_day])
                counted += np.array([times.sum(axis=0), np.square(times).sum(axis=0)]) @ origin.demand_for(offers)
        # Over all the counted boardings, the mean number of times that the rider is counted that day.
        self.times_counted = float(counted[1] / counted[0]) if counted[0] else 1.0
        self._size, self._patterns = len(kinds), len(patterns)
        self._normal, self._walk_up = Groups.merged(*normal), Groups.merged(*walk_up)
        self._timed = _Timed(Groups.merged(*timed), len(patterns), len(kinds))
        costs = np.concatenate([self._normal.keys[:, 1:], self._walk_up.keys[:, 2:]])
        self._costs = np.arange(costs.min(initial=0), costs.max(initial=0) + 1)
        self._walking = self._normal_sums(np.arange(len(self._costs) + 1.0))

    @property
    def possible(self) -> Floats:
        """Per count, a figure that is zero only if no values would put a rider in it."""
        keys, weights = self._walk_up
        return np.asarray((np.bincount(keys[:, 0], weights[:, 0], self._size) + self._timed.possible)[self._kinds])

    def expected(self, behaviour: Behaviour) -> Floats:
        walks = 1 if isinstance(behaviour.aware_share, str) else 1 - behaviour.aware_share
        sums = np.append(0, np.cumsum(1 - logit_loss(behaviour, np.maximum(self._costs, 0))))
        accepted = np.clip(self._normal_sums(sums) / np.maximum(self._walking, 1e-12), 1e-6, 1)
        # For each rider of the demand, people walk up until one accepts the normal day.
        # If none of MOST_WALK_UPS does, the rider is a timed one.
        missed = (1 - accepted) ** MOST_WALK_UPS
        tries = walks * (1 - missed) / accepted
        keys, weights = self._walk_up
        boarding = weights[:, 0] * tries[keys[:, 1]] * self._accepting(sums, keys)
        walk_up = np.bincount(keys[:, 0], boarding, self._size)
        return np.asarray((walk_up + self._timed.boarding(behaviour, walks, missed))[self._kinds])

    def _accepting(self, sums: Floats, keys: Ints) -> Floats:
        """Of people who come one a second, how many of each group accept. `sums` adds up the shares who accept."""
        return np.asarray(sums[keys[:, -1] + (1 - self._costs[0])] - sums[keys[:, -2] - self._costs[0]])

    def _normal_sums(self, sums: Floats) -> Floats:
        """As `_accepting`, for each pattern on the normal day."""
        keys, weights = self._normal
        return np.asarray(np.bincount(keys[:, 0], weights[:, 0] * self._accepting(sums, keys), self._patterns), float)


class _Timed:
    """The timed riders of each kind of count."""

    def __init__(self, groups: Groups, patterns: int, kinds: int) -> None:
        # Patterns matter only to the few who are timed because nobody who walked up accepted, so those are kept apart.
        by_pattern = np.argsort(groups.keys[:, 1], kind="stable")
        keys, weights = groups.keys[by_pattern], groups.weights[by_pattern]
        self._starts, self._walk_ups = np.searchsorted(keys[:, 1], np.arange(patterns + 1)), weights[:, 1].copy()
        self._delays, delay = np.unique(keys[:, 2], return_inverse=True)
        self._leads, leads = np.unique(keys[:, 3:], return_inverse=True)
        shape = kinds, len(self._delays), len(self._leads), len(self._leads)
        cells = np.ravel_multi_index((keys[:, 0], delay, *leads.reshape(-1, 2).T), np.maximum(shape, 1).tolist())
        cells, self._cell = np.unique(cells, return_inverse=True)
        self._kind, self._delay, self._least, self._most = np.unravel_index(cells, np.maximum(shape, 1).tolist())
        self._everyone, self._walking = (np.bincount(self._cell, column, len(cells)) for column in weights.T)
        self.possible: Floats = np.bincount(self._kind, self._everyone, kinds).astype(float)

    def boarding(self, behaviour: Behaviour, walks: float, missed: Floats) -> Floats:
        """`walks` scales the share who walk up. For each pattern, a share `missed` of those are timed after all."""
        aiming = self._everyone - walks * self._walking
        if walks and len(patterns := np.flatnonzero(missed > NEGLIGIBLE)):
            which, group = spans(self._starts[patterns], self._starts[patterns + 1])
            added = self._walk_ups[group] * missed[patterns][which]
            aiming = aiming + walks * np.bincount(self._cell[group], added, len(aiming))
        present, stay = share_present(behaviour, self._leads), 1 - logit_loss(behaviour, self._delays)
        boarding = aiming * (present[self._least] - present[self._most]) * stay[self._delay]
        return np.asarray(np.bincount(self._kind, boarding, len(self.possible)), float)


class _Days:
    """The counts under one timetable, as arrays by event that say which kind of count holds it, or -1."""

    def __init__(
        self, routing: Routing, counts: CalibrationCounts, name: str, kinds: Ints, covered: Sequence[Ints]
    ) -> None:
        self.routing, nothing = routing, np.full(2 * len(routing.calls), -1)
        rows = [row for row, count in enumerate(counts.rows) if count.timetable == name]
        by_day = {day: nothing.copy() for day in {counts.rows[row].day: None for row in rows}}
        for row in rows:
            by_day[counts.rows[row].day][covered[row]] = kinds[row]
        self.by_day = list(by_day.values())
        self.layers: list[Ints] = []  # each kind is in just one, and kinds that overlap are in two
        for kind, calls in {kinds[row]: covered[row] for row in rows}.items():
            layer = next((layer for layer in self.layers if (layer[calls] < 0).all()), None)
            if layer is None:
                self.layers.append(layer := nothing.copy())
            layer[calls] = kind
