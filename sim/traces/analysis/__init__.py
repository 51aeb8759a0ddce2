"""Questions put to a run's traces. `open_trace(folder)` has a method for each."""

from sim.traces.analysis.trace import Trace, open_trace

__all__ = ["Trace", "open_trace"]
