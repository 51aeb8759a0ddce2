"""List scheduling on the blocks. Takes a plan's workings, and gives the earliest time of each move and their order.

Trains that have a priority at a section take it in that order. The others go first come, first served. A train that
cannot move waits at a *signal*, of which there is one for each section, each single track and each station's room.
A single line is a single track whose trains go through in flights.
"""

from typing import Any, NamedTuple

import numpy as np

from optimiser.schedule.agenda import VACANT, Agenda, add, take_first
from optimiser.schedule.room import LimitedVisits, admission
from optimiser.schedule.schedule_state import ScheduleState, state_of
from optimiser.schedule.workings import NONE, Railway, Workings
from scenarios.core.arrays import Ints
from scenarios.core.compiled import inner_kernel, kernel
from scenarios.core.times import NEVER

WOKEN = -1  # the last of the signals, whose trains are to try again at once


class Timing(NamedTuple):
    """By move, but for the order. If that lacks a move, the trains would deadlock and its time is NONE."""

    time: Ints
    least: Ints  # seconds in the step that it enters, with what a speed limit adds
    unheld: Ints  # when it could have been made but for its target
    frees: Ints  # the move that freed its track or its room, or NONE
    follows: Ints  # the one before it into its section, or NONE
    order: Ints  # the moves still to make, each after those that it waits for; in time order at stations


def run_trains(plan: Workings, railway: Railway) -> Timing:
    day, visits = state_of(plan, railway)
    _run_agenda(day, visits, Agenda(np.full(len(day.trains) + 2, VACANT), np.zeros(1, np.int64)))
    columns = {name: day.moves[name].astype(np.int64) for name in ("time", "least", "unheld", "frees", "follows")}
    return Timing(**columns, order=day.order[: day.order[-1]])


@kernel(allocates=False)
def _run_agenda(day: ScheduleState, visits: LimitedVisits, agenda: Agenda) -> None:
    for working in range(len(day.trains)):
        _put_in_place(day, working)
    for working in range(len(day.trains)):
        if _has_unit(day, working):
            add(agenda, 0, 0, working)
    while agenda.size[0]:
        clock, working = take_first(agenda)
        due, ready = _drive(day, visits, working, clock)
        if due != NONE:
            add(agenda, due, ready, working)
        while day.signals[WOKEN].waiting != NONE:
            woken = day.signals[WOKEN].waiting
            day.signals[WOKEN].waiting = day.trains[woken].behind
            add(agenda, clock, 0, woken)


@inner_kernel
def _put_in_place(day: ScheduleState, working: int) -> None:
    """Where the moves that it has made have brought it."""
    train = day.trains[working]
    if train.before != NONE:
        day.trains[train.before].successor = working
    while train.next_move < train.end and day.moves[train.next_move].made != NONE:
        move = day.moves[train.next_move]
        train.on_single = move.single
        _slow_down(day, train.next_move)
        train.next_move += 1
    if train.first < train.next_move < train.end:
        train.track = _soonest_clear(day, day.moves[train.next_move - 1].section)
        day.tracks[train.track].clear = NEVER
        day.tracks[train.track].bound_for = day.moves[train.next_move].section
        if train.on_single:
            _join_flight(day, train.on_single)


@inner_kernel
def _has_unit(day: ScheduleState, working: int) -> bool:
    before = day.trains[working].before
    return bool(before == NONE or day.trains[before].next_move == day.trains[before].end)


