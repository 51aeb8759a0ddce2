"""One problem's model: its trips, tracks, fleet and riders, and the costs of their timing options."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optimiser.problem import Problem
from optimiser.protocol.returns import given_up, with_returns
from optimiser.retiming.horizon import Horizon
from optimiser.retiming.improvement import Improvement
from optimiser.retiming.legs import local_problem
from optimiser.retiming.losses import LegDemand, Losses
from optimiser.retiming.queues import Pair
from optimiser.retiming.separation import TrackGaps, as_gaps
from optimiser.retiming.timings import keeps_windows, whole_trip_options
from optimiser.retiming.unit_flow import Cancellations, Circulation, UnitFlow
from optimiser.schedule.forecast import forecast_times
from optimiser.schedule.lateness import forced_lateness
from scenarios.core.actions import list_exchanges, needs_instruction
from scenarios.core.advertised import Expected
from scenarios.core.arrays import Floats, Ints
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable

TIE_BREAK = 1e-4  # riders that moving a trip by a step of the grid must save


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan in the model's terms."""

    cancellations: Cancellations
    circulation: Circulation
    timings: Mapping[int, Ints]  # of the trips that move


def has_trips_to_retime(problem: Problem, base: Timetable) -> bool:
    """A model needs at least one."""
    return any(trip.unit in problem.affected_units for trip in base)


class RetimingModel:
    """`problem` is the part of the `whole` that is retimed. Plans that come in or go out are for the whole."""

    def __init__(self, whole: Problem, base: Timetable | None = None) -> None:
        """With a `base` plan, its trips and times take the place of the published ones. Riders are as ever."""
        self.by_legs = problem = local_problem(whole)
        self.base, self.is_rebased = base or whole.timetable, base is not None
        if base:
            away, own = given_up(whole, base), Timetable(trip for trip in base if trip.unit in whole.affected_units)
            problem = replace(problem, timetable=own, lost_units=away, candidates=away)
        self.whole, self.problem, self.horizon = whole, problem, Horizon(problem, forced_lateness(whole) if base else 0)
        self.fleet, self.tracks = UnitFlow(self.horizon), TrackGaps(self.horizon)
        self.change_cost = problem.settings.change_cost
        self.cancel = Cancellations(problem.lost_units, self.horizon.uncovered)
        self._cancel_plan = problem.timetable.without(problem.uncovered_trips)
        self.is_late = problem.progress.is_obstructed or problem.forecast(self._cancel_plan) != with_returns(
            problem, self._cancel_plan
        )
        self._cancel_floors = self.floors(self._cancel_plan)
        past = np.maximum(self._cancel_floors, self.horizon.published[:-1, :-1])
        self.demand = LegDemand(self.horizon, past, self._announced() if problem.progress.is_obstructed else None)
        # More than any plan can lose, so that an operator's rule always comes first.
        self.rule_price = 1 + problem.scenario.expected_passengers

    def _announced(self) -> Ints:
        """[trip, stop]: the earliest arrivals, where those aboard have yet to leave the stop before."""
        arrivals = np.zeros(self.horizon.run.shape, np.int64)
        rows, day = self._soonest(self._cancel_plan)
        made = np.array([self.problem.departures_made(trip) for trip in day.calls.timetable], np.int64)
        arrivals[rows, day.calls.stop] = np.where(day.calls.stop > made[day.calls.trip], day.arrival, 0)
        return arrivals

    def _soonest(self, timetable: Timetable) -> tuple[Ints, Expected]:
        """By call of a plan: its trip's row, and its times if no train waited for the timetable."""
        problem = self.problem
        plan = with_returns(problem, timetable)
        day = forecast_times(problem.scenario, plan, problem.progress, targets=Timetable([]))
        rows = np.array([problem.timetable.index[trip.id] for trip in plan], np.int64)
        return rows[day.calls.trip], day

    def local(self, timetable: Timetable) -> Timetable:
        return Timetable(trip for trip in timetable if trip.id in self.problem.timetable)

    def floors(self, timetable: Timetable) -> Ints:
        """[trip, stop]: the earliest that today's lateness lets each train of a plan leave; 0 if all are on time."""
        floors = np.zeros(self.horizon.run.shape, np.int64)
        if self.is_late:
            rows, day = self._soonest(self.local(timetable))
            floors[rows, day.calls.stop] = day.departure
        return floors

    def lasting_floors(self, timetable: Timetable | None = None) -> Ints:
        """The floors of a plan, by default that of `cancel`, to be used for other cancellations and circulations too.

        A trip that has not begun and is not held up gets none, since another unit might be ready for it sooner.
        """
        horizon = self.horizon
        floors = self._cancel_floors if timetable is None else self.floors(timetable)
        planned = horizon.published[:-1, :-1].copy()
        for row, timing in horizon.timings_in(timetable or self._cancel_plan).items():
            planned[row] = np.minimum(planned[row], timing[:-1])
        has_begun = np.array([self.problem.has_begun(trip) for trip in horizon.trips])
        floors = np.where((has_begun | (floors > planned).any(axis=1))[:, None], floors, 0)
        # No train passes a late one, not even a train that this plan cancels.
        trip, stop, link, way = horizon.departures
        order = np.lexsort((horizon.published[trip, stop], way, link))
        trip, stop, apart = trip[order], stop[order], (2 * link + (way > 0))[order] * NEVER
        ahead = np.maximum.accumulate(floors[trip, stop] + apart) - apart
        floors[trip, stop] = np.where(horizon.has_left[trip, stop], floors[trip, stop], ahead)
        return floors

    def gaps_of_circulation(self, circulation: Circulation, whole: Circulation | None = None) -> Ints:
        """The turnarounds of a part of a circulation, and the waits at platforms that the whole of it brings."""
        gaps = as_gaps(gap for row, release in circulation.items() for gap in self.fleet.gaps(release, row))
        if self.tracks.turning_places:
            gaps = np.vstack(
                [gaps, self.tracks.where_units_wait(self.fleet.previous_on_platform(whole or circulation))]
            )
        return gaps

    def cancellations_of(self, timetable: Timetable) -> Cancellations | None:
        """None if a plan gives up a trip or a unit that the model must keep."""
        cancelled = frozenset(row for row, trip in enumerate(self.horizon.trips) if trip.id not in timetable)
        withdrawn = given_up(self.whole, timetable)
        is_modelled = set(withdrawn) ^ set(self.problem.lost_units) <= set(self.fleet.exchangeable)
        return Cancellations(withdrawn, cancelled) if is_modelled and cancelled <= set(self.fleet.optional) else None

    def timetable(self, schedule: Schedule) -> Timetable:
        timings = self.fleet.fitted(schedule.circulation, schedule.timings)
        own = self.horizon.timetable(self.fleet.units(schedule.circulation), timings)
        return Timetable([*own, *(trip for trip in self.base if trip.id not in self.problem.timetable)])

    def price_of_changes(self, row: int, timings: Ints) -> Floats:
        """For each timing of a trip: what its instructions cost, and a trifle for each step that it moves."""
        shifts = (timings - self.horizon.published[row])[:, : self.horizon.last[row] + 1]
        steps = np.abs(shifts).mean(axis=1) / self.problem.settings.grid + shifts.any(axis=1)
        return np.asarray(self.price_of_holds(row, timings) + TIE_BREAK * steps)

    def price_of_holds(self, row: int, timings: Ints) -> Floats:
        """The riders that each timing must save: the price of its instructions, and what it gains on any day."""
        return self.price_of_instructions(row, timings) + self.gain_on_any_day(row, timings)

    def gain_on_any_day(self, row: int, timings: Ints) -> Floats:
        """For each timing of a trip. It counts only where the timing needs an instruction that has a price."""
        is_priced = self.price_of_instructions(row, timings) > 0
        if not is_priced.any():
            return np.zeros(len(timings))
        return np.where(is_priced, self._improvement.of(self.horizon.trips[row], timings), 0)

    def price_of_instructions(self, row: int, timings: Ints) -> Floats:
        shifts = (timings - self.horizon.published[row])[:, : self.horizon.last[row]]
        return np.asarray(self.change_cost * needs_instruction(shifts).sum(axis=1))

    @cached_property
    def _improvement(self) -> Improvement:
        return Improvement(self.by_legs)

    def price_of_exchanges(self, units: Mapping[str, str]) -> float:
        """From the unit of each trip that runs."""
        return self.change_cost * len(list_exchanges(self.problem.timetable, units))

    @cached_property
    def crowded(self) -> dict[int, list[tuple[int, float, float]]]:
        """For each trip: a stop, the room there, and the price of each rider beyond it."""
        found: dict[int, list[tuple[int, float, float]]] = defaultdict(list)
        for item in (item for item in self.problem.crowding if item.trip in self.problem.timetable):
            row = self.problem.timetable.index[item.trip]
            stations = self.horizon.trips[row].stations
            stops = [stop for stop in self.horizon.to_come(row).tolist() if stations[stop] == item.station]
            found[row] += [(stop, item.room, item.price) for stop in stops[:1]]
        return dict(found)

    def crowding(self, losses: Losses, pairs: list[Pair]) -> Iterator[tuple[Pair, Floats]]:
        """Tables of the crowding penalty.

        Where the riders of a departure have missed different trains, they share its room as at the first timings.
        """
        for row, items in self.crowded.items():
            own = [pair for pair in pairs if pair[1] == row]
            for stop, room, price in items:
                wanting = [losses.wanting(pair, stop) for pair in own]
                now = [max(0.0, riders[0, 0]) for riders in wanting]
                for pair, riders, count in zip(own, wanting, now, strict=True):
                    if riders.any():
                        share = count / sum(now) if sum(now) else 1.0
                        yield pair, price * np.maximum(riders - room * share, 0)


