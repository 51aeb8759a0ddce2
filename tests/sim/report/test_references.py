"""The comparison with `dispatcher` leads, on the page and in the terminal."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import sim
from sim.cli.results import show_comparison, show_run
from sim.report.document import page_of
from sim.report.facts import Facts
from sim.report.pages.compare import best_of, ranking
from sim.report.pages.references import headline_gains
from sim.traces.run_folder import open_run

FLATTERS = "flatters any plan"


def said(words):
    return "".join(map(str, words))


def comparison(kind, **losses):
    """Each plan loses the same on every day, so that its gains have no spread."""

    def exactly(riders):
        return {"mean": riders, "low": riders, "high": riders}

    def plan(loss):
        gains = {f"gain_over_{at}": exactly(losses[at] - loss) for at in ("cancel", "dispatcher") if at in losses}
        return {"measured_loss": exactly(loss), "incident": {"kind": kind}, **gains}

    return ranking(Facts({"optimisers": {name: plan(loss) for name, loss in losses.items()}}, Path()))


@pytest.mark.parametrize(
    ("kind", "losses", "headline"),
    [
        (
            "failure",
            {"cancel": 900, "dispatcher": 500, "mine": 400},
            "The plan by mine does best: it loses 400 riders. "
            "It keeps 100 more than the dispatcher's rules, and keeps 500 more than cancelling alone.",
        ),
        (
            "blockage",
            {"cancel": 900, "dispatcher": 500, "mine": 400},
            "The plan by mine does best: it loses 400 riders. It keeps 100 more than the dispatcher's rules.",
        ),
        (
            "blockage",
            {"cancel": 900, "mine": 500, "dispatcher": 500},
            "No optimiser beats the dispatcher's plan, which loses 500 riders.",
        ),
        (
            "failure",
            {"cancel": 500, "dispatcher": 500},
            "No optimiser beats the dispatcher's plan, which loses 500 riders. It keeps as many as cancelling alone.",
        ),
        (
            "blockage",
            {"cancel": 400, "dispatcher": 500},
            "No optimiser beats cancelling alone, which loses 400 riders. "
            "It keeps 100 more than the dispatcher's rules.",
        ),
        (
            "failure",
            {"cancel": 900, "mine": 400},
            "The plan by mine does best: it loses 400 riders. It keeps 500 more than cancelling alone.",
        ),
    ],
)
def test_the_best_plan_is_set_against_the_dispatcher_first(kind, losses, headline):
    assert said(best_of(comparison(kind, **losses))) == headline


def test_a_plan_that_beats_only_cancel_at_a_blockage_gets_no_praise():
    mine = comparison("blockage", cancel=9000, dispatcher=500, mine=700)["mine"]
    assert said(headline_gains("mine", mine)) == " It keeps 200 fewer than the dispatcher's rules."


@pytest.mark.slow
def test_a_run_shows_the_dispatcher_before_cancel_everywhere(folder_of, capsys):
    run = open_run(folder_of("run"))
    page = page_of(run)
    assert [tile.label for tile in page.tiles[1:3]] == ["Kept over dispatcher", "Kept over cancel"]
    assert sim.chart(run.path, "estimates").layout.yaxis.ticktext[1:] == ("dispatcher", "cancel")
    show_run(run, run.scenario, run.plan, run.forecast)
    rows = capsys.readouterr().out.splitlines()
    assert "dispatcher" in rows[1]
    assert "cancel" in rows[2]
    assert FLATTERS not in " ".join(rows) + page.context + repr(page.tiles)


@pytest.mark.slow
def test_a_comparison_shows_the_dispatcher_before_cancel_everywhere(folder_of, capsys):
    run = open_run(folder_of("compare"))
    assert [chart.name for chart in page_of(run).charts[:2]] == ["gains-over-dispatcher", "gains"]
    show_comparison(run)
    rows = [" ".join(row.split()) for row in capsys.readouterr().out.splitlines() if row.strip()]
    assert rows[1] == said(page_of(run).answer)
    assert rows[2] == "Optimiser Kept over dispatcher Kept over cancel"


def test_at_a_blockage_the_gain_over_cancel_comes_with_its_caution(blocked, capsys):
    run = open_run(blocked)
    page = page_of(run)
    assert "cancel" not in said(page.answer)
    assert page.tiles[1].label == "Kept over cancel"
    assert FLATTERS in page.tiles[1].detail
    show_run(run, run.scenario, run.plan, run.forecast)
    opening = " ".join(capsys.readouterr().out.partition("Plan by")[0].split())
    assert FLATTERS in opening
    assert "At a blockage, cancelling alone keeps trains queued" in opening


@pytest.mark.slow
def test_the_terminal_splits_the_gain_over_the_dispatcher_before_that_over_cancel(folder_of, capsys):
    run = open_run(folder_of("run"))
    splits = {"gain_by_cause": {"turns": 70}, "gain_over_dispatcher_by_cause": {"turns": 0, "retiming": 12}}
    show_run(replace(run, summary={**run.summary, **splits}), run.scenario, run.plan, run.forecast)
    assert [row for row in capsys.readouterr().out.splitlines() if row.startswith("Of the gain")] == [
        "Of the gain over dispatcher, the plan keeps about 12.0 by retiming.",
        "Of the gain over cancel, the plan keeps about 70.0 by short turns.",
    ]


def test_a_folder_from_before_the_dispatcher_is_set_against_cancel_and_says_why(tmp_path):
    page = page_of(open_run(shutil.copytree(Path(__file__).parents[2] / "saved/format-1", tmp_path / "old")))
    assert said(page.answer).endswith("It shows no clear difference from cancelling alone.")
    assert "it has no comparison with the optimiser “dispatcher”" in page.context
