"""`report.html`, the page of a run or a study, and its charts as plotly figures for a notebook."""

from sim.report.document import write_report

__all__ = ["write_report"]
