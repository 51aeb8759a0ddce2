"""Retiming each departure by itself, so that a train may be held at one station and make up time at another."""

from collections.abc import Callable, Mapping

import numpy as np

from optimiser.mincut.cut import Labelling, minimise
from optimiser.retiming.frame import START, Frame
from optimiser.retiming.losses import Losses
from optimiser.retiming.model import TIE_BREAK, Model, Schedule
from optimiser.retiming.queues import NO_TRIP
from optimiser.retiming.separation import at_risk, clashes
from optimiser.retiming.timings import Menu, complete, earliest_departures, fastest_run, keeps_windows
from scenarios.demand import Floats, Ints

MOST_ROUNDS = 4
MOST_ARCS = 100_000  # up to this size one cut has every time; beyond it each has those near the last plan's


def with_holds(model: Model, schedule: Schedule, floors: Ints, is_late: Callable[[], bool]) -> Schedule:
    """A cut prices a hold linearly, so each round is kept only if it lowers the exact loss."""
    frame = model.frame
    rows = [row for row in frame.movable if row not in schedule.service.cancelled]
    times = {row: _times(frame, row) for row in rows}
    gaps = np.vstack([model.tracks.gaps, model.gaps_of_links(schedule.links)])
    gaps = gaps[~np.isin(gaps[:, [0, 2]], list(schedule.service.cancelled)).any(axis=1)]
    is_small = sum(options.size * len(options) for options in times.values()) <= MOST_ARCS
    rows = rows if is_small else sorted(_concerned(model, schedule, floors).intersection(rows))
    best, least = schedule, np.inf
    for number in range(MOST_ROUNDS + 1):
        if not rows or is_late():
            break
        reach = np.inf if is_small else model.problem.settings.grid
        cut = _Round(model, schedule, {row: _near(frame, row, times[row], schedule, reach) for row in rows}, floors)
        if cut.loss > least - TIE_BREAK:
            break
        best, least = schedule, cut.loss
        if number == MOST_ROUNDS or (timings := cut.solve(gaps)) is None:
            break
        schedule = Schedule(schedule.service, schedule.links, timings)
    return best


def _concerned(model: Model, schedule: Schedule, floors: Ints) -> set[int]:
    """The trips that move, and those between which riders are lost. No other gains anything by a change of its own."""
    menu = Menu.of(model.frame, {row: timing[None] for row, timing in schedule.timings.items()})
    losses, pairs = Losses(model.demand, menu, floors), model.demand.queues.pairs(schedule.service.cancelled)
    losing = (pair for pair in pairs if pair[1] in model.crowded or losses.table(pair).sum() > TIE_BREAK)
    return {*schedule.timings, *(row for pair in losing for row in pair[:2])}


