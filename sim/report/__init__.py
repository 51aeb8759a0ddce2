"""`report.html`, the page of a run or a study, and its charts as plotly figures for a notebook."""

from sim.report.document import write_report
from sim.report.notebook import chart, diagram, time_map

__all__ = ["chart", "diagram", "time_map", "write_report"]