@inner_kernel
def _drive(day: ScheduleState, visits: LimitedVisits, working: int, clock: int) -> tuple[int, int]:
    """Makes a train's moves as far as it can. Gives when it is next due, or NONE, and since when it is ready."""
    train = day.trains[working]
    for number in range(train.next_move, train.end):
        move = day.moves[number]
        unheld, ready = _readiness(day, train, number)
        track = NONE
        enters_single = move.single != 0 and move.single != train.on_single
        if enters_single:
            _note_ready(day, move.single, ready)
        if move.section != NONE:
            track = _soonest_clear(day, move.section)
            signal = _signal_at_danger(day, train, number, track)
            if signal != NONE:
                _join(day, signal, working)
                break
            unheld = max(unheld, _section_free_from(day, move.section, track))
        if train.is_kept_out:
            unheld = max(unheld, clock)
        time = max(ready, unheld)

        # From one block of a link to the next, no other train can come first.
        is_within_link = number > train.first and move.place == NONE and day.moves[number - 1].place == NONE
        if time > clock and not is_within_link:
            return time, ready
        if enters_single and _is_flight_full(day, move.single, time):
            _join(day, _signal_of(day, move.single), working)
            break
        if visits.begun_by[number] != NONE:
            admitted, freed_by = admission(visits, move.place, visits.begun_by[number], time)
            if admitted > time:
                train.is_kept_out = True
                train.room_freed_by = freed_by
                if admitted < NEVER:
                    return admitted, ready
                _join(day, day.first_room + move.place, working)
                break

        _record(day, train, time, unheld)
        _leave(day, train, number)
        if move.section != NONE:
            _enter(day, train, number, track)
        _slow_down(day, number)
        _count_single_track(day, train, move)
        _count_room(day, visits, train, number)
    return NONE, NONE


@inner_kernel
def _readiness(day: ScheduleState, train: Any, number: int) -> tuple[int, int]:
    """When the train itself is ready for a move: but for its target, and with it."""
    step = number - train.first
    unheld = max(day.now, day.moves[number].obstructed)
    ready = day.moves[number].target
    if step:
        last = day.moves[number - 1]
        ready = max(ready, last.time + last.least)
        # A train that is kept off its first platform is held too.
        is_first_departure = step == 1 and last.made == NONE
        unheld = max(unheld, (last.unheld if is_first_departure else last.time) + last.least)
    if train.before != NONE:
        ended = day.trains[train.before].end - 1
        if step == 0:
            unheld = max(unheld, day.moves[ended].time)
        elif step == 1:
            unheld = max(unheld, day.moves[ended - 1].time + train.turnaround)
    return unheld, max(ready, unheld)


@inner_kernel
def _soonest_clear(day: ScheduleState, section: int) -> int:
    """Of a section's tracks."""
    soonest = day.signals[section].first_track
    for track in range(soonest + 1, day.signals[section].end_track):
        if day.tracks[track].clear < day.tracks[soonest].clear:
            soonest = track
    return int(soonest)


@inner_kernel
def _section_free_from(day: ScheduleState, section: int, track: int) -> int:
    last = day.signals[section].entered
    return int(day.tracks[track].clear if last == NONE else max(day.tracks[track].clear, day.moves[last].time))


@inner_kernel
def _signal_at_danger(day: ScheduleState, train: Any, number: int, track: int) -> int:
    """The one at which a train must wait until another has moved, or NONE."""
    move = day.moves[number]
    is_out_of_order = move.ahead != NONE and day.moves[move.ahead].time == NONE
    if day.tracks[track].clear == NEVER or is_out_of_order or _would_fill_station(day, train, number):
        return int(move.section)
    single = _signal_of(day, move.single)
    if move.single and move.single != train.on_single and day.signals[single].heading * move.single < 0:
        return int(single)
    return NONE


@inner_kernel
def _would_fill_station(day: ScheduleState, train: Any, number: int) -> bool:
    """A queue leaves one of three tracks or more to the trains that go other ways."""
    move = day.moves[number]
    low = day.signals[move.section].first_track
    high = day.signals[move.section].end_track
    onward = day.moves[number + 1].section
    if high - low < 3 or move.priority != NONE or number == train.first or onward == NONE:
        return False
    queue = 0
    for track in range(low, high):
        if day.tracks[track].clear == NEVER and day.tracks[track].bound_for == onward:
            queue += 1
    return bool(queue >= high - low - 1)


@inner_kernel
def _record(day: ScheduleState, train: Any, time: int, unheld: int) -> None:
    """The train makes its next move."""
    day.moves[train.next_move].time = time
    day.moves[train.next_move].unheld = unheld
    day.order[day.order[-1]] = train.next_move
    day.order[-1] += 1
    train.next_move += 1


@inner_kernel
def _leave(day: ScheduleState, train: Any, number: int) -> None:
    """Frees the track behind a train, unless its unit's next working takes it over."""
    move = day.moves[number]
    is_last = move.section == NONE
    if is_last and train.hands_over:
        _record(day, day.trains[train.successor], move.time, move.unheld)
        day.trains[train.successor].track = train.track
    elif train.track != NONE:
        day.tracks[train.track].clear = move.time + day.margin
        day.tracks[train.track].freed_by = number
    if train.track != NONE:
        _wake(day, day.moves[number - 1].section)
    if is_last and train.successor != NONE:
        _join(day, WOKEN, train.successor)


