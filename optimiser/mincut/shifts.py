"""The best shift for every trip, given what is cancelled."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from optimiser.mincut.cut import Labelling, minimise
from optimiser.retiming.fleet import Service
from optimiser.retiming.model import Costs, Schedule
from optimiser.retiming.separation import at_risk, clashes
from scenarios.demand import Flags, Floats, Ints

MOST_ENUMERATED = 4  # trips, of which every subset is tried as the ones that must move


@dataclass(frozen=True, eq=False)
class Retimed:
    schedule: Schedule
    broken: int  # operator's rules
    loss: float  # riders, but for a constant of the problem

    @property
    def rank(self) -> tuple[int, float]:
        return self.broken, self.loss


@dataclass(frozen=True, eq=False)
class _Terms:
    """A service's costs and rules, by the menu's timings."""

    pairs: Ints
    tables: Floats
    ruled: Ints
    clashes: Flags


class Shifter:
    """A cut needs each trip's timings in a row, each nowhere earlier than the last.

    With shortened dwells some cross the published timing. So a trip's row has either the published timing and
    those that do not cross it, or, if it is one that `must_move`, all but the published timing.
    """

    def __init__(self, costs: Costs) -> None:
        self.costs, self._model, self._menu = costs, costs.model, costs.menu
        times = self._menu.times
        self._crosses = (times < times[:, :1]).any(axis=2) & (times > times[:, :1]).any(axis=2)
        self._is_listed = np.arange(self._menu.width) < self._menu.sizes[:, None]
        self._in_time_order = np.argsort(times.sum(axis=2), axis=1, kind="stable")
        self._on_tracks = self._by_pair(at_risk(self._menu, self._model.tracks.gaps))

    def _by_pair(self, gaps: Ints) -> tuple[Ints, Flags]:
        trips = gaps[:, [0, 2]] % len(self._menu.sizes)
        keys = trips[:, 0] * len(self._menu.sizes) + trips[:, 1]
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        found = clashes(self._menu, gaps[order])
        return trips[order[firsts]], np.logical_or.reduceat(found, firsts, axis=0) if len(gaps) else found

    def retime(self, service: Service, *, thorough: bool = False) -> Retimed | None:
        """None if no shifts give every trip a unit. Only if `thorough` are timings tried that cross the published."""
        links = self._model.fleet.link(service)
        if links is None:
            return None
        terms = self._terms(service, at_risk(self._menu, self._model.gaps_of_links(links)))
        found = [self._solve(service, terms, frozenset())]
        if thorough:
            found += [self._solve(service, terms, moving) for moving in self._sets_to_move(service, found[0])]
        scored = [(self._score(service, terms, choice), choice) for choice in found if choice is not None]
        if not scored:
            return None
        (broken, loss), choice = min(scored, key=lambda item: item[0])
        timings = {row: self._menu.times[row, choice[row]] for row in np.flatnonzero(choice).tolist()}
        return Retimed(Schedule(service, links, timings), broken, loss)

    def _sets_to_move(self, service: Service, choice: Ints | None) -> Iterator[Collection[int]]:
        crossing = [row for row in np.flatnonzero(self._crosses.any(axis=1)).tolist() if row not in service.cancelled]
        if len(crossing) <= MOST_ENUMERATED:
            yield from chain.from_iterable(combinations(crossing, count + 1) for count in range(len(crossing)))
            return
        yield crossing
        if choice is not None:
            yield [row for row in crossing if choice[row]]

    def _terms(self, service: Service, turnarounds: Ints) -> _Terms:
        model, width = self._model, self._menu.width
        pairs = model.demand.queues.pairs(service.cancelled)
        parts = [(pair, self.costs.losses.table(pair)) for pair in pairs]
        at_published = np.zeros(self._menu.times[:, 0].shape, np.int64)
        parts += [(pair, table) for pair, _, table in model.crowding(self.costs.losses, pairs, at_published)]
        tables = np.zeros((len(parts), width, width))
        for padded, (_, table) in zip(tables, parts, strict=True):
            padded[: table.shape[0], : table.shape[1]] = table
        trips = np.array([pair[:2] for pair, _ in parts], np.int64).reshape(-1, 2)

        ruled, clashing = self._on_tracks
        both_run = ~np.isin(ruled, list(service.cancelled)).any(axis=1)
        ruled = np.vstack([ruled[both_run], turnarounds[:, [0, 2]]])
        return _Terms(trips, tables, ruled, np.vstack([clashing[both_run], clashes(self._menu, turnarounds)]))

    def _solve(self, service: Service, terms: _Terms, must_move: Collection[int]) -> Ints | None:
        """Each trip's timing, as its position in the menu."""
        allowed = self._is_listed & ~self._crosses
        allowed[list(must_move)] = self._is_listed[list(must_move)]
        allowed[list(must_move), 0] = False
        allowed[list(service.cancelled), 1:] = False
        sizes = allowed.sum(axis=1)
        trips, width = np.arange(len(sizes))[:, None], self._menu.width
        compact = np.argsort(~allowed[trips, self._in_time_order], axis=1, kind="stable")
        row = self._in_time_order[trips, compact[trips, np.minimum(np.arange(width), sizes[:, None] - 1)]]

        def in_row(pairs: Ints) -> tuple[Ints, Ints, Ints]:
            return np.arange(len(pairs))[:, None, None], row[pairs[:, 0], :, None], row[pairs[:, 1], None, :]

        own = self.costs.changes + self._model.rule_price * self.costs.broken
        needs = terms.clashes[in_row(terms.ruled)].sum(axis=2)
        tables = terms.tables[in_row(terms.pairs)]
        labels = minimise(Labelling(sizes, own[trips, row], terms.pairs, tables, terms.ruled, needs))
        return None if labels is None else row[trips[:, 0], labels]

    def _score(self, service: Service, terms: _Terms, choice: Ints) -> tuple[int, float]:
        trips, cancelled = np.arange(len(choice)), sorted(service.cancelled)
        broken = self.costs.broken[trips, choice]
        broken[cancelled] = self.costs.broken_if_cancelled[cancelled]
        lost = terms.tables[np.arange(len(terms.pairs)), choice[terms.pairs[:, 0]], choice[terms.pairs[:, 1]]]
        return int(broken.sum()), float(lost.sum() + self.costs.changes[trips, choice].sum())
