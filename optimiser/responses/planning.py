"""From a response to a plan. Its measures become changes to single trains, by what is known when the plan is made.

A later plan first takes back whatever the standing orders have not yet done, and then applies those that still hold.
So its measures lapse when the track clears.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

from optimiser.applying import checked_timetable, in_kept_order
from optimiser.problem import Plan, Problem
from optimiser.responses.buses import bus_trips, spell_for_buses
from optimiser.responses.covering import covered, with_spares
from optimiser.responses.evening import evened
from optimiser.responses.measures import (
    Buses,
    Cancel,
    Cover,
    Even,
    FirstCome,
    Hold,
    Measure,
    OneTrain,
    Reform,
    Response,
    SingleLine,
    Standing,
    Thin,
    Turn,
)
from optimiser.responses.reading import parse_response, resolved
from optimiser.responses.reforming import reformed
from optimiser.responses.thinning import thinned
from optimiser.responses.turning import turned
from optimiser.schedule.catalogue import Catalogue, Chain
from optimiser.schedule.drafting import ActionError, with_actions
from optimiser.schedule.flights import in_flights, is_passable, on_right_line, open_passages, until_clear
from optimiser.schedule.obstructions import Obstruction, obstructions
from optimiser.schedule.restoring import restored
from optimiser.schedule.timing import FREEST_FIRST, Timed, scheduled
from optimiser.scoring.sampled import Scorer
from scenarios.core.actions import Action
from scenarios.core.compiled import clock
from scenarios.core.errors import RailloopError
from scenarios.core.memo import memoised
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable, Trip

PACKETS = 18_000  # of the usual loads, by which a measure is judged
TOO_SOON = "the incident did not last that long"
WORSE = "by the usual loads, it would have lost more riders than it kept"

OfKind = TypeVar("OfKind", bound=Measure)


@dataclass(frozen=True)
class Effect:
    """What came of a measure in one plan."""

    measure: Measure  # for a turn, with the stations at which trains did turn
    why_not: str = ""  # if it changed nothing
    is_in_force: bool = True


@dataclass(frozen=True)
class ResponsePlan(Plan):
    response: Response | None = None
    effects: Sequence[Effect] = field(default=(), compare=False)
    review_at: int | None = None  # when a measure comes into force or lapses, if no news need come then
    seconds: float = field(default=0.0, compare=False)  # that it took to make


@cache
def dispatchers_response() -> Response:
    return parse_response(Path(__file__).with_name("dispatcher.toml").read_text(encoding="utf-8"), "dispatcher.toml")


def dispatcher(problem: Problem) -> Plan:
    """What a good control room does by rule."""
    return respond(problem, dispatchers_response())


def ways_round(problem: Problem) -> list[Timetable]:
    """For a search to start from at an obstruction: the plan of `dispatcher`, and the same with all turns or none."""
    rules = dispatchers_response()
    planner = _Planner(problem, rules)
    plans = [planner.plan().timetable]
    if problem.scenario.line.turnbacks:
        others = [measure for measure in rules.measures if not isinstance(measure, Turn)]
        plans += [planner.plan(measures).timetable for measures in (others, [*others, Turn()])]
    return list(dict.fromkeys(plans))


@memoised
def respond(problem: Problem, response: Response) -> ResponsePlan:
    """Other optimisers start from `dispatcher`'s plan, and are then measured against it. So it is made only once."""
    started = clock()
    plan = _Planner(problem, response).plan()
    return replace(plan, seconds=clock() - started)


def _of_kind(kinds: type[OfKind] | tuple[type[OfKind], ...], measures: Sequence[Measure]) -> list[OfKind]:
    return [measure for measure in measures if isinstance(measure, kinds)]


class _OutOfViewError(Exception):
    """The plan must be made again with the whole day in view."""


def _in_view(plan: Timed) -> Timed:
    """A late train that has lost its place may stay late all day, and so beyond the hours that are first looked at."""
    if plan.too_late and plan.catalogue.horizon < NEVER:
        raise _OutOfViewError
    return plan


