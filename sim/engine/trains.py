"""How far each trip has come, and who is aboard, in arrays that follow the plan in force."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from scenarios.core.arrays import Flags, Ints
from scenarios.core.calls import ranges
from sim.engine.boarding import Doors, empty_lists
from sim.engine.signalling import Moves
from sim.engine.working_timetable import WorkingTimetable


class Train(NamedTuple):
    """One trip, as far as it has come."""

    moves: list[int]
    tracks: list[int]  # per step, which of the section's tracks
    held_since: dict[int, int]  # per move that waited at a signal


class Trains(Mapping[str, Train]):
    """As a mapping, it has the trips that have begun. A trip's *number* is the same under every plan."""

    def __init__(self, plan: WorkingTimetable, known: Mapping[str, int]) -> None:
        """None has begun. `known` has the numbers that earlier plans gave."""
        self.plan, self.known, count = plan, dict(known), len(plan.paths)
        self.numbers = np.array([self.known.setdefault(trip, len(self.known)) for trip in plan.paths], np.int64)
        self.moves = Moves._make([*np.full((4, len(plan.row)), -1), np.zeros(count, np.int64)])
        self.doors = Doors(empty_lists(count), *np.zeros((3, count), np.int64))

    def under(self, plan: WorkingTimetable) -> "Trains":
        """A copy for a plan that keeps the past."""
        trains = Trains(plan, self.known)
        trains.take(self, np.flatnonzero(self.rows[trains.numbers.clip(max=len(self.known))] >= 0))
        return trains

    def take(self, other: "Trains", rows: Ints) -> None:
        """These trips have come as far as the other's trips of the same numbers."""
        its_rows = other.rows[self.numbers[rows]]
        sizes = np.minimum(other.reach[its_rows], np.diff(self.plan.steps.first)[rows])
        moves, its_moves = self.moves_of(rows, sizes), other.moves_of(its_rows, sizes)
        for ours, theirs in zip(self.moves[:-1], other.moves[:-1], strict=True):
            ours[moves] = theirs[its_moves]
        for ours, theirs in zip((self.moves.made, *self.doors), (other.moves.made, *other.doors), strict=True):
            ours[rows] = theirs[its_rows]

    def forget(self, trip: str) -> None:
        """For one that has not left its first station, and so has nobody aboard."""
        row = self.plan.calls.timetable.index[trip]
        for column in self.moves[:-1]:
            column[slice(*self.plan.steps.first[row : row + 2])] = -1
        self.moves.made[row] = self.doors.close[row] = 0

    def moves_of(self, rows: Ints, sizes: Ints) -> Ints:
        """The first so many moves of each of some trips."""
        return ranges(self.plan.steps.first[rows], sizes)

    @property
    def rows(self) -> Ints:
        """By number, the trip's row in the plan, or -1. It has one more entry, which is -1."""
        rows = np.full(len(self.known) + 1, -1)
        rows[self.numbers] = np.arange(len(self.numbers))
        return rows

    @property
    def reach(self) -> Ints:
        """By row: the moves that it has made, and the next, at which it may be held."""
        return self.moves.made + ~self.has_ended

    @property
    def has_ended(self) -> Flags:
        return np.asarray(self.moves.made == np.diff(self.plan.steps.first))

    def times_before(self, now: int) -> dict[str, tuple[int, ...]]:
        """The moves of each trip that began before that second."""
        first, time, trips = self.plan.steps.first, self.moves.time, self.plan.calls.timetable.trips
        made = np.bincount(self.plan.row[(time >= 0) & (time < now)], minlength=len(trips))
        return {
            trip.id: tuple(time[start : start + count].tolist())
            for trip, start, count in zip(trips, first.tolist(), made.tolist(), strict=False)
            if count
        }

    def __getitem__(self, trip: str) -> Train:
        row = self.plan.calls.timetable.index[trip]
        if not self.moves.made[row]:
            raise KeyError(trip)
        time, track, _, since = (column[slice(*self.plan.steps.first[row : row + 2])] for column in self.moves[:-1])
        held = {move: int(since[move]) for move in np.flatnonzero(since >= 0).tolist()}
        return Train(time[time >= 0].tolist(), track[track >= 0].tolist(), held)

    def __iter__(self) -> Iterator[str]:
        return (trip for trip, made in zip(self.plan.paths, self.moves.made.tolist(), strict=True) if made)

    def __len__(self) -> int:
        return int(np.count_nonzero(self.moves.made))
