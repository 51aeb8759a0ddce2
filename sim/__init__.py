"""The simulator, the closed loop, studies, traces and the report.

Names load on first use, so that the command line does not pay for packages that it does not need.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sim.loop.closed_loop import run_loop as run_loop
    from sim.loop.comparison import compare as compare
    from sim.loop.plain_day import simulate as simulate

_HOMES = {
    "compare": "sim.loop.comparison",
    "run_loop": "sim.loop.closed_loop",
    "simulate": "sim.loop.plain_day",
}
__all__ = ["compare", "run_loop", "simulate"]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
