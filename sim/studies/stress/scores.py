"""Scoring the policies against each other, case by case."""

from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sim.loop.paired_runs import REFERENCES
from sim.studies.runner.work import FAILED, OK
from sim.traces.intervals import Interval, interval

FALLBACK = "cancel"  # the plan that the operator is left with when a policy fails


def with_scores(runs: pd.DataFrame) -> pd.DataFrame:
    """Adds `charged`, `regret`, `win` and the gain over each reference, which are empty where a run is not compared.

    A failed run is charged what `cancel` lost, as the operator would be left with that plan. Leaving it out would
    flatter a policy that fails on the hard cases.
    """
    loss = runs.loss.astype("float64")

    def in_same_case(values: "pd.Series[float]", policy: str) -> "pd.Series[float]":
        return runs.case.map(values[runs.policy == policy].set_axis(runs.case[runs.policy == policy]))

    fallback = in_same_case(loss, FALLBACK)
    has_worked = (runs.status == OK).groupby(runs.policy).transform("any")
    charged = loss.fillna(fallback).where(fallback.notna() & has_worked)
    regret = charged - charged.groupby(runs.case).transform("min")
    is_best = (regret == 0) & (runs.status == OK)
    win = (is_best / is_best.groupby(runs.case).transform("sum")).where(charged.notna())
    gains = {f"gain_over_{name}": in_same_case(charged, name) - charged for name in REFERENCES}
    return runs.assign(charged=charged, regret=regret, win=win, **gains)


def by_case(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """[(replication, case), policy], for the cases and policies that are compared."""
    compared = runs[runs.charged.notna()]
    table = compared.pivot(index=["replication", "case"], columns="policy", values=column)
    return table.reindex(columns=compared.policy.unique())


def mean_interval(values: "pd.Series[float]") -> Interval:
    """The mean over cases. Those of one replication share passengers and incidents, so they count as one sample."""
    groups = values.groupby(level="replication")
    sums, sizes, mean = groups.sum().to_numpy(float), groups.size().to_numpy(float), float(values.mean())
    # The ratio estimator, which is the plain mean of each replication when all have as many cases.
    spread = interval((sums - mean * sizes) / sizes.mean())
    if spread.high is None:
        return Interval(mean, None, None)
    half = spread.high - spread.mean
    return Interval(mean, mean - half, mean + half)


def is_positive(difference: Interval) -> bool:
    return difference.low is not None and difference.low > 0


def order_with_references(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Ranks the references and the best other policy by mean loss. Gives each one's paired lead over the next."""
    loss = by_case(runs, "charged")
    ranked = list(loss.mean().sort_values(kind="stable").index)
    best = next((name for name in ranked if name not in REFERENCES), None)
    steps = []
    for ahead, behind in pairwise(name for name in ranked if name in (best, *REFERENCES)):
        lead = mean_interval(loss[behind] - loss[ahead])
        steps.append({"ahead": ahead, "behind": behind, "by": asdict(lead), "clear": is_positive(lead)})
    return steps


def standings(runs: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Each policy's figures, least mean loss first."""
    loss, regret, win, row = (by_case(runs, column) for column in ("charged", "regret", "win", "row"))
    means = loss.mean().sort_values(kind="stable")
    figures = {}
    for name in means.index:
        wins = asdict(mean_interval(win[name]))
        figures[name] = {
            "rank": int((means < means[name]).sum()) + 1,
            "loss": asdict(mean_interval(loss[name])),
            "p95": float(np.quantile(loss[name], 0.95)),
            "worst": float(loss[name].max()),
            "worst_row": int(row[name].iloc[int(loss[name].argmax())]),
            "regret": asdict(mean_interval(regret[name])),
            "worst_regret": float(regret[name].max()),
            "wins": {end: None if share is None else min(max(share, 0.0), 1.0) for end, share in wins.items()},
            "wins_alone": float((win[name] == 1).mean()),
            "ties": float(win[name].between(0, 1, inclusive="neither").mean()),
            "behind_best": asdict(mean_interval(loss[name] - loss[means.index[0]])),
            **{
                f"gain_over_{other}": asdict(mean_interval(loss[other] - loss[name])) if other in loss else None
                for other in REFERENCES
            },
            "failed": int(((runs.policy == name) & (runs.status == FAILED)).sum()),
        }
    return figures
