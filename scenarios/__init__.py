"""What is studied: a line, its timetable, its riders and an incident."""

from scenarios.conflicts import Conflict, find_conflicts
from scenarios.demand import Demand
from scenarios.errors import InputError, RailloopError
from scenarios.folder import load_scenario, save_scenario
from scenarios.line import Line, Link, Station
from scenarios.scenario import Scenario
from scenarios.timetable import Timetable, Trip

__all__ = [
    "Conflict",
    "Demand",
    "InputError",
    "Line",
    "Link",
    "RailloopError",
    "Scenario",
    "Station",
    "Timetable",
    "Trip",
    "find_conflicts",
    "load_scenario",
    "save_scenario",
]
