"""The charts of `validate` and `stress`, from the tables in their folders."""

from itertools import cycle

import pandas as pd

from sim.report.charts import style
from sim.report.charts.bars import error_bars
from sim.report.charts.style import BLUE, GREY, INK, ORANGE, PALE, hover, plain
from sim.report.page import Spec
from sim.traces.intervals import Interval

SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star")  # six against seven colours: 42 looks


def measured_in(incidents: pd.DataFrame) -> list[Interval]:
    spans = zip(incidents["loss"], incidents["loss_low"], incidents["loss_high"], strict=True)
    return [Interval(mean, *((None, None) if pd.isna(low) else (low, high))) for mean, low, high in spans]


def agreement(incidents: pd.DataFrame) -> Spec:
    """Each incident's estimates against its measured loss."""
    measured = measured_in(incidents)
    looks = {"linear": (ORANGE, "diamond-open"), "logit": (BLUE, "circle"), "crowded": (INK, "square-open")}
    looks = {model: look for model, look in looks.items() if model in incidents}
    drawn = incidents[[*looks, "loss", "loss_low", "loss_high"]]
    values = [0.0, *drawn.max().dropna(), *drawn.min().dropna()]
    room = 0.04 * ((max(values) - min(values)) or 1)
    span = [min(values) - room, max(values) + room]
    line = {"type": "scatter", "mode": "lines", "name": "Exact", "hoverinfo": "skip"}
    traces: list[Spec] = [{**line, "x": span, "y": span, "line": {"color": GREY, "width": 1, "dash": "dash"}}]
    for model, (colour, symbol) in looks.items():
        texts = [
            f"<b>Incident {number}</b><br>Measured {loss}<br>{model.capitalize()} estimate {estimate:z,.1f}"
            for number, loss, estimate in zip(incidents["incident"], measured, incidents[model], strict=True)
        ]
        marker = {"color": colour, "symbol": symbol, "size": 9}
        points = style.marks(zip(incidents["loss"], incidents[model], strict=True), marker)
        spread = error_bars(measured) | {"color": PALE} if model == "logit" else {"visible": False}
        traces.append(points | hover(texts) | {"name": model.capitalize(), "error_x": spread})
    x, y = (style.axis(f"Riders lost, {how}", range=span) for how in ("measured", "estimated"))
    return style.figure(traces, x, y, 440)


def distributions(losses: pd.DataFrame) -> Spec:
    """`losses` is [case, policy]. The quantiles are worked out here, so the page does not grow with the study."""
    shares = {"Best": 0, "Lower quartile": 0.25, "Median": 0.5, "Upper quartile": 0.75, "95th percentile": 0.95}
    found = losses.quantile([*shares.values(), 1]).set_axis([*shares, "Worst"])
    found.loc["Mean"] = losses.mean()
    rows = list(range(len(losses.columns)))
    texts = [
        f"<b>{plain(str(policy))}</b>" + "".join(f"<br>{name} {value:z,.1f}" for name, value in column.items())
        for policy, column in found.items()
    ]
    corners = {"lowerfence": "Best", "q1": "Lower quartile", "median": "Median", "q3": "Upper quartile"}
    box = {
        "type": "box",
        "orientation": "h",
        "name": "Middle half and median, with the best and worst",
        "y": rows,
        **{key: list(found.loc[name]) for key, name in (corners | {"upperfence": "Worst"}).items()},
        "line": {"color": BLUE, "width": 1.5},
        "fillcolor": "#d5e8f5",
        "width": 0.55,
        "hoverinfo": "skip",
    }
    marks = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": list(found.loc[name]),
            "y": rows,
            "cliponaxis": False,
            "marker": {"symbol": symbol, "color": colour, "size": 10},
            **hover(texts),
        }
        for name, symbol, colour in (("Mean", "circle", INK), ("95th percentile", "diamond", ORANGE))
    ]
    x = style.axis("Riders lost in one incident", rangemode="tozero")
    y = style.list_axis(list(losses.columns), 70)
    return style.figure([box, *marks], x, y, style.list_height(len(rows), 46), hoverdistance=80)


def rankings(key: str, table: pd.DataFrame, policies: list[str]) -> Spec:
    """How far each policy is behind the best at each level of one key. The losses themselves would hide a flip."""
    table = table.assign(behind=table["mean"] - table.groupby("position")["mean"].transform("min"))
    traces = []
    for policy, colour, symbol in zip(policies, cycle(style.SERIES), cycle(SYMBOLS)):
        own = table[table["policy"] == policy].sort_values("position")
        texts = [
            f"<b>{plain(policy)}</b> at {plain(level)}<br>Rank {rank}, losing {mean:z,.1f} riders over {cases:,} cases"
            for level, rank, mean, cases in zip(own["level"], own["rank"], own["mean"], own["cases"], strict=True)
        ]
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+markers",
                "cliponaxis": False,
                "name": style.label(policy, 70),
                "x": own["position"].tolist(),
                "y": own["behind"].tolist(),
                "line": {"color": colour, "width": 2},
                "marker": {"symbol": symbol, "size": 9},
                **hover(texts),
            }
        )
    levels = table.drop_duplicates("position")
    x = style.axis(
        plain(key),
        tickvals=levels["position"].tolist(),
        ticktext=[style.label(level) for level in levels["level"]],
        ticklabelstandoff=10,
        zeroline=False,
    )
    return style.figure(traces, x, style.axis("Riders lost beyond the best policy", rangemode="tozero"), 380)
