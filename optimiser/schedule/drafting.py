"""From actions to a plan. Takes orders to single trains, and completes the duties, the order and the knock-on times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optimiser.schedule import edits
from optimiser.schedule.catalogue import ANY_ORDER, FULL_ORDER, Decisions
from optimiser.schedule.timing import FREEST_FIRST, Timed, scheduled
from optimiser.schedule.workings import NONE
from scenarios.core.actions import Action
from scenarios.core.errors import RailloopError, did_you_mean
from scenarios.core.words import clock, listed, span

ON_DUTIES = ("cancel", "turn", "exchange", "empty")
ON_TIMES = ("skip", "hold", "order")


class ActionError(RailloopError):
    """An action cannot be done."""

    def __init__(self, action: Action, cause: str) -> None:
        super().__init__(f'The {action.kind} action for trip "{action.trip}" cannot be done', cause)
        self.action = action
        self.cause = cause


class _Impossible(Exception):
    """With the cause, as a sentence."""


def with_actions(plan: Timed, actions: Sequence[Action]) -> Timed:
    """The plan once these are done too. If they cannot be, the error names the first that makes it so."""
    try:
        return _Draft(plan).done(actions)
    except _Impossible as whole:
        for count, action in enumerate(actions[:-1], 1):
            try:
                _Draft(plan).done(actions[:count])
            except _Impossible as cause:
                raise ActionError(action, str(cause)) from None
        raise ActionError(actions[-1], str(whole)) from None


class _Draft:
    def __init__(self, plan: Timed) -> None:
        self._start = plan
        self._catalogue = plan.catalogue
        self._problem = plan.catalogue.problem
        self._decisions = plan.decisions
        self._ordered: set[int] = set()  # the segments that an action has given a unit

    def done(self, actions: Sequence[Action]) -> Timed:
        for action in actions:
            self._check_names(action)
        steps = {"cancel": self._cancel, "turn": self._turn, "exchange": self._exchange, "empty": self._run_empty}
        for action in actions:
            if action.kind in ON_DUTIES:
                steps[action.kind](action)
        is_turned = any(action.kind in ("turn", "empty") for action in actions)
        plan = self._timed(self._completed(), FREEST_FIRST if is_turned else ())
        while plan.needless_turn != NONE:
            plan = self._timed(self._turned_sooner(plan.decisions, plan.needless_turn))

        retimings = {"skip": self._skip, "hold": self._hold, "order": self._go_first}
        for kind in ON_TIMES:
            for action in (action for action in actions if action.kind == kind):
                plan = retimings[kind](plan, action)
        if late := plan.too_late:
            limit = span(self._problem.settings.later)
            raise _Impossible(f'trip "{late.id}" would then run later than optimiser.max_later, {limit}, allows.')
        return plan

    def _check_names(self, action: Action) -> None:
        scenario, kinds = self._problem.scenario, (*ON_DUTIES, *ON_TIMES)
        if action.kind not in kinds:
            raise _Impossible(f"there is no such kind. The kinds are {listed(kinds)}.")
        for trip in (action.trip, *filter(None, [action.other])):
            if trip not in scenario.timetable:
                raise _Impossible(f'there is no trip "{trip}".{did_you_mean(trip, scenario.timetable.index)}')
        for station in (*action.stations, *[action.at] * (action.kind in ("turn", "empty", "hold", "order"))):
            if station not in scenario.line.index:
                raise _Impossible(f'there is no station "{station}".{did_you_mean(station, scenario.line.index)}')

    def _timed(self, decisions: Decisions, orderings: Sequence[int] = ()) -> Timed:
        """In the first of these orders that works. By default, in the order that the decisions have, if that does."""
        trials = [decisions.in_order(ordering) for ordering in orderings or FREEST_FIRST]
        for trial in trials if orderings else [decisions, *trials]:
            if plan := scheduled(self._catalogue, trial):
                return plan
        for segment, unit in decisions.unit_of.items():
            if not self._catalogue.may_work[unit, segment]:
                raise _Impossible(
                    f'unit "{self._catalogue.unit_names[unit]}" may not work trip "{self._name(segment)}". '
                    "See optimiser.swaps, and whether the trip belongs to another route."
                )
        raise _Impossible("trains would then wait for each other for ever, as a station has too little room.")

    def _name(self, segment: int) -> str:
        return self._catalogue.segments[segment].trip.published_id.partition("\0")[0]

    def _segments(self, trip: str) -> list[int]:
        """Those that have begun, or could still run."""
        whole = self._problem.scenario.timetable[trip]
        if self._problem.is_pinned(whole):
            late = f"from {clock(self._problem.rejoin)} all trips run as published. See optimiser.recovery"
            why = late if whole.start >= self._problem.rejoin else "it belongs to another route, or must not move"
            raise _Impossible(f'trip "{trip}" cannot be changed: {why}.')
        if trip not in self._catalogue.of_trip:
            raise _Impossible(f'trip "{trip}" is over by {clock(self._problem.now)}, when the plan takes effect.')
        return self._catalogue.of_trip[trip]

    def _has_begun(self, segment: int) -> bool:
        return self._problem.has_begun(self._catalogue.segments[segment].trip)

    def _running(self, trip: str) -> list[int]:
        if running := [segment for segment in self._segments(trip) if segment in self._decisions.unit_of]:
            return running
        raise _Impossible(f'trip "{trip}" does not run, as it has been cancelled or has no unit.')

    def _starting(self, trip: str, station: str) -> int:
        place = self._problem.scenario.line.index[station]
        for segment in self._segments(trip):
            if self._catalogue.starts_at[segment] == place and not self._has_begun(segment):
                return segment
        raise _Impossible(f'trip "{trip}" cannot start at {station}: it has left, or that is no turnback on its way.')

    def _cancel(self, action: Action) -> None:
        segments = [segment for segment in self._segments(action.trip) if segment in self._decisions.unit_of]
        if any(map(self._has_begun, segments)):
            raise _Impossible(f"it has begun by {clock(self._problem.now)}, when the plan takes effect.")
        if self._catalogue.is_needed[segments].any():
            raise _Impossible("it must run, has a time window, or takes its unit to another route.")
        self._decisions = edits.without(self._decisions, segments)

    def _turn(self, action: Action) -> None:
        catalogue, place = self._catalogue, self._problem.scenario.line.index[action.at]
        ends = (at for at in self._running(action.trip) if catalogue.ends_at[at] == place)
        if (done := next((at for at in ends if catalogue.table.ends_short[at]), None)) is None:
            raise _Impossible(f"it cannot end at {action.at}: it has passed, or that is no turnback along its way.")
        self._connect(done, self._starting(action.other, action.at) if action.other else self._way_back(done))

    def _way_back(self, done: int) -> int:
        """The first segment that is due to go back the way that `done` came, once its unit could be ready."""
        catalogue, came_from = self._catalogue, self._catalogue.segments[done].trip.stations[-2]
        table = catalogue.table
        ready = table.usual[table.first[done + 1] - 2] + table.turnaround[done]
        for following in np.argsort(catalogue.usually_leaves, kind="stable").tolist():
            is_back = catalogue.segments[following].trip.stations[1] == came_from and table.starts_short[following]
            is_open = following not in self._ordered and not catalogue.is_needed[following]
            is_due = catalogue.usually_leaves[following] >= ready
            if is_back and is_open and is_due and catalogue.may_follow(done, following):
                return int(following)
        raise _Impossible("no later trip back from there is free for its unit to form.")

    def _exchange(self, action: Action) -> None:
        catalogue, problem = self._catalogue, self._problem
        if action.unit not in problem.units:
            known = did_you_mean(action.unit, problem.units)
            raise _Impossible(f'unit "{action.unit}" is not in the fleet, or has ended its day.{known}')
        station = problem.scenario.timetable[action.trip].stations[0]
        following = self._starting(action.trip, station)
        leaves = catalogue.usually_leaves[following]
        for done in reversed(self._decisions.chains[catalogue.units[action.unit]]):
            is_before = catalogue.is_start_of_day(done) or catalogue.usually_leaves[done] < leaves
            if is_before and catalogue.may_follow(done, following):
                self._connect(done, following)
                return
        raise _Impossible(f'unit "{action.unit}" is not free at {station} before then.')

    def _run_empty(self, action: Action) -> None:
        catalogue, place = self._catalogue, self._problem.scenario.line.index[action.at]
        done = self._running(action.trip)[-1]
        for move in catalogue.empty_moves.tolist():
            is_open = move not in self._decisions.unit_of
            if is_open and catalogue.may_follow(done, move) and catalogue.ends_at[move] == place:
                self._connect(done, self._starting(action.other, action.at), (move,))
                return
        raise _Impossible(f"no empty move leads from its end to {action.at}. See optimiser.empty_moves.")

    def _connect(self, done: int, following: int, by_way_of: tuple[int, ...] = ()) -> None:
        if following in edits.up_to(self._decisions, done):
            raise _Impossible(f'its unit works trip "{self._name(following)}" before then.')
        self._decisions = edits.swapped(self._catalogue, self._decisions, done, following, by_way_of)
        self._ordered |= {following, *by_way_of}

    def _completed(self) -> Decisions:
        if decisions := edits.completed(self._catalogue, self._decisions, self._ordered):
            return decisions
        raise _Impossible("a unit would then not be in place for a trip that has to run.")

    def _turned_sooner(self, decisions: Decisions, formed: int) -> Decisions:
        """A train whose trip another has taken over ends before it gets there, and before any blockage on the way."""
        catalogue = self._catalogue
        if formed in self._ordered:
            formed = next(iter(edits.after(decisions, catalogue.usual_previous[formed])))
        coming = edits.up_to(decisions, formed)[-2::-1]
        going = (formed, *edits.after(decisions, formed))
        ways = []
        for count, (last, first) in enumerate(zip(coming, going, strict=False), 1):
            is_loop = catalogue.starts_at[last] == catalogue.ends_at[first]
            if catalogue.is_needed[[last, first]].any() or {last, first} & self._ordered or not is_loop:
                break
            ways.append(coming[:count] + going[:count])
            if catalogue.starts_at[last] != NONE and not catalogue.table.starts_short[last]:
                break
        if not ways:
            raise _Impossible("two trains would be emptied at one station, each only to form the other's trip.")
        is_blocked = (catalogue.table.moves.obstructed > self._problem.now).nonzero()[0]
        blocked = set(catalogue.table.first.searchsorted(is_blocked, "right") - 1)
        return edits.without(decisions, max(ways, key=lambda way: len(blocked & set(way))))

    def _departure(self, plan: Timed, trip: str, station: str) -> int:
        """The move of the table by which a trip is still to leave a station."""
        catalogue, moves = self._catalogue, self._catalogue.table.moves
        place = self._problem.scenario.line.index[station]
        for segment in self._segments(trip):
            for arrival in catalogue.arrivals(segment)[:-1].tolist() if segment in plan.unit_of else ():
                if moves.place[arrival] == place and moves.made[arrival + 1] == NONE:
                    return int(arrival + 1)
        if station not in self._problem.scenario.timetable[trip].stations[:-1]:
            raise _Impossible(f'trip "{trip}" does not leave from {station}.')
        now = clock(self._problem.now)
        raise _Impossible(f'trip "{trip}" has left {station} by {now}, when the plan takes effect, or does not run.')

    def _hold(self, plan: Timed, action: Action) -> Timed:
        if action.seconds < 0:
            raise _Impossible("a train cannot be held for less than no time.")
        move = self._departure(plan, action.trip, action.at)
        targets = plan.decisions.targets.copy()
        targets[move] = plan.times[move] + action.seconds
        return self._timed(replace(plan.decisions, targets=targets))

    def _skip(self, plan: Timed, action: Action) -> Timed:
        if not self._problem.settings.skips:
            raise _Impossible("optimiser.skips is false.")
        catalogue, passes = self._catalogue, plan.decisions.passes.copy()
        for station in action.stations:
            made = np.flatnonzero(plan.sources.move == self._departure(plan, action.trip, station))[0]
            arrival = plan.sources.move[made - 1]
            if made - 1 in plan.workings.first or not catalogue.may_pass[arrival]:
                raise _Impossible(f"it starts at {station}, does not call there, or is within two stops of it.")
            passes[arrival] = True
        return self._timed(replace(plan.decisions, passes=passes))

    def _go_first(self, plan: Timed, action: Action) -> Timed:
        """The other train waits for it, and from then on all go first come, first served."""
        first = self._departure(plan, action.trip, action.at)
        second = self._departure(plan, action.other, action.at)
        targets = plan.decisions.targets.copy()
        targets[second] = plan.times.max()
        free = self._timed(replace(plan.decisions, targets=targets), (ANY_ORDER, FULL_ORDER))
        if free.times[first] >= targets[second]:
            raise _Impossible(f'it cannot get past trip "{action.other}" at {action.at}.')
        targets = plan.decisions.targets.copy()
        targets[second] = max(targets[second], free.times[first] + 1)
        return self._timed(replace(free.decisions, targets=targets))