class _Planner:
    def __init__(self, problem: Problem, response: Response) -> None:
        self._problem = problem
        self._response = response
        self._measures = [resolved(response, measure, problem.scenario) for measure in response.measures]
        self._is_whole_day = False
        self._unchanged = problem.timetable.without(problem.uncovered_trips)

    def plan(self, measures: Sequence[Measure] | None = None) -> ResponsePlan:
        """`measures` may take the place of the response's standing orders."""
        try:
            return self._plan(measures)
        except _OutOfViewError:
            self._is_whole_day = True
            for name in ("_catalogue", "_first_start"):
                self.__dict__.pop(name, None)
            return self._plan(measures)

    def _plan(self, measures: Sequence[Measure] | None) -> ResponsePlan:
        problem, refused = self._problem, 0
        standing = _of_kind(Standing, self._measures if measures is None else measures)
        for start, first_effects in self._starts():
            plan, effects = self._under(start, standing)
            if not plan.keeps_rules:
                continue
            if (timetable := checked_timetable(problem, plan)) is not None:
                buses, bus_effects = self._buses(_of_kind(Buses, standing))
                return ResponsePlan(
                    timetable.with_buses(buses),
                    notes={"plans_refused": refused} if refused else {},
                    response=self._response,
                    effects=[*first_effects, *effects, *bus_effects],
                    review_at=self._review_at(plan, standing),
                )
            refused += 1
        return ResponsePlan(self._unchanged, "fallback", notes={"plans_refused": refused}, response=self._response)

    def _starts(self) -> Iterator[tuple[Timed, list[Effect]]]:
        """What the standing orders are applied to. If the result breaks a rule, the next is tried."""
        for plan, effects in self._first_start:
            if self._problem.earlier_plans:
                yield from ((_in_view(earlier), effects) for earlier in self._taken_back(plan))
            else:
                yield plan, effects

    def _taken_back(self, plan: Timed) -> Iterator[Timed]:
        """The plan in force less all that standing orders have yet to do, and then less ever fewer of those things."""
        catalogue, now = plan.catalogue, self._problem.now
        named = [(measure, catalogue.of_trip.get(measure.trip, [])) for measure in self._for_one_train]
        targets = catalogue.published_targets.copy()
        for segment in (at for measure, segments in named if isinstance(measure, Hold) for at in segments):
            moves = catalogue.table.moves_in(segment)
            targets[moves] = catalogue.start.targets[moves]
        cancelled = {at for measure, segments in named if isinstance(measure, Cancel) for at in segments}
        in_force = replace(plan.decisions, targets=targets, ordering=catalogue.start.ordering)
        on_own_line = on_right_line(catalogue, in_force)
        unfinished = (parts for parts in self._problem.timetable.parts.values() if parts[-1].end >= now)
        is_out_of_order = bool(in_force.wrong_line.any()) or any(len(parts) > 1 for parts in unfinished)
        tried: set[tuple[Chain, ...]] = set()
        for kept_for in (0, 900, 3600, NEVER):
            decisions = restored(catalogue, on_own_line, cancelled, now + kept_for)
            is_free = is_out_of_order or decisions.chains != in_force.chains or bool(tried)
            if decisions.chains not in tried and (earlier := in_kept_order(catalogue, decisions, is_free=is_free)):
                yield earlier
            tried.add(decisions.chains)
        yield from filter(None, [in_kept_order(catalogue, in_force)])

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self._problem, self._unchanged, whole_day=self._is_whole_day)

    @property
    def _for_one_train(self) -> list[OneTrain]:
        return _of_kind(OneTrain, self._measures)

    @cached_property
    def _first_start(self) -> list[tuple[Timed, list[Effect]]]:
        """Trips are covered as they lose their units, and single trains are given their orders once for all."""
        problem, effects = self._problem, list[Effect]()
        if (plan := in_kept_order(self._catalogue, self._catalogue.start)) is None:
            return []
        for measure in _of_kind(Cover, self._measures):
            if not problem.uncovered_trips:
                effects.append(Effect(measure, "no trip lost its unit"))
                continue
            timetable = covered(problem)
            catalogue = plan.catalogue
            if timetable != catalogue.timetable:
                catalogue = Catalogue(problem, timetable, whole_day=self._is_whole_day)
            new = plan if catalogue is plan.catalogue else in_kept_order(catalogue, catalogue.start)
            why_not = "no other unit could take a trip that had lost its own"
            if any(trip.id in problem.must_run for trip in problem.uncovered_trips):
                measure = measure.model_copy(update={"unless_worse": False})
            plan, effect = self._judged(plan, with_spares(new or plan), measure, why_not)
            effects.append(effect)
        if (orders := self._for_one_train) and not problem.earlier_plans:
            plan = self._ordered(plan, orders)
            effects += map(Effect, orders)
        return [(plan, effects)]

    def _ordered(self, plan: Timed, orders: Sequence[OneTrain]) -> Timed:
        actions = [Action(order.kind, **order.model_dump()) for order in orders]
        try:
            return with_actions(plan, actions)
        except ActionError as error:
            where = self._response.where(orders[actions.index(error.action)])
            raise RailloopError(f"{where} cannot be carried out: {error.cause}") from None

    def _review_at(self, plan: Timed, standing: Sequence[Standing]) -> int | None:
        """When a measure is next to come into force. A guess that proves right brings no news, but ends the doubt."""
        problem, at_obstructions = self._problem, _of_kind((Turn, SingleLine), standing)
        spells = [(measure, each.since, each.end) for measure in at_obstructions for each in obstructions(plan)]
        spells += [(measure, *self._spell(plan, measure)) for measure in standing if measure not in at_obstructions]
        coming = [since + measure.after for measure, since, end in spells if problem.now < since + measure.after < end]
        if problem.is_guess and _of_kind((Turn, Reform), standing):
            coming += [each.end for each in obstructions(plan)]
        return min(coming, default=None)

    def _spell(self, plan: Timed, measure: Standing) -> tuple[int, int]:
        """Changes of order are for an obstruction. The others hold while a unit is lost, too."""
        problem = self._problem
        if isinstance(measure, Buses):
            return spell_for_buses(problem) or (0, 0)
        clear = max((each.end for each in obstructions(plan)), default=0)
        return problem.since, clear if isinstance(measure, FirstCome) else max(clear, problem.until)

    def _under(self, plan: Timed, standing: Sequence[Standing]) -> tuple[Timed, list[Effect]]:
        """The order of trains is freed first, then trips are thinned, then each obstruction is got round."""
        effects: list[Effect] = []
        for measure in (*_of_kind(FirstCome, standing), *_of_kind(Thin, standing)):
            plan, effect = self._applied(plan, measure)
            effects.append(effect)
        ways_round, obstructed = _of_kind((Turn, SingleLine), standing), obstructions(plan)
        if not obstructed:
            effects += [Effect(measure, "the track was not obstructed", is_in_force=False) for measure in ways_round]
        for obstruction in obstructed:
            in_force = [measure for measure in ways_round if obstruction.since + measure.after <= self._problem.now]
            is_open = is_passable(plan, obstruction)
            needless = [measure for measure in _of_kind(Turn, in_force) if measure.if_blocked and is_open]
            effects += [Effect(measure, "a track was open") for measure in needless]
            plan, more = self._got_round(plan, obstruction, [it for it in in_force if it not in needless])
            effects += [*more, *(Effect(it, TOO_SOON, is_in_force=False) for it in ways_round if it not in in_force)]
        for measure in (*_of_kind(Reform, standing), *_of_kind(Even, standing)):
            plan, effect = self._applied(plan, measure)
            effects.append(effect)
        return plan, effects

    def _applied(self, plan: Timed, measure: Standing) -> tuple[Timed, Effect]:
        problem = self._problem
        since, end = self._spell(plan, measure)
        if since + measure.after > problem.now:
            return plan, Effect(measure, TOO_SOON, is_in_force=False)
        if isinstance(measure, Even):
            new, why_not = evened(problem, plan), "no train ahead of a gap was worth holding"
        elif isinstance(measure, Reform):
            if problem.is_guess and obstructions(plan):
                return plan, Effect(measure, "the end was not known", is_in_force=False)
            new = reformed(plan, measure.late, lambda option: self._usual_loads.in_riders(option))
            why_not = "no train was so late that another slot would keep more riders"
        elif isinstance(measure, Thin):
            new = thinned(plan, measure, end)
            why_not = "none of those trips could be cancelled while the incident lasted"
        elif all(item.until + problem.settings.recovery < since for item in problem.progress.obstructions):
            return plan, Effect(measure, "the track was not obstructed")
        else:
            free = (scheduled(plan.catalogue, plan.decisions.in_order(ordering)) for ordering in FREEST_FIRST[:-1])
            new = next(
                (other for other in free if other and _in_view(other) and (other.keeps_rules or not plan.keeps_rules)),
                plan,
            )
            why_not = "no train could pass another"
        return self._judged(plan, new, measure, why_not)

    def _got_round(
        self, plan: Timed, obstruction: Obstruction, measures: Sequence[Standing]
    ) -> tuple[Timed, list[Effect]]:
        """Turns are chosen with and without single-line working, since each changes what the other is worth."""
        turns, single_lines = _of_kind(Turn, measures), _of_kind(SingleLine, measures)
        if not single_lines:
            return self._turned(plan, obstruction, turns)
        measure = max(single_lines, key=lambda each: each.after)
        passages = open_passages(plan.catalogue, obstruction, obstructions(plan))
        why_not = "no train could get round on an open track between two turnbacks"
        shared = in_flights(plan, passages, measure.flight) if passages else None
        if shared is not None:
            shared, effects = self._turned(shared, obstruction, turns)
            shared = _in_view(until_clear(shared, passages, obstruction.end))
            is_used = any(
                shared.decisions.wrong_line[at.moves[0]] and at.segments[0] in shared.unit_of for at in passages
            )
            if not (is_used and shared.keeps_rules):
                shared = None
            elif not measure.unless_worse:
                return shared, [*effects, Effect(measure)]
        waiting, its_effects = self._turned(plan, obstruction, turns)
        if shared is not None and (not waiting.keeps_rules or self._is_as_good(shared, waiting)):
            return shared, [*effects, Effect(measure)]
        return waiting, [*its_effects, Effect(measure, why_not if shared is None else WORSE)]

    def _turned(self, plan: Timed, obstruction: Obstruction, turns: Sequence[Turn]) -> tuple[Timed, list[Effect]]:
        """They go together, but for those that are first judged by the loads."""
        effects: list[Effect] = []
        for is_judged in (False, True):
            if group := [measure for measure in turns if measure.unless_worse == is_judged]:
                plan, more = self._turned_together(plan, obstruction, group)
                effects += more
        return plan, effects

    def _turned_together(self, plan: Timed, at: Obstruction, turns: Sequence[Turn]) -> tuple[Timed, list[Effect]]:
        why_not = "no two trains, one on each side of the obstruction, came to those stations while it lasted"
        if not self._problem.settings.turns:
            why_not = "optimiser.turns is false"
        steps = list(turned(plan, at, turns))
        _in_view(steps[-1][0])
        # If the last turns would make some train later than it may be, those trains wait instead.
        new, stations = next((step for step in reversed(steps[1:]) if step[0].keeps_rules), steps[0])
        plan, together = self._judged(plan, new, turns[0], why_not)
        effects = [
            Effect(turn.model_copy(update={"at": tuple(sorted(used))}), together.why_not)
            if used
            else Effect(turn, why_not)
            for turn, used in stations.items()
        ]
        return plan, effects

    def _buses(self, measures: Sequence[Buses]) -> tuple[list[Trip], list[Effect]]:
        problem, effects = self._problem, []
        trips = [bus for bus in problem.timetable.buses if problem.has_begun(bus)]
        since, _ = spell_for_buses(problem) or (0, 0)
        for measure, first in zip(measures, accumulate((each.count for each in measures), initial=1), strict=False):
            if since + measure.after > problem.now:
                effects.append(Effect(measure, TOO_SOON, is_in_force=False))
                continue
            own = bus_trips(problem, measure, first)
            effects.append(Effect(measure, "" if own else "the incident was over before the first bus could come"))
            trips += own
        return trips, effects

    def _judged(self, plan: Timed, new: Timed, measure: Standing | Cover, why_not: str) -> tuple[Timed, Effect]:
        if new.catalogue is plan.catalogue and new.fingerprint == plan.fingerprint:
            return plan, Effect(measure, why_not)
        if measure.unless_worse and plan.keeps_rules and not (new.keeps_rules and self._is_as_good(new, plan)):
            return plan, Effect(measure, WORSE)
        return new, Effect(measure)

    def _is_as_good(self, new: Timed, old: Timed) -> bool:
        return self._usual_loads.delivered(new) >= self._usual_loads.delivered(old) - 1e-6

    @cached_property
    def _usual_loads(self) -> Scorer:
        return Scorer(self._problem, self._catalogue, PACKETS, 0.5)
