"""The moves of the local search. Each draws one neighbour of a plan, the more promising ones more often."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from random import Random

import numpy as np

from optimiser.local_search.connections import Connections, connections, open_segments
from optimiser.local_search.reconnection import reconnections
from optimiser.schedule.catalogue import ANY_ORDER, FULL_ORDER, TWO_WAY_ORDER, Chain, Decisions
from optimiser.schedule.flights import Transit, in_sequence, open_passages, rerouted, transits
from optimiser.schedule.obstructions import obstructions
from optimiser.schedule.timing import Timed
from optimiser.schedule.workings import NONE
from scenarios.core.arrays import Floats, Ints

LONGEST_FLIGHT = 5
DISTURBED = 30  # seconds by which a time, or a gap between trains, differs from the published one


class Neighbourhood:
    def __init__(self, plan: Timed, random: Random) -> None:
        self._plan, self._random, self._rules = plan, random, plan.catalogue.problem.settings
        self._catalogue, self._table, self._decisions = plan.catalogue, plan.catalogue.table, plan.decisions
        self._drawn: set[tuple[Chain, ...]] = set()

    def is_new(self, decisions: Decisions) -> bool:
        """False for a reconnection that it has given before, as it often does the most promising ones."""
        if decisions.chains is self._decisions.chains:
            return True
        is_new = decisions.chains not in self._drawn
        self._drawn.add(decisions.chains)
        return is_new

    def _pick(self, sums: Floats) -> int | None:
        return int(sums.searchsorted(self._random.random() * sums[-1], "right")) if len(sums) and sums[-1] else None

    def _likely(self, options: list[Decisions]) -> Decisions | None:
        return options[int(self._random.expovariate(0.7)) % len(options)] if options else None

    @cached_property
    def _open(self) -> Ints:
        return open_segments(self._plan)

    @cached_property
    def _connections(self) -> tuple[Connections, Floats]:
        found = connections(self._plan, self._open, self._catalogue.ends_at[self._open], self._plan.ready[self._open])
        return found, found.promise.cumsum()

    def reconnect(self) -> Decisions | None:
        """A short turn, an exchange of duties, a spare, a cancellation, or the undoing of one."""
        found, sums = self._connections
        if (at := self._pick(sums)) is None:
            return None
        return self._likely(reconnections(self._plan, int(found.done[at]), int(found.following[at])))

    def run_empty(self) -> Decisions | None:
        """The same by way of an empty move."""
        catalogue, table, plan = self._catalogue, self._table, self._plan
        if not len(self._open) or not len(catalogue.empty_moves):
            return None
        idle = [chain[-1] for chain in self._decisions.chains if chain[-1] in self._open]
        done = int(self._random.choice(idle if idle and self._random.random() < 0.5 else self._open.tolist()))
        moves = catalogue.empty_moves[catalogue.starts_at[catalogue.empty_moves] == catalogue.ends_at[done]]
        if not len(moves) or (move := self._random.choice(moves.tolist())) in plan.unit_of:
            return None
        ready = plan.ready[done] + table.least_time(move) + table.turnaround[move]
        found = connections(plan, np.array([done]), catalogue.ends_at[[move]], np.array([ready]))
        at = self._pick(found.promise.cumsum())
        return None if at is None else self._likely(reconnections(plan, done, int(found.following[at]), (move,)))

    @cached_property
    def _departures(self) -> tuple[Ints, Ints, Ints]:
        """The moves from stations that are worth retiming, with the gaps ahead of and behind each.

        For a punctual train between the published gaps, a change could only improve the timetable, and is no recovery.
        """
        workings, timing, sources = self._plan.workings, self._plan.timing, self._plan.sources
        is_free = self._table.is_free[sources.first] & np.isin(sources.first, self._open)
        is_open = np.repeat(is_free, np.diff(workings.first)) & (workings.moves.made < 0)
        moves = np.flatnonzero(is_open & self._catalogue.is_departure[sources.move] & np.roll(workings.moves.stops, 1))
        gap, behind = (
            np.where(timing.follows < 0, 0, timing.time - timing.time[timing.follows]),
            np.zeros_like(timing.time),
        )
        behind[timing.follows[timing.follows >= 0]] = gap[timing.follows >= 0]
        usual_ahead, usual_behind = self._catalogue.usual_gaps[:, sources.move[moves]]
        is_disturbed = np.abs(gap[moves] - usual_ahead) * (gap[moves] > 0) >= DISTURBED
        is_disturbed |= timing.time[moves] - self._table.usual[sources.move[moves]] >= DISTURBED
        moves = moves[is_disturbed | (np.abs(behind[moves] - usual_behind) >= DISTURBED)]
        return moves, gap[moves], behind[moves]

    @cached_property
    def _uneven(self) -> Floats:
        _, ahead, behind = self._departures
        return np.asarray((30.0 + np.clip(behind - ahead, 0, 900) * (ahead > 0)) ** 2).cumsum()

    def _working(self, move: int) -> range:
        first = self._plan.workings.first
        own = first.searchsorted(move, "right") - 1
        return range(first[own], first[own + 1])

    def hold(self) -> Decisions | None:
        """A train leaves one station later or sooner. It then makes up time as it can, or keeps that shift."""
        if (at := self._pick(self._uneven)) is None:
            return None
        rules, plan, move = self._rules, self._plan, int(self._departures[0][at])
        own, targets = self._working(move), self._decisions.targets.copy()
        is_whole = plan.workings.moves.made[own[1]] < 0 and (not rules.holds or self._random.random() < 0.25)
        if not (rules.holds or is_whole):
            return None
        move, source = own[1] if is_whole else move, plan.sources.move
        late = (plan.timing.time[move] - self._table.usual[source[move]]) // rules.grid
        steps = self._random.randint(-(rules.earlier // rules.grid), max(rules.later // rules.grid, 0))
        shift = rules.grid * (steps + late * (steps > 0 and self._random.random() < 0.7))
        onward = source[move - (move == own[1]) : own.stop - 1]
        changed = (
            onward if shift < 0 or not rules.holds or self._random.random() < 0.3 else onward[: 1 + (move == own[1])]
        )
        targets[onward] = self._catalogue.published_targets[onward]
        targets[changed] = np.where(targets[changed] > 0, targets[changed] + shift, 0)
        targets[source[own[-1]]] = max(self._catalogue.published_targets[source[own[-1]]] + min(shift, 0), 0)
        return replace(self._decisions, targets=targets)

    def release(self) -> Decisions | None:
        """A train is no longer held, and calls everywhere again."""
        source, decisions, usual = self._plan.sources.move, self._decisions, self._catalogue.published_targets
        is_changed = (decisions.targets != usual) | decisions.passes
        moves = np.flatnonzero(is_changed[source] & (self._plan.workings.moves.made < 0))
        if not len(moves):
            return None
        own, targets, passes = (
            source[self._working(self._random.choice(moves))],
            decisions.targets.copy(),
            decisions.passes.copy(),
        )
        targets[own], passes[own] = usual[own], passes[own] & ~self._catalogue.may_pass[own]
        return replace(decisions, targets=targets, passes=passes)

    def skip(self) -> Decisions | None:
        """A train with a long gap ahead of it passes a few stations."""
        moves, ahead, behind = self._departures
        if not self._rules.skips or (at := self._pick((10 + np.clip(ahead - behind, 0.0, 900.0)).cumsum())) is None:
            return None
        source, passes = self._plan.sources.move, self._decisions.passes.copy()
        stops = source[moves[at] : self._working(moves[at]).stop - 2]
        passes[stops[self._catalogue.may_pass[stops]][: self._random.randint(1, 6)]] = True
        return replace(self._decisions, passes=passes)

    def resequence(self) -> Decisions | None:
        """On a single line: flights of another size, or one train goes before or after a few from the other end."""
        if not self._transits:
            return None
        if self._random.random() < 0.2:
            ranks = np.full(len(self._decisions.ranks), NONE)
            return replace(self._decisions, ranks=ranks, flight=self._random.randint(1, LONGEST_FLIGHT))
        orders = [list(order) for order in self._transits]
        order = self._random.choice(orders)
        changes = [at for at in range(1, len(order)) if order[at].single != order[at - 1].single]
        if not changes:
            return None
        change = self._random.randrange(len(changes))
        begins, middle, ends = [0, *changes, len(order)][change : change + 3]
        low = max(middle - 1 - int(self._random.expovariate(1)), begins)
        high = min(middle + 1 + int(self._random.expovariate(1)), ends)
        order[low:high] = order[middle:high] + order[low:middle]
        return in_sequence(self._plan, orders)

    @cached_property
    def _transits(self) -> list[list[Transit]]:
        return transits(self._plan)

    def reroute(self) -> Decisions | None:
        """The last train to take the wrong line waits for its own instead, or the next one takes it too."""
        plan, blocked = self._plan, obstructions(self._plan)
        passages = [at for each in blocked for at in open_passages(self._catalogue, each, blocked)]
        passages = sorted(
            (at for at in passages if at.segments[0] in plan.unit_of), key=lambda at: plan.times[at.moves[0]]
        )
        is_added = self._random.random() < 0.5
        others = [at for at in passages if self._decisions.wrong_line[at.moves[0]] != is_added]
        if not others:
            return None
        decisions = rerouted(self._decisions, others[:1] if is_added else others[-1:], wrong_line=is_added)
        return replace(decisions.in_order(TWO_WAY_ORDER), flight=self._random.randint(1, LONGEST_FLIGHT))

    def reorder(self) -> Decisions | None:
        """A unit's next few segments keep their order everywhere, or go first come, first served."""
        if not len(self._open):
            return None
        segment, ordering = self._random.choice(self._open.tolist()), self._decisions.ordering.copy()
        chain = self._decisions.chains[self._plan.unit_of[segment]]
        onward = list(chain[chain.index(segment) :][: self._random.randint(1, 6)])
        ordering[onward] = FULL_ORDER if ordering[segment] == ANY_ORDER else ANY_ORDER
        return replace(self._decisions, ordering=ordering)


Move = Callable[[Neighbourhood], Decisions | None]
