"""What a release has saved opens in every later one. The folders under `saved/` are never made again."""

import shutil
from pathlib import Path

import pytest

from scenarios import load_scenario
from sim import open_trace, run_loop

FORMAT_1 = Path(__file__).parent / "saved" / "format-1"


def test_a_scenario_of_format_1_opens_whole_and_runs():
    scenario = load_scenario(FORMAT_1 / "scenario")
    settings = scenario.settings
    assert (len(scenario.line), len(scenario.timetable), scenario.demand.total) == (3, 10, 180)
    assert (settings.incident.at, settings.incident.duration, settings.fleet.capacity) == (29280, 1200, 15)
    assert settings.optimiser.windows[0].depart_after == 30180
    assert run_loop(scenario, "cancel", replications=1).estimated_loss.logit == pytest.approx(13.949, abs=1e-3)


def test_a_run_of_format_1_is_queried_reported_and_exported(railloop):
    shutil.copytree(FORMAT_1, "run")
    assert open_trace("run").loss("total").loss.item() == 20
    for query in ("outcomes", "waits", "loads", "headways", "punctuality", "blocks", "delays"):
        assert railloop("trace", "run", query).exit_code == 0
    assert railloop("report", "run").exit_code == 0
    assert railloop("export", "run", "--date", "2024-03-20", "--timezone", "UTC").exit_code == 0
    assert "cancelled" in Path("run/export/changes.csv").read_text(encoding="utf-8")