@inner_kernel
def _enter(day: ScheduleState, train: Any, number: int, track: int) -> None:
    move = day.moves[number]
    move.frees = day.tracks[track].freed_by
    move.follows = day.signals[move.section].entered
    day.signals[move.section].entered = number
    day.tracks[track].clear = NEVER
    day.tracks[track].bound_for = day.moves[number + 1].section
    train.track = track
    _wake(day, move.section)


@inner_kernel
def _slow_down(day: ScheduleState, number: int) -> None:
    """If the move takes a train onto a link, the lowest limit that then holds does so as far as the next station."""
    limits, move = day.speed_limits, day.moves[number]
    if not len(limits) or move.place != NONE or day.moves[number - 1].place == NONE:
        return
    speed = 1.0
    for limit in limits:
        if limit.section == move.section and limit.since <= move.time < limit.until:
            speed = min(speed, limit.speed)
    while speed < 1 and day.moves[number].place == NONE:
        day.moves[number].least = int(day.moves[number].least / speed + 0.5)
        number += 1


@inner_kernel
def _signal_of(day: ScheduleState, single: int) -> int:
    return day.first_single + abs(single) - 1


@inner_kernel
def _note_ready(day: ScheduleState, single: int, ready: int) -> None:
    signal = day.signals[_signal_of(day, single)]
    if single > 0:
        signal.ready_up = min(signal.ready_up, ready)
    else:
        signal.ready_down = min(signal.ready_down, ready)


@inner_kernel
def _is_flight_full(day: ScheduleState, single: int, time: int) -> bool:
    """Whether a train must let one from the other end go first."""
    signal = day.signals[_signal_of(day, single)]
    is_limited = day.flight > 0 and _signal_of(day, single) >= day.first_single_line
    opposing = signal.ready_down if single > 0 else signal.ready_up
    return bool(is_limited and signal.flight * np.sign(single) >= day.flight and opposing <= time)


@inner_kernel
def _join_flight(day: ScheduleState, single: int) -> None:
    signal, direction = day.signals[_signal_of(day, single)], np.sign(single)
    signal.heading += direction
    signal.flight = signal.flight + direction if signal.flight * direction > 0 else direction
    if single > 0:
        signal.ready_up = NEVER
    else:
        signal.ready_down = NEVER


@inner_kernel
def _count_single_track(day: ScheduleState, train: Any, move: Any) -> None:
    if move.single == train.on_single:
        return
    if train.on_single:
        day.signals[_signal_of(day, train.on_single)].heading -= np.sign(train.on_single)
        _wake(day, _signal_of(day, train.on_single))
    if move.single:
        _join_flight(day, move.single)
    train.on_single = move.single


@inner_kernel
def _count_room(day: ScheduleState, visits: LimitedVisits, train: Any, number: int) -> None:
    move = day.moves[number]
    if visits.begun_by[number] != NONE:
        visits.all[visits.begun_by[number]].clear = NEVER
        visits.stations[move.place].present += 1
        if train.room_freed_by != NONE:
            move.frees = train.room_freed_by
        train.is_kept_out = False
        train.room_freed_by = NONE
        _wake(day, day.first_room + move.place)
    elif visits.ended_by[number] != NONE:
        visits.all[visits.ended_by[number]].clear = move.time + day.margin
        place = day.moves[number - 1].place
        visits.stations[place].present -= 1
        visits.stations[place].all_clear = max(visits.stations[place].all_clear, move.time + day.margin)
        _wake(day, day.first_room + place)


@inner_kernel
def _join(day: ScheduleState, signal: int, working: int) -> None:
    day.trains[working].behind = day.signals[signal].waiting
    day.signals[signal].waiting = working


@inner_kernel
def _wake(day: ScheduleState, signal: int) -> None:
    while day.signals[signal].waiting != NONE:
        working = day.signals[signal].waiting
        day.signals[signal].waiting = day.trains[working].behind
        _join(day, WOKEN, working)
