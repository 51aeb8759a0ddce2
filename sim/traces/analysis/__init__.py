"""Questions put to a run's traces. `open_trace(folder)` has a method for each."""

from sim.traces.analysis.trace import Trace as Trace
from sim.traces.analysis.trace import open_trace as open_trace
