"""The memory that a scenario needs, against what this process may have."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from scenarios.core.errors import InputError
from scenarios.core.limits import count_calls
from scenarios.core.scenario import Scenario

# Per version of Linux's control groups: the file with a container's limit, and the line of memory.stat with its use.
CONTAINERS = {"/sys/fs/cgroup/memory.max": "anon", "/sys/fs/cgroup/memory/memory.limit_in_bytes": "total_rss"}


class Rates(NamedTuple):
    """Bytes, from the peak memory of the examples at several sizes and of Metro Madrid."""

    fixed: float
    per_passenger: float
    per_way: float  # a pair of a call and a station


ONE_DAY, CLOSED_LOOP = Rates(3e8, 450, 15), Rates(5e8, 850, 45)


def needed_bytes(scenario: Scenario, rates: Rates = CLOSED_LOOP) -> float:
    ways = count_calls(scenario) * len(scenario.line)
    return rates.fixed + rates.per_passenger * scenario.expected_passengers + rates.per_way * ways


def usable_bytes() -> float:
    """What is free, and what this process already holds."""
    process = psutil.Process()
    own, free = process.memory_info(), [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        free.append(limit - own.vms)
    for file, key in CONTAINERS.items():
        with suppress(OSError, ValueError, KeyError):
            used = dict(line.split() for line in Path(file).with_name("memory.stat").read_text().splitlines())
            free.append(int(Path(file).read_text()) - int(used[key]))
    return float(min(free) + own.rss)


def copies_that_fit(scenario: Scenario) -> int:
    """How many processes could each run its closed loop. At least one."""
    return max(int(usable_bytes() // needed_bytes(scenario)), 1)


def require_memory(scenario: Scenario, rates: Rates = CLOSED_LOOP) -> None:
    _require(scenario.settings.name, needed_bytes(scenario, rates))


@cache  # work that has begun is not refused because other work has too
def _require(name: str, needed: float) -> None:
    if needed > (usable := usable_bytes()):
        raise InputError(
            f'Scenario "{name}" needs about {needed / 1e9:.1f} GB of memory, and {usable / 1e9:.1f} GB are free. '
            "Import fewer routes, or lower demand.scale and fleet.capacity together."
        )
