"""Choosing among whole plans, by the checker and the estimate rather than by the model."""

from dataclasses import dataclass

import numpy as np

from optimiser.problem import Problem
from optimiser.retiming.losses import Losses
from optimiser.retiming.model import Model
from optimiser.retiming.timings import Menu
from optimiser.vetting import unmet_rules
from scenarios.timetable import Timetable

SAME = 1e-7  # riders; a smaller difference is rounding


@dataclass(frozen=True, eq=False)
class Judged:
    timetable: Timetable
    unmet: int  # operator's rules
    loss: float  # the logit estimate, plus any crowding penalty
    changes: int  # trips that are cancelled, moved or given another unit

    def beats(self, other: "Judged") -> bool:
        if self.unmet != other.unmet:
            return self.unmet < other.unmet
        return self.loss < other.loss - SAME or (self.loss <= other.loss + SAME and self.changes < other.changes)


def judge(model: Model, timetable: Timetable) -> Judged:
    problem = model.problem
    loss = problem.estimate(timetable).logit + crowding_penalty(model, timetable)
    return Judged(timetable, len(unmet_rules(problem, timetable)), loss, count_changes(problem, timetable))


def count_changes(problem: Problem, timetable: Timetable) -> int:
    return sum(trip.id not in timetable or timetable[trip.id] != trip for trip in problem.timetable)


def crowding_penalty(model: Model, timetable: Timetable) -> float:
    if not model.crowded:
        return 0.0
    frame = model.frame
    menu = Menu.of(frame, {row: timing[None] for row, timing in frame.timings_in(timetable).items()})
    losses = Losses(model.demand, menu, model.floors(timetable))
    pairs = model.demand.queues.pairs({row for row, trip in enumerate(frame.trips) if trip.id not in timetable})
    return sum(float(table.sum()) for *_, table in model.crowding(losses, pairs, np.zeros_like(frame.published)))
