"""The timings from which a plan chooses one for each trip."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimiser.retiming.frame import START, Frame
from scenarios.demand import Flags, Ints


@dataclass(frozen=True, eq=False)
class Menu:
    """Each trip's timings. A trip with fewer than the most repeats its last, so that they all fit one array."""

    times: Ints  # [trip, timing, column]
    sizes: Ints

    @classmethod
    def of(cls, frame: Frame, timings: Mapping[int, Ints]) -> "Menu":
        """Trips that are not given keep their published timing."""
        width = max(map(len, timings.values()), default=1)
        times, sizes = np.repeat(frame.published[:, None], width, axis=1), np.ones(len(frame.published), np.int64)
        for row, options in timings.items():
            times[row], sizes[row] = options[np.minimum(np.arange(width), len(options) - 1)], len(options)
        return cls(times, sizes)

    @property
    def width(self) -> int:
        return int(self.times.shape[1])

    @cached_property
    def earliest(self) -> Ints:
        times: Ints = self.times.min(axis=1)
        return times

    @cached_property
    def latest(self) -> Ints:
        times: Ints = self.times.max(axis=1)
        return times

    def of_trip(self, row: int) -> Ints:
        return self.times[row, : self.sizes[row]]


def whole_trip_menu(frame: Frame, extra: Iterable[Mapping[int, Ints]] = (), *, holds: bool | None = None) -> Menu:
    """For each trip the published timing first, then one for each shift, then any `extra` ones.

    A shifted trip keeps its published dwells, or has the shortest if there are no `holds`.
    """
    holds = frame.problem.settings.holds if holds is None else holds
    timings = {row: [frame.published[row], *shifted(frame, row, keep_dwells=holds)] for row in frame.movable}
    for plan in extra:
        for row, timing in plan.items():
            timings[row].append(timing)
    distinct = {row: {timing.tobytes(): timing for timing in options} for row, options in timings.items()}
    return Menu.of(frame, {row: np.array(list(options.values())) for row, options in distinct.items()})


def shifted(frame: Frame, row: int, *, keep_dwells: bool) -> Ints:
    """A timing for each step of the grid by which a trip's next departure may move, earliest first."""
    rules, places = frame.problem.settings, frame.to_come(row)
    published, earliest = frame.published[row, places], earliest_departures(frame, row)
    shifts = rules.grid * np.arange(-(rules.earlier // rules.grid), rules.later // rules.grid + 1)
    first = published[0] + shifts
    shifts = shifts[(first >= earliest[0]) & ((first >= frame.problem.now) | (shifts == 0))]
    running = published if keep_dwells else published[0] + fastest_run(frame, row)
    departures = np.maximum(running + shifts[:, None], earliest)
    timings = complete(frame, row, departures[(departures != published).any(axis=1)], keep_dwells=keep_dwells)
    return timings[keeps_windows(frame, row, timings)]


def fastest_run(frame: Frame, row: int) -> Ints:
    """The least time from a trip's next departure to each of those to come."""
    onward = frame.to_come(row)[1:]
    return np.concatenate([[0], np.cumsum(frame.run[row, onward] + frame.least_dwell[row, onward])])


def earliest_departures(frame: Frame, row: int) -> Ints:
    """The earliest that a plan may make each departure to come, if the line is clear."""
    problem, places, fastest = frame.problem, frame.to_come(row), fastest_run(frame, row)
    published, next_stop = frame.published[row, places], places[0]
    limits = np.maximum(published - problem.settings.earlier, np.minimum(published, problem.now))
    arrives = frame.arrivals(row, frame.published[row][None])[0, next_stop] if _keeps_start(frame, row) else problem.now
    limits[0] = max(limits[0], arrives + frame.least_dwell[row, next_stop])
    earliest: Ints = np.maximum.accumulate(limits - fastest) + fastest
    return earliest


def complete(frame: Frame, row: int, departures: Ints, *, keep_dwells: bool) -> Ints:
    """Whole timings from the departures to come, with the published stay at either end or the shortest."""
    trip, (first, *_, last) = frame.trips[row], frame.places[row]
    stays = trip.departures[0] - trip.start, trip.end - trip.arrivals[-1]
    before, after = stays if keep_dwells else frame.least_dwell[row, [first, last]]
    timings = np.repeat(frame.published[row][None], len(departures), axis=0)
    timings[:, frame.to_come(row)] = departures
    timings[:, last] = departures[:, -1] + frame.run[row, last] + after
    if not _keeps_start(frame, row):
        timings[:, START] = np.maximum(departures[:, 0] - before, frame.problem.now)
    return timings


def keeps_windows(frame: Frame, row: int, timings: Ints) -> Flags:
    keeps, places = np.ones(len(timings), bool), frame.places[row]
    for window in frame.problem.settings.windows:
        if window.trip == frame.trips[row].id:
            leaves, arrives = timings[:, places[0]], timings[:, places[-2]] + frame.run[row, places[-1]]
            keeps &= (window.depart_after <= leaves) & (leaves <= window.depart_before)
            keeps &= arrives <= window.arrive_before
    return keeps


def _keeps_start(frame: Frame, row: int) -> bool:
    """An overdue start stays as it is, unless the trip needs another unit, which cannot take it in the past."""
    trip = frame.trips[row]
    return frame.problem.has_begun(trip) or (trip.start < frame.problem.now and row not in frame.uncovered)
