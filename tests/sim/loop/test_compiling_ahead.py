"""The process that compiles the optimisers' kernels on a first run."""

import subprocess
import sys

import pytest

from sim.loop import compiling_ahead as ahead

KERNELS_IN_USE = """
import gc
import numba.extending
from sim.loop.compiling_ahead import plan_an_example

def in_use():
    kernels = [item for item in gc.get_objects() if numba.extending.is_jitted(item)]
    ours = [item for item in kernels if item.__module__.startswith("optimiser")]
    return {(item.__name__, types) for item in ours for types in item.signatures}

list(plan_an_example(None))
ahead = in_use()
import scenarios, sim
sim.run_loop(scenarios.load_scenario("paper"), replications=1, workers=1)
assert len(ahead) >= 5 and in_use() == ahead, in_use() - ahead
"""


@pytest.mark.slow
def test_it_compiles_every_kernel_of_the_optimisers_that_the_first_example_needs():
    done = subprocess.run([sys.executable, "-c", KERNELS_IN_USE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("is_cold", "cores", "helpers", "workers", "processes"),
    [(True, 2, 0, None, 1), (False, 2, 0, None, 0), (True, 1, 0, None, 0), (True, 2, 1, None, 0), (True, 8, 0, 1, 0)],
)
def test_it_starts_only_on_a_first_run_with_a_core_to_spare(is_cold, cores, helpers, workers, processes, monkeypatch):
    monkeypatch.setattr(ahead, "is_cold", lambda _: is_cold)
    monkeypatch.setattr(ahead, "available_cores", lambda: cores)
    assert len(ahead.compiling_ahead(helpers, workers)._processes) == processes
