"""Iterated local search. Takes timed decisions, and gives ever better ones by the crowded estimate.

A search fits the sample that it scores on, so a change is kept only if a second sample agrees.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from random import Random

from optimiser.local_search.neighbourhoods import Move, Neighbourhood
from optimiser.schedule.timing import Timed, timed
from optimiser.scoring.sampled import Scorer

SAME = 1e-3  # riders; a smaller difference is rounding
PATIENCE = 12  # tries for each segment in view, without a gain, before a descent ends
FEWEST_TRIES = 300  # for a change of the steepest descent, which has no kicks to make up for a miss
MOST_KICKS = 30  # in a row that lead to nothing better


@dataclass(frozen=True)
class Scored:
    plan: Timed
    first: float
    second: float

    def beats(self, other: "Scored") -> bool:
        return self.first < other.first - SAME and self.second < other.second - SAME


class LocalSearch:
    """It counts its work, in moves of trains and packets, so a busy processor does not change its result."""

    def __init__(
        self, scorers: tuple[Scorer, Scorer], moves: Mapping[Move, int], work: float, is_out_of_time: Callable[[], bool]
    ) -> None:
        """`moves` says how often each is tried."""
        self._scorers, self._moves, self._work, self._is_out_of_time = scorers, moves, work, is_out_of_time
        self._random, self.scored = Random(0), 0

    def score(self, plan: Timed) -> Scored:
        return Scored(plan, *(scorer.score(plan) for scorer in self._scorers))

    def improve(self, start: Scored) -> list[Scored]:
        """Each plan that was the best so far."""
        found, kicks = [start, *self.descend(start)], 0
        last = found[-1]
        while kicks < MOST_KICKS and self._may_go_on():
            # Kicks go on from where the last one led, and every few from the best plan.
            kicked = self.score(self._kicked((last if kicks % 4 else found[-1]).plan))
            last, kicks = [kicked, *self.descend(kicked)][-1], kicks + 1
            if last.beats(found[-1]):
                found.append(last)
                kicks = 0
        return found

    def steepest(self, start: Scored, changes: int) -> list[Scored]:
        """The start, and the plan after each of a few changes. Each is the best that its share of the work finds."""
        found = [start]
        for left in range(changes, 0, -1):
            plan = found[-1].plan
            best = found[-1]
            around = Neighbourhood(plan, self._random)
            seen = {plan.fingerprint}
            spared = self._work * (left - 1) / left
            for _ in range(max(PATIENCE * len(plan.catalogue.segments), FEWEST_TRIES)):
                if not self._may_go_on() or (self._work <= spared and best.plan is not plan):
                    break
                other = self._neighbour(around, plan)
                if other and other.fingerprint not in seen:
                    seen.add(other.fingerprint)
                    best = self._better(other, best) or best
            if best.plan is plan:
                break
            found.append(best)
        return found

    def _may_go_on(self) -> bool:
        return self._work > 0 and not self._is_out_of_time()

    def _neighbour(self, around: Neighbourhood, plan: Timed) -> Timed | None:
        [move] = self._random.choices(list(self._moves), list(self._moves.values()))
        decisions = move(around)
        self._work -= 2000 + (len(plan.timing.time) if decisions else 0)
        return timed(plan.catalogue, decisions) if decisions and around.is_new(decisions) else None

    def _kicked(self, plan: Timed) -> Timed:
        for _ in range(self._random.randint(2, 5)):
            around = Neighbourhood(plan, self._random)
            others = (self._neighbour(around, plan) for _ in range(20))
            plan = next((other for other in others if other and other.fingerprint != plan.fingerprint), plan)
        return plan

    def descend(self, best: Scored) -> list[Scored]:
        """Each plan that was better than the last, until none is found."""
        found, around, tries, seen = [], Neighbourhood(best.plan, self._random), 0, {best.plan.fingerprint}
        while tries < PATIENCE * len(best.plan.catalogue.segments) and self._may_go_on():
            plan, tries = self._neighbour(around, best.plan), tries + 1
            if plan is None or plan.fingerprint in seen:
                continue
            seen.add(plan.fingerprint)
            if scored := self._better(plan, best):
                best, around, tries = scored, Neighbourhood(plan, self._random), 0
                found.append(best)
        return found

    def _better(self, plan: Timed, best: Scored) -> Scored | None:
        one, two = self._scorers
        ways = one.ways(plan)
        self._work, self.scored = self._work - one.work(ways), self.scored + 1
        if (first := one.score(plan, ways)) >= best.first - SAME:
            return None
        self._work -= two.work(ways)
        scored = Scored(plan, first, two.score(plan, ways))
        return scored if scored.beats(best) else None
