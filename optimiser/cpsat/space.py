"""The plans among which `cpsat` chooses: for each trip a timing or cancellation, and the units to withdraw."""

from dataclasses import dataclass

import numpy as np

from optimiser.cpsat.stock import stock_of
from optimiser.retiming.fleet import Service
from optimiser.retiming.model import Costs, Model, Schedule
from optimiser.retiming.relinking import with_fewest_relinks
from optimiser.retiming.separation import at_risk, clashes_by_pair
from scenarios.demand import Flags, Ints
from scenarios.timetable import Timetable


@dataclass(frozen=True, eq=False)
class Choice:
    labels: Ints  # per trip: a position in the menu, or the menu's width if it is cancelled
    withdrawn: tuple[str, ...]


class Space:
    """Built around a plan to start from, whose timings it adds to the menu."""

    def __init__(self, model: Model, start: Timetable, *, keep_rules: bool = True) -> None:
        """With `keep_rules`, every operator's rule that the start keeps is binding."""
        self.model, self.costs = model, Costs(model, start)
        self.menu, fleet = self.costs.menu, model.fleet
        self.cancelled = self.menu.width  # as a label
        service = model.service_of(start)
        self.start = self._choice_of(start, service or model.cancel)
        self.broken = np.column_stack([self.costs.broken, self.costs.broken_if_cancelled])  # [trip, label]

        # Whether a unit can wait where there are no sidings depends on the links, so there they stay as they are.
        links = fleet.link(service or model.cancel, self.times(self.start)) or {}
        turning, shared = model.tracks.turning_places, set(fleet.shared)
        self.kept_links = {
            row: release for row, release in links.items() if release.place in turning or row not in shared
        }
        self.allowed = self._allowed(keep_rules)  # [trip, label]
        self.open = np.flatnonzero(self.allowed.sum(axis=1) > 1).tolist()
        choices = [] if turning else fleet.exchangeable
        self.to_withdraw = len(set(choices) & set(self.start.withdrawn))
        self.units = choices if self.to_withdraw < len(choices) else []
        self.stock = stock_of(model, self.menu, self.allowed, self.start.withdrawn, self.units)

        gaps = np.vstack([model.tracks.gaps, model.gaps_of_links(self.kept_links, links)])
        self.ruled, self.clashes = clashes_by_pair(self.menu, at_risk(self.menu, gaps))
        self.has_start = service is not None and self._keeps_apart(self.start) and bool(self.schedule(self.start))

    def _choice_of(self, timetable: Timetable, service: Service) -> Choice:
        labels = np.zeros(len(self.menu.sizes), np.int64)
        for row, timing in self.model.frame.timings_in(timetable).items():
            labels[row] = (self.menu.times[row] == timing).all(axis=1).argmax()
        labels[sorted(service.cancelled)] = self.cancelled
        return Choice(labels, service.withdrawn)

    def _allowed(self, keep_rules: bool) -> Flags:
        frame, labels, turning = self.model.frame, self.start.labels, self.model.tracks.turning_places
        allowed = np.arange(self.cancelled + 1) < self.menu.sizes[:, None]
        allowed[self.model.fleet.optional, self.cancelled] = True
        for row in np.flatnonzero(frame.visits[:, turning].any(axis=1)).tolist():
            if labels[row] == self.cancelled:
                allowed[row, : self.cancelled] = False
            elif frame.places[row][0] in turning or frame.places[row][-1] in turning:
                allowed[row, self.cancelled] = False
        if keep_rules:
            allowed &= self.broken <= self.broken[np.arange(len(labels)), labels, None]
        return allowed

    def _keeps_apart(self, choice: Choice) -> bool:
        labels = choice.labels[self.ruled]
        both_run = np.flatnonzero((labels != self.cancelled).all(axis=1))
        return not self.clashes[both_run, labels[both_run, 0], labels[both_run, 1]].any()

    def times(self, choice: Choice) -> Ints:
        times: Ints = self.menu.times[np.arange(len(choice.labels)), choice.labels % self.cancelled]
        return times

    def schedule(self, choice: Choice) -> Schedule | None:
        """With a unit for every trip; None if the stocks suffice only on paper, as when platform stays differ."""
        service = Service(choice.withdrawn, frozenset(np.flatnonzero(choice.labels == self.cancelled).tolist()))
        times = self.times(choice)
        links = self.model.fleet.link(service, times)
        if links is None:
            return None
        timings = {row: times[row] for row in np.flatnonzero(choice.labels % self.cancelled).tolist()}
        return with_fewest_relinks(self.model, Schedule(service, {**links, **self.kept_links}, timings))
