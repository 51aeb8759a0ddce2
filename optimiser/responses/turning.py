"""The measure `turn`. Trains end short of an obstruction in pairs, one on each side, and each forms the other's trip.

So each side keeps its units, and every duty has one again once the track is clear.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimiser.responses.measures import NEAREST, Turn
from optimiser.schedule import edits
from optimiser.schedule.catalogue import ANY_ORDER, TWO_WAY_ORDER, Catalogue, Chain
from optimiser.schedule.obstructions import Obstruction
from optimiser.schedule.timing import Timed, scheduled
from optimiser.schedule.workings import NONE

LONGEST_SENT_HOME = 1800  # seconds by which a guess may bring the end of a unit's day forward


@dataclass(frozen=True)
class _Crossing:
    """The segments that take one trip over the obstruction, from the station where it would turn to the other one."""

    measure: Turn
    segments: Chain
    ends: tuple[int, int]  # places
    lead: int  # seconds from its start to the obstruction; NONE if only trains the other way are held up
    reaches: int  # the move that brings it to the obstruction
    in_force_from: int  # its measure. Only in a rollout is that still to come.


def turned(
    plan: Timed, obstruction: Obstruction, measures: Sequence[Turn]
) -> Iterator[tuple[Timed, dict[Turn, frozenset[str]]]]:
    """Each train is turned if it comes to a measure's station while the track is obstructed.

    The measures work together, as a train that none turns holds up those behind. It gives the plan before any turn
    and after each pair of them, with the stations that each measure has used.
    """
    catalogue, end = plan.catalogue, obstruction.end
    stations: dict[Turn, frozenset[str]] = dict.fromkeys(measures, frozenset())
    yield plan, stations
    waiting = [crossing for measure in measures for crossing in _crossings(plan, obstruction, measure)]
    while waiting := [crossing for crossing in waiting if _can_be_cut(plan, crossing)]:
        waiting.sort(key=lambda crossing: (_moment(plan, crossing), crossing.segments))
        one = waiting.pop(0)
        if _moment(plan, one) >= end:
            break
        two = _partner(one, waiting)
        # A partner that is stuck in a queue will do. So will one that is due after a guessed end, which may not hold.
        if two is None or (catalogue.usually_leaves[two.segments[0]] >= end and not catalogue.problem.is_guess):
            continue
        is_worth_it = max(_wait(plan, one, obstruction), _wait(plan, two, obstruction)) >= one.measure.if_wait
        if is_worth_it and (new := _crossed(plan, one, two)):
            plan = new
            turning = (crossing for crossing in (one, two) if catalogue.table.starts_short[crossing.segments[0]])
            used = {catalogue.problem.scenario.line.stations[crossing.ends[0]].id for crossing in turning}
            stations = {**stations, one.measure: stations[one.measure] | used}
            yield plan, stations


def _can_be_cut(plan: Timed, crossing: _Crossing) -> bool:
    runs = plan.unit_of.keys() >= set(crossing.segments)
    return runs and bool(plan.leaves[crossing.segments[0]] >= crossing.in_force_from)


def _partner(one: _Crossing, waiting: Sequence[_Crossing]) -> _Crossing | None:
    """The first to come from the other side, of the trains that are not to be turned before they get there."""
    sooner: set[int] = set()
    for crossing in waiting:
        if crossing.ends == one.ends[::-1] and sooner.isdisjoint(crossing.segments):
            return crossing
        sooner.update(crossing.segments)
    return None


def _moment(plan: Timed, crossing: _Crossing) -> int:
    """When its train could leave the station at which it would turn. Until then, the order can still be given."""
    catalogue, first = plan.catalogue, crossing.segments[0]
    done = edits.before(plan.decisions, first)
    ready = plan.arrives[done] + catalogue.table.through_dwell[done]
    return int(max(ready, catalogue.usually_leaves[first], catalogue.problem.now, crossing.in_force_from))


def _wait(plan: Timed, crossing: _Crossing, obstruction: Obstruction) -> int:
    """A guess counts only so far: what is left of the incident is taken as once to twice the time that has passed."""
    if obstruction.is_speed_limit or plan.decisions.wrong_line[obstruction.is_there].any():
        return _queueing(plan, crossing, obstruction)
    problem, moment, end = plan.catalogue.problem, _moment(plan, crossing), obstruction.end
    if problem.is_guess and moment < end:
        passed = moment - obstruction.since
        end = moment + min(max((obstruction.guess or end) - moment, passed), 2 * passed)
    return 0 if crossing.lead == NONE else max(end - moment - crossing.lead, 0)


def _queueing(plan: Timed, crossing: _Crossing, obstruction: Obstruction) -> int:
    """Where trains still get through: how late it would go in, beyond the wait for one train from the other end."""
    table = plan.catalogue.table
    late = plan.times[crossing.reaches] - table.usual[crossing.reaches]
    opposing = 0 if obstruction.is_speed_limit else sum(map(table.least_time, crossing.segments))
    return int(max(late - opposing, 0))


def _begins_a_duty(catalogue: Catalogue, segment: int) -> bool:
    """If it were cut out, its unit might be left with no trip, and so be missing from the plans that follow."""
    part, duties = catalogue.segments[segment], catalogue.problem.scenario.timetable.duties
    return part.whole is not None and part.low == 0 and any(duty[0].id == part.whole.id for duty in duties.values())


def _crossed(plan: Timed, one: _Crossing, two: _Crossing) -> Timed | None:
    """In the published order, a turned train would wait for the very trains that are held up."""
    catalogue, decisions = plan.catalogue, edits.crossed(plan.decisions, one.segments, two.segments)
    for crossing in (one, two):
        if _begins_a_duty(catalogue, crossing.segments[0]):
            return None
        done = edits.before(plan.decisions, crossing.segments[0])
        onward = edits.after(decisions, done) if done in decisions.unit_of else ()
        if onward and not catalogue.may_follow(done, onward[0]):
            return None
        # A unit that has ended its day is gone, even if the track then clears far sooner than was thought.
        idle_for = catalogue.usually_leaves[crossing.segments[0]] - plan.arrives[done]
        if not onward and catalogue.problem.is_guess and idle_for > LONGEST_SENT_HOME:
            return None
        if onward and one.in_force_from > catalogue.problem.now:
            targets, leaves = decisions.targets.copy(), catalogue.table.first[onward[0]] + 1
            targets[leaves] = max(targets[leaves], one.in_force_from)
            decisions = replace(decisions, targets=targets)
    for ordering in (TWO_WAY_ORDER, ANY_ORDER):
        if (new := scheduled(catalogue, decisions.in_order(ordering))) and new.needless_turn == NONE:
            return new
    return None


def _crossings(plan: Timed, obstruction: Obstruction, measure: Turn) -> Iterator[_Crossing]:
    catalogue, table, line = plan.catalogue, plan.catalogue.table, plan.catalogue.problem.scenario.line
    is_there, is_held_up, inside = obstruction.is_there, obstruction.is_held_up, obstruction.inside
    turning = {line.index[station] for station in (line.turnbacks if measure.at == (NEAREST,) else measure.at)} - inside
    is_over = obstruction.is_crossed_by(catalogue)
    counted = _counted(plan, measure)
    for trip, segments in catalogue.of_trip.items():
        for run in _runs_between(plan, segments, turning) if trip in counted else ():
            is_open = plan.unit_of.keys() >= set(run) and not catalogue.is_needed[list(run)].any()
            is_short = table.starts_short[run[0]] or table.ends_short[run[-1]]
            if not (is_open and is_short and is_over[list(run)].any()):
                continue
            if edits.after(plan.decisions, run[0])[: len(run) - 1] == run[1:]:
                moves = np.concatenate([np.arange(table.first[at], table.first[at + 1]) for at in run])
                held_up = table.usual[moves[is_held_up[moves]]]
                lead = max(int(held_up[0] - catalogue.usually_leaves[run[0]]), 0) if len(held_up) else NONE
                ends = int(catalogue.starts_at[run[0]]), int(catalogue.ends_at[run[-1]])
                reaches = int(moves[is_there[moves]][0])
                yield _Crossing(measure, run, ends, lead, reaches, obstruction.since + measure.after)


def _runs_between(plan: Timed, segments: list[int], turning: set[int]) -> Iterator[Chain]:
    """A trip's segments, in runs from its start or one of these places to the next, or to its end."""
    catalogue, run = plan.catalogue, list[int]()
    for segment in segments:
        run.append(segment)
        if catalogue.ends_at[segment] in turning or catalogue.table.rest[segment] == NONE:
            if catalogue.starts_at[run[0]] in turning or not catalogue.table.starts_short[run[0]]:
                yield tuple(run)
            run = []


def _counted(plan: Timed, measure: Turn) -> set[str]:
    """The trips of its routes. For one in so many, they are counted along the day, so that every plan agrees."""
    problem = plan.catalogue.problem
    alike: dict[tuple[str, ...], list[str]] = {}
    for trip in problem.scenario.timetable:
        if not measure.routes or trip.route in measure.routes:
            alike.setdefault(trip.stations, []).append(trip.id)
    return {trip for trips in alike.values() for trip in trips[:: measure.one_in]}
