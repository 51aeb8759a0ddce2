"""`report.html`, the page of a run or a study, and its charts as plotly figures for a notebook."""

from sim.report.document import write_report as write_report
from sim.report.notebook import chart as chart
from sim.report.notebook import diagram as diagram
from sim.report.notebook import time_map as time_map
