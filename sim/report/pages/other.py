from sim.report.page import Page
from sim.traces.run_folder import RunFolder


def other_page(run: RunFolder) -> Page:
    return Page(run.kind, ["The figures are in summary.json."], "", [], [])
