"""The largest inputs that railloop takes. Past them it refuses at once, before memory runs out."""

import stat
from pathlib import Path

from scenarios.core.errors import InputError
from scenarios.core.scenario import Scenario

MAX_STATIONS = 1_000
MAX_WAYS = 400_000_000  # calls times stations, which is the size of the journey planner's tables
MAX_TRIPS = 10_000
MAX_PASSENGERS = 20_000_000  # in a day, after demand.scale
MAX_ROWS = 3_000_000  # in one table
MAX_CELLS = 30_000_000  # in one table
MAX_FILE_BYTES = 200_000_000  # of one table or text file
MAX_UNPACKED_BYTES = 500_000_000  # of one workbook or Parquet file
MAX_SETTINGS_BYTES = 2_000_000


def check_count(place: object, count: float, limit: int, things: str) -> None:
    if not count <= limit:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
        raise InputError(f"{place}: {shown} {things} are more than the limit of {limit:,}.")


def check_file(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse anything but an ordinary file of at most `limit` bytes, without opening it."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is {'a folder, ' if path.is_dir() else ''}not a file.")
    check_count(path, status.st_size, limit, "bytes")


def count_calls(scenario: Scenario) -> int:
    return sum(len(trip.stations) for trip in scenario.timetable)


def check_size(scenario: Scenario) -> None:
    """Refuse a scenario that is too large to run."""
    place, scale = f'Scenario "{scenario.settings.name}"', scenario.settings.demand.scale
    check_count(place, len(scenario.line), MAX_STATIONS, "stations")
    check_count(place, len(scenario.timetable), MAX_TRIPS, "trips")
    check_count(place, count_calls(scenario) * len(scenario.line), MAX_WAYS, "pairs of a call and a station")
    check_count(place, len(scenario.demand), MAX_ROWS, "rows of demand")
    passengers = "passengers" if scale == 1 else f"passengers (at demand.scale = {scale:g})"
    check_count(place, scenario.expected_passengers, MAX_PASSENGERS, passengers)
