"""A binary heap of the trains that are due to move, for the list scheduler.

Trains go by when they are due, then by since when they have been ready, and then by their working. An entry has these
as the three digits of one number, so that two entries are compared in one step. `heapq` takes twice as long.
"""

from typing import NamedTuple

import numpy as np

from scenarios.core.arrays import Ints
from scenarios.core.compiled import inner_kernel

TOO_LATE = 2**21  # seconds, and the base of an entry. A train that is due after this never runs.
VACANT = np.iinfo(np.int64).max


class Agenda(NamedTuple):
    """The heap starts at 1, so that the children of an entry are at twice its position and the next."""

    entries: Ints  # with room for the children of all, which are VACANT
    size: Ints  # one number


@inner_kernel
def add(agenda: Agenda, due: int, ready: int, working: int) -> None:
    if due >= TOO_LATE:
        return
    agenda.size[0] += 1
    _sift_up(agenda.entries, agenda.size[0], (due * TOO_LATE + ready) * TOO_LATE + working)


@inner_kernel
def take_first(agenda: Agenda) -> tuple[int, int]:
    """When it is due, and its working."""
    entries = agenda.entries
    first = entries[1]
    last = entries[agenda.size[0]]
    entries[agenda.size[0]] = VACANT
    agenda.size[0] -= 1
    if agenda.size[0]:
        _sift_up(entries, _sink_hole(entries, agenda.size[0]), last)
    return first // TOO_LATE**2, first % TOO_LATE


@inner_kernel
def _sink_hole(entries: Ints, size: int) -> int:
    """From the top to a leaf, as the lesser child moves up each time. Gives the leaf."""
    hole = 1
    while 2 * hole <= size:
        child = 2 * hole + 1 if entries[2 * hole + 1] < entries[2 * hole] else 2 * hole
        entries[hole] = entries[child]
        hole = child
    return hole


@inner_kernel
def _sift_up(entries: Ints, hole: int, entry: int) -> None:
    while hole > 1 and entry < entries[hole // 2]:
        entries[hole] = entries[hole // 2]
        hole //= 2
    entries[hole] = entry