def _times(frame: Frame, row: int) -> Ints:
    """[time, departure to come]: whole grid steps from the published time, or from the fastest run to either end."""
    rules, published = frame.problem.settings, frame.published[row, frame.to_come(row)]
    earliest, latest = earliest_departures(frame, row), published + rules.later
    steps = rules.grid * np.arange((rules.earlier + rules.later) // rules.grid + 1)[:, None]
    fastest = fastest_run(frame, row)
    anchors = [published, published[0] + fastest, published[-1] - fastest[-1] + fastest]
    times = np.vstack([earliest + (anchor - earliest) % rules.grid + steps for anchor in anchors])
    return np.where((times > latest) | (times < frame.problem.now), np.maximum(published, earliest), times)


def _near(frame: Frame, row: int, times: Ints, schedule: Schedule, reach: float) -> Ints:
    """Timings whose columns are each departure's choices in order, the present one among them."""
    timing = schedule.timings.get(row, frame.published[row])
    present = timing[frame.to_come(row)]
    times = np.sort(np.vstack([np.where(np.abs(times - present) <= reach, times, present), present]), axis=0)
    is_new = np.diff(times, axis=0, prepend=-1) > 0
    distinct = np.sort(np.where(is_new, times, times[-1]), axis=0)[: is_new.sum(axis=0).max()]
    timings = complete(frame, row, distinct, keep_dwells=True)
    if not keeps_windows(frame, row, timing[None])[0]:
        return timing[None]
    return timings


class _Round:
    """One cut, with a variable for each departure to come."""

    def __init__(self, model: Model, schedule: Schedule, options: Mapping[int, Ints], floors: Ints) -> None:
        frame = model.frame
        self._model, self._frame, self._menu = model, frame, Menu.of(frame, options)
        self._rows = list(options)
        self._present = frame.times_with(schedule.timings)
        # Variable 0 stands for every time that is settled. A trip's start and end go with the nearest departure.
        self._variable = np.zeros(frame.published.shape, np.int64)
        own = [(row, place) for row in self._rows for place in frame.to_come(row).tolist()]
        self._trip, self._place = np.array([(NO_TRIP, 0), *own]).T
        self._variable[self._trip, self._place] = np.arange(len(self._trip))
        for row in self._rows:
            places = frame.places[row]
            self._variable[row, [START, places[-1]]] = self._variable[row, [places[0], places[-2]]]
        self._times = self._menu.times[self._trip, :, self._place]
        self._at = (self._menu.times < self._present[:, None]).sum(axis=1)
        self._price_riders(schedule, Losses(model.demand, self._menu, floors, schedule.timings))

    def _price_riders(self, schedule: Schedule, losses: Losses) -> None:
        model, at, width = self._model, self._at[:, :START], self._menu.width
        pairs = model.demand.queues.pairs(schedule.service.cancelled)
        self._aboard, parts = np.zeros(at.shape), []
        for pair in pairs:
            places, tables, aboard = losses.by_platform(pair, (at[pair[0]], at[pair[1]]), model.problem.settings.grid)
            self._aboard[pair[1]] += aboard
            parts.append((pair, places, tables))
        parts += [(pair, np.array([place]), table[None]) for pair, place, table in model.crowding(losses, pairs, at)]
        ends = np.vstack([np.column_stack([np.tile(pair[:2], (len(places), 1)), places]) for pair, places, _ in parts])
        first, second, place = ends.T
        self._pairs = np.column_stack([self._variable[first, place], self._variable[second, place]])
        self._tables = np.vstack([_padded(tables, width) for _, _, tables in parts])
        self.loss = float(self._tables[np.arange(len(ends)), at[first, place], at[second, place]].sum())

    def solve(self, gaps: Ints) -> dict[int, Ints] | None:
        """The timings of the trips that move; None if they are the present ones."""
        frame, times, trip, place = self._frame, self._times, self._trip, self._place
        later = np.flatnonzero(trip[1:] == trip[:-1]) + 1
        earlier, runs = later - 1, np.column_stack([later - 1, later])
        least = frame.run[trip[later], place[later]] + frame.least_dwell[trip[later], place[later]]
        running = np.column_stack([trip[earlier], place[earlier], trip[later], place[later], least])
        gaps = at_risk(self._menu, np.vstack([gaps, running, *map(self._windows, self._rows)]))
        ruled = np.column_stack([self._variable[gaps[:, 0], gaps[:, 1]], self._variable[gaps[:, 2], gaps[:, 3]]])

        shift = times - frame.published[trip, place, None]
        held = np.maximum(shift[later, None, :] - shift[earlier, :, None], 0)
        labels = minimise(
            Labelling(
                1 + (np.diff(times, axis=1) > 0).sum(axis=1),
                TIE_BREAK * np.abs(shift) / self._model.problem.settings.grid,
                np.vstack([self._pairs, runs]),
                np.vstack([self._tables, held * self._aboard[trip[later], place[later], None, None]]),
                ruled,
                clashes(self._menu, gaps).sum(axis=2),
            )
        )
        if labels is None or (labels == self._at[trip, place]).all():
            return None
        chosen = np.take_along_axis(self._menu.times, labels[self._variable][:, None], axis=1)[:, 0]
        return {row: chosen[row] for row in self._rows if (chosen[row] != frame.published[row]).any()}

    def _windows(self, row: int) -> Ints:
        frame, (first, *_, last) = self._frame, self._frame.places[row]
        gaps = []
        for window in frame.problem.settings.windows:
            if window.trip == frame.trips[row].id and self._menu.sizes[row] > 1:
                gaps += [
                    (NO_TRIP, START, row, first, window.depart_after),
                    (row, first, NO_TRIP, START, -window.depart_before),
                    (row, frame.places[row][-2], NO_TRIP, START, frame.run[row, last] - window.arrive_before),
                ]
        return np.array(gaps, np.int64).reshape(-1, 5)


def _padded(tables: Floats, width: int) -> Floats:
    rows, columns = (np.minimum(np.arange(width), size - 1) for size in tables.shape[1:])
    return tables[:, rows[:, None], columns]
