"""A stratified sample of the expected riders. Each *packet* stands for several who come together for one journey."""

from typing import NamedTuple

import numpy as np

from optimiser.estimates.flow import share_present
from optimiser.estimates.periods import Periods
from optimiser.estimates.riders import Riders
from scenarios.core.arrays import Floats, Ints
from scenarios.core.settings import Behaviour
from scenarios.core.sorting import stable_order
from scenarios.core.times import NEVER

GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over the unit interval
SMALLEST = 0.25  # riders in a packet


class Packets(NamedTuple):
    """In order of origin, and then of time. Walk-up packets include their latent riders."""

    starts: Ints  # the first of each interchange, and the number of packets
    goal: Ints
    comes: Ints
    leaves: Ints  # the departure from which a wait counts
    arrives: Ints  # and the arrival from which a cost does
    weight: float  # riders in each


def packets_of(riders: Riders, behaviour: Behaviour, span: tuple[int, int], size: int, phase: float = 0.5) -> Packets:
    """About `size` packets of those who come within a span of time. Another `phase` gives another sample."""
    facts = behaviour, span, size, phase
    return riders.prepared.kept("packets", facts, lambda: _packets(riders, *facts))


def _packets(riders: Riders, behaviour: Behaviour, span: tuple[int, int], size: int, phase: float) -> Packets:
    strata = [_strata(periods, span) for periods in riders.periods]
    weight = max(sum(float(counts.sum()) for _, counts in strata) / size, SMALLEST)
    ahead = np.arange(int(60 * behaviour.lead_window) + 1)
    present, parts, drawn, passed = share_present(behaviour, ahead), [], 0, 0.0
    for periods, (rows, counts) in zip(riders.periods, strata, strict=True):
        edges = np.floor((passed + np.cumsum(np.append(0, counts))) / weight + phase).astype(np.int64)
        goal, first, last, leaves, quickest, is_timed = rows.repeat(np.diff(edges), axis=0).T
        share = (phase + GOLDEN * (drawn + np.arange(len(goal)))) % 1
        lead = np.searchsorted(-present, -share, side="right") - 1
        comes = np.where(is_timed, leaves - lead, first + (share * (last + 1 - first)).astype(np.int64))
        # One who comes early enough for the train before has that as their usual one.
        ends = periods.journeys[:, 1].repeat(np.diff(periods.journeys[:, 3:])[:, 0]) * NEVER + periods.times[:, 1]
        leaves, arrives = periods.times[ends.searchsorted(goal * NEVER + comes), 2:].T
        columns = goal, comes, np.where(is_timed, leaves, comes), np.where(is_timed, arrives, comes + quickest)
        parts.append(np.array(columns)[:, stable_order(comes)])
        drawn, passed = drawn + len(goal), passed + counts.sum()
    goal, comes, leaves, arrives = np.ascontiguousarray(np.hstack(parts))
    return Packets(np.cumsum([0, *(part.shape[1] for part in parts)]), goal, comes, leaves, arrives, weight)


def _strata(periods: Periods, span: tuple[int, int]) -> tuple[Ints, Floats]:
    """One origin's periods, by usual train and then by destination, with the riders of each kind in each."""
    journeys, own = (
        periods.journeys,
        np.flatnonzero((periods.times[:, 0] <= span[1]) & (periods.times[:, 1] >= span[0])),
    )
    times, riders = periods.times[own], periods.riders[own]
    goal, quickest = (column.repeat(journeys[:, 4] - journeys[:, 3])[own] for column in journeys[:, 1:3].T)
    first, last = np.maximum(times[:, 0], span[0]), np.minimum(times[:, 1], span[1])
    counts = np.append(riders[:, 0] * (last + 1 - first), riders[:, 1] * (last == times[:, 1]))
    rows = np.tile(np.column_stack([goal, first, last, times[:, 2], quickest]), (2, 1))
    rows = np.column_stack([rows, np.arange(len(rows)) >= len(times)])[counts > 0]
    order = stable_order((rows[:, 5] * NEVER + rows[:, 3]) * (goal.max(initial=0) + 1) + rows[:, 0])
    return rows[order], counts[counts > 0][order]
