"""Scoring the policies against each other, case by case."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from sim.loop.intervals import Interval, interval
from sim.studies.runner.work import FAILED, OK

REFERENCE = "cancel"


def with_scores(runs: pd.DataFrame) -> pd.DataFrame:
    """Adds `charged`, `regret` and `win`, which are empty where a run is not compared.

    A failed run is charged what `cancel` lost, as the operator would be left with that plan. Leaving it out would
    flatter a policy that fails on the hard cases.
    """
    loss = runs.loss.astype("float64")
    reference = runs.case.map(loss[runs.policy == REFERENCE].set_axis(runs.case[runs.policy == REFERENCE]))
    has_worked = (runs.status == OK).groupby(runs.policy).transform("any")
    charged = loss.fillna(reference).where(reference.notna() & has_worked)
    regret = charged - charged.groupby(runs.case).transform("min")
    is_best = (regret == 0) & (runs.status == OK)
    win = (is_best / is_best.groupby(runs.case).transform("sum")).where(charged.notna())
    return runs.assign(charged=charged, regret=regret, win=win)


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
            "gain_over_cancel": asdict(mean_interval(loss[REFERENCE] - loss[name])),
            "failed": int(((runs.policy == name) & (runs.status == FAILED)).sum()),
        }
    return figures
