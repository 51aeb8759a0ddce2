"""The list scheduler's heap, against Python's own."""

import heapq
from random import Random

import numpy as np

from optimiser.schedule.agenda import TOO_LATE, VACANT, Agenda, add, take_first
from scenarios.core.compiled import kernel

TRAINS = 40


@kernel(allocates=False)
def added(agenda, due, ready, working):
    add(agenda, due, ready, working)


@kernel(allocates=False)
def taken(agenda):
    return take_first(agenda)


def test_trains_come_by_when_they_are_due_and_then_by_how_long_they_have_been_ready():
    random, expected = Random(1), []
    agenda = Agenda(np.full(TRAINS + 2, VACANT), np.zeros(1, np.int64))
    idle = list(range(TRAINS))
    for step in range(3000):
        is_filling = step % 600 < 300
        if idle and (not expected or random.random() < (0.8 if is_filling else 0.2)):
            due = random.choice([0, 5, 6, TOO_LATE - 1])
            entry = due, random.randint(0, min(due, 3)), idle.pop(random.randrange(len(idle)))
            heapq.heappush(expected, entry)
            added(agenda, *entry)
        else:
            due, _, working = heapq.heappop(expected)
            assert taken(agenda) == (due, working)
            idle.append(working)
        assert agenda.size[0] == len(expected)


def test_a_train_that_is_never_due_is_left_out():
    agenda = Agenda(np.full(3, VACANT), np.zeros(1, np.int64))
    added(agenda, TOO_LATE, 0, 0)
    assert agenda.size[0] == 0