class Costs:
    """What each timing option costs, with one choice for each trip."""

    def __init__(self, model: RetimingModel, start: Timetable | None = None, floors: Ints | None = None) -> None:
        """With a plan to `start` from, its timings are among the options and its lateness is that of every plan.

        `floors` gives the lateness exactly, where the cancellations and the circulation are settled.
        """
        horizon = model.horizon
        options, self.families = whole_trip_options(horizon, None if start is None else horizon.timings_in(start))
        self.model, self.options, self.floors = (
            model,
            options,
            model.lasting_floors(start) if floors is None else floors,
        )
        self.losses = Losses(model.demand, options.of_trip, self.floors)
        self.changes: Floats = np.zeros(options.times.shape[:2])  # [trip, timing]
        for row in horizon.movable:
            self.changes[row] = model.price_of_changes(row, options.times[row])
        self.broken = np.zeros(self.changes.shape)  # [trip, timing]: the operator's rules that it misses
        self.broken_if_cancelled = np.zeros(len(options.sizes))
        self.broken_if_cancelled[sorted(horizon.must_run)] = 1
        for name in {
            window.trip: None for window in model.problem.settings.windows if window.trip in model.problem.timetable
        }:
            row = model.problem.timetable.index[name]
            misses = ~keeps_windows(horizon, row, options.times[row])
            if misses.any() and not misses.all():
                self.broken[row] = misses
                self.broken_if_cancelled[row] += 1  # cancelling is no way to meet a window
