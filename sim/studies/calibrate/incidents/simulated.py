"""A described day's simulated gate counts, on a grid of behaviour values. The fit interpolates between them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from optimiser.responses.measures import Buses
from scenarios import InputError, Scenario
from scenarios.core.arrays import Floats
from scenarios.core.demand import Demand
from scenarios.core.restrictions import fixed_restrictions
from scenarios.core.settings import UNLIMITED
from scenarios.core.suspension import may_suspend
from scenarios.core.times import HOUR
from sim.engine.record import Record
from sim.engine.simulation import Simulation
from sim.loop.day import Day
from sim.loop.policy import Policy
from sim.studies.calibrate.incidents.described import DescribedDay
from sim.studies.calibrate.incidents.normal_day import AFTER, Evidence
from sim.traces.gates import gate_counts, padded

GAMMAS = (0.0, 0.02, 0.04, 0.08, 0.16, 0.32)
PART_WAYS = (0.0, 1.0)  # the counts are all but linear in it
MOST_RIDERS = 100_000  # beyond which each simulated rider stands for several
FEWEST_PLACES = 100  # in a train that has been scaled down
MARGIN = 2 * HOUR  # of demand, before the period and after the last count


@dataclass(frozen=True, eq=False)
class SampledDay:
    """A day with only the riders that matter to its counts, and only a share of those."""

    day: DescribedDay
    scenario: Scenario
    share: float

    def days(self, values: Mapping[str, object], seed: int = 1) -> tuple[Record, Record]:
        """The normal day and the disturbed one, under some behaviour values."""
        scenario = self.scenario.with_settings({f"behaviour.{name}": value for name, value in values.items()})
        if self.day.running is not None:
            dawn = Simulation(scenario, seed)
            return dawn.copy().follow(scenario.timetable), dawn.follow(self.day.running)
        try:
            disruption = Day(scenario, seed).disrupt()
            return disruption.baseline, Policy(self.day.response).handle(disruption).replay
        except InputError as error:
            raise InputError(f"{self.day.place}: {error}") from None

    def gates(self, record: Record, start: int, slot: int, slots: int) -> Floats:
        """[side, interchange, slot from `start`], at full size."""
        first, places = start // slot, self.scenario.line.interchanges
        counts = padded(gate_counts(record, slot, by_exit_time=self.day.by_exit_time), first + slots)
        belongs = np.arange(places.max() + 1)[:, None] == places
        sums: Floats = belongs @ counts[:, :, first : first + slots] / self.share
        return sums

    @property
    def closures(self) -> list[int]:
        """The lengths of those that could suspend a journey."""
        restrictions = fixed_restrictions(self.scenario) if self.day.running is None else ()
        return sorted({item.until - item.since for item in restrictions if may_suspend(item)})


def sample_of(day: DescribedDay) -> SampledDay:
    """Places and the time to board are scaled with the riders, so that crowding is the same."""
    demand, settings = day.scenario.demand, day.scenario.settings
    kept = (demand.end > day.period[0] - MARGIN) & (demand.start < day.period[1] + AFTER + MARGIN)
    scenario = replace(day.scenario, demand=Demand(*(column[kept] for column in vars(demand).values())))
    if not scenario.expected_passengers:
        raise InputError(f"{day.place}: the scenario has no riders at that time of day.")
    smallest = min([settings.fleet.capacity, *settings.fleet.capacities.values()])
    share = max(MOST_RIDERS / scenario.expected_passengers, FEWEST_PLACES / smallest)
    if share >= 1 or _calls_buses(day):
        return SampledDay(day, scenario, 1.0)

    def scaled(places: int) -> int:
        return places if places == UNLIMITED else round(places * share)

    changes = {
        "demand.scale": settings.demand.scale * share,
        "fleet.capacity": scaled(settings.fleet.capacity),
        "fleet.capacities": {unit: scaled(places) for unit, places in settings.fleet.capacities.items()},
        "dwell.per_passenger": settings.dwell.per_passenger / share,
        "optimiser.change_cost": settings.optimiser.change_cost * share,
    }
    return SampledDay(day, scenario.with_settings(changes), share)


def _calls_buses(day: DescribedDay) -> bool:
    """Their places are in the response, and not in the scenario."""
    response = day.response.response
    return response is not None and any(isinstance(measure, Buses) for measure in response.measures)


def cell_counts(sample: SampledDay, evidence: Evidence, record: Record) -> Floats:
    gates = sample.gates(record, evidence.start, evidence.slot, evidence.members.shape[-1])
    return np.tensordot(evidence.members, gates, 3)


def changes(evidence: Evidence, baseline: Floats, replay: Floats) -> Floats:
    """By cell. Each area's entries and exits are brought to the level that its gates count on a normal day."""
    keys = [(cell.area, cell.side) for cell in evidence.cells]
    together = np.array([[key == other for other in keys] for key in keys])
    simulated = together @ baseline
    level = np.divide(together @ evidence.normal, simulated, out=np.ones(len(keys)), where=simulated > 0)
    found: Floats = (replay - baseline) * level
    return found


@dataclass(frozen=True, eq=False)
class Surface:
    """The change in each cell, for each choice of the closures that suspend journeys."""

    closures: list[int]  # their lengths, shortest first
    changes: Floats  # [the first closure that suspends, or one more for none; gamma; part_way; cell]
    demand: float  # the scenario's entries, as a share of a normal day's

    def at(self, suspended_from: float) -> Floats:
        found: Floats = self.changes[np.searchsorted(self.closures, suspended_from)]
        return found


def surface_of(
    sample: SampledDay, evidence: Evidence, gammas: Floats, part_ways: Floats, report: Callable[[], None]
) -> Surface:
    """A choice under which nobody's journey is suspended needs no further days. `report` is called for each gamma."""
    closures = sample.closures
    found = np.zeros((len(closures) + 1, len(gammas), len(part_ways), len(evidence.cells)))
    is_entry = np.array([cell.side == "entries" for cell in evidence.cells])
    entries = 0.0
    for row, gamma in enumerate(gammas.tolist()):
        for choice, least in enumerate([*closures, None]):
            for column, part_way in enumerate(part_ways.tolist()):
                baseline, replay = sample.days({"gamma": gamma, "suspended_from": least, "part_way": part_way})
                usual = cell_counts(sample, evidence, baseline)
                entries = usual[is_entry].sum()
                found[choice, row, column:] = changes(evidence, usual, cell_counts(sample, evidence, replay))
                if is_idle := not len(replay.state.suspended.passenger):
                    break
            if is_idle:
                found[choice:, row] = found[choice, row]
                break
        report()
    normal = evidence.normal[is_entry].sum()
    return Surface(closures, found, entries / normal if normal > 0 else 1.0)
