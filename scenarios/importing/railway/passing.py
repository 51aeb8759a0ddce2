"""Dynamic programming for the times at which expresses pass the stations that they skip, which feeds do not give.

It takes trips that pass at an even speed, and gives them the passing times that need the least track.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from scenarios.core.demand import Ints
from scenarios.core.timetable import Trip

SHIFTS = np.arange(-300, 301, 10)  # tried around the even-speed time
FASTEST = 0.7  # of the even-speed running time
CLASH, CLOSE = 1e7, 1e3  # costs, against seconds squared of uneven running per second run


def with_passing_times(
    trips: Sequence[Trip], spacing: int, single: Collection[tuple[str, str]], margin: int
) -> list[Trip]:
    """The trips, with passing times that keep trains `spacing` seconds apart on each link where any can.

    On the links that are `single`, given both ways, trains that go opposite ways must be `margin` apart.
    """
    listed: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
    rows = []
    for trip in trips:
        rows.append([len(listed[link]) for link in pairwise(trip.stations)])
        for stop, link in enumerate(pairwise(trip.stations)):
            listed[link].append((trip.departures[stop], trip.arrivals[stop + 1]))
    on_link = {link: np.array(runs) for link, runs in listed.items()}
    placed, no_trains = list(trips), np.empty((0, 2), np.int64)

    def opposing(here: str, there: str) -> Ints:
        """Shortened, so that a train that is `spacing` from them has just the margin."""
        runs = on_link.get((there, here), no_trains) if (here, there) in single else no_trains
        return np.asarray(runs + np.array([spacing - margin, margin - spacing]))

    # The second sweep lets early expresses profit from what later ones have done.
    for number, even in 2 * list(enumerate(trips)):
        for first, last in pairwise(stop for stop, calls in enumerate(even.calls) if calls):
            if last == first + 1:
                continue
            links = [(on_link[even.stations[at], even.stations[at + 1]], rows[number][at]) for at in range(first, last)]
            hops = pairwise(even.stations[first : last + 1])
            others = [
                (np.delete(runs, row, axis=0), opposing(*hop)) for (runs, row), hop in zip(links, hops, strict=True)
            ]
            times = _best_times([even.departures[first], *even.arrivals[first + 1 : last + 1]], others, spacing)
            for (runs, row), run in zip(links, pairwise(times), strict=True):
                runs[row] = run
            trip = placed[number]
            placed[number] = replace(
                trip,
                arrivals=(*trip.arrivals[: first + 1], *times[1:-1], *trip.arrivals[last:]),
                departures=(*trip.departures[: first + 1], *times[1:-1], *trip.departures[last:]),
            )
    return placed


def _best_times(even: list[int], others: list[tuple[Ints, Ints]], spacing: int) -> list[int]:
    """The cheapest path through each passed station's candidate times. `even` has the times at an even speed."""
    if not any(
        (_gaps(np.array([leaves]), np.array([reaches]), *runs) < 2 * spacing).any()
        for (leaves, reaches), runs in zip(pairwise(even), others, strict=True)
    ):
        return even
    options = [np.array(even[:1]), *(time + SHIFTS for time in even[1:-1]), np.array(even[-1:])]
    cost = np.zeros(1)
    came_from = []
    for (leaves, reaches), (start, end), runs in zip(pairwise(options), pairwise(even), others, strict=True):
        near = (at[(at[:, 1] > leaves[0] - 2 * spacing) & (at[:, 0] < reaches[-1] + 2 * spacing)] for at in runs)
        gaps = _gaps(leaves, reaches, *near)
        run, usual = reaches[None, :] - leaves[:, None], end - start
        step = (CLASH * (gaps < 0) + CLASH * (gaps < spacing) + CLOSE * np.clip(2 - gaps / spacing, 0, 2)).sum(axis=2)
        step = np.where(run >= FASTEST * usual, step + (run - usual) ** 2 / max(usual, 1), np.inf)
        total = cost[:, None] + step
        came_from.append(total.argmin(axis=0))
        cost = total.min(axis=0)
    choice, times = 0, [even[-1]]
    for candidates, best in zip(options[-2::-1], came_from[::-1], strict=True):
        choice = int(best[choice])
        times.append(int(candidates[choice]))
    return times[::-1]


def _gaps(leaves: Ints, reaches: Ints, runs: Ints, opposing: Ints) -> Ints:
    """By departure, arrival and other train: the least time between the two, negative if they meet."""
    entering = leaves[:, None, None] - runs[:, 0]
    leaving = reaches[None, :, None] - runs[:, 1]
    following = np.maximum(np.minimum(entering, leaving), np.minimum(-entering, -leaving))
    meeting = np.maximum(leaves[:, None, None] - opposing[:, 1], opposing[:, 0] - reaches[None, :, None])
    return np.concatenate([following, meeting], axis=2)
