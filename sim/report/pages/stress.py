"""The page of `railloop stress`."""

import pandas as pd

from scenarios.core.words import counted, listed
from sim.loop.paired_runs import REFERENCES
from sim.report.charts.bars import bars
from sim.report.charts.studies import distributions, rankings
from sim.report.facts import Facts, facts_of
from sim.report.page import Cell, Chart, Number, Page, Section, Table, Tag, Tile
from sim.report.pages.study import case_keys, closing_sections, heading, read_columns, setting
from sim.studies.stress.beliefs import BELIEF_FIGURES
from sim.studies.stress.scores import is_positive
from sim.traces.run_folder import RunFolder

WORST_SHOWN, FLIPS_SHOWN = 10, 100
COLUMNS = {
    "loss": "Mean loss",
    "p95": "95th percentile",
    "worst": "Worst",
    "regret": "Regret",
}


def stress_page(run: RunFolder) -> Page:
    facts = facts_of(run)
    verdict, policies = facts["verdict"].required.texts, facts["policies"].entries
    subject, closing = "Policies under stress", closing_sections(run, facts)
    if not policies:
        return Page(subject, verdict[:1], " ".join(verdict[1:]), [], closing)
    keys = case_keys(run, facts)
    runs = read_columns(run, "runs", ["row", "case", "policy", *keys, "status", "charged"])
    runs = runs.dropna(subset="charged")
    losses = runs.pivot(index="case", columns="policy", values="charged").reindex(columns=list(policies))
    name, best = next(iter(policies.items()))
    cases = counted(facts["cases"]["compared"].number, "case")
    return Page(
        subject,
        _answer(policies),
        " ".join(verdict),
        [
            Tile("Mean riders lost", best["loss"].rounded(), f"With {name}, over {cases}"),
            Tile("Riders kept by replanning", best["gain_over_cancel"].rounded(), "Over cancelling alone"),
            Tile("Riders kept over dispatcher", best["gain_over_dispatcher"].rounded(), "Over a control room's rules")
            if "gain_over_dispatcher" in best and name != "dispatcher"
            else Tile("95th percentile", best["p95"].rounded(), "One case in twenty loses more riders"),
            Tile("Worst case", best["worst"].rounded(), "Riders lost"),
        ],
        [
            *_gains(policies),
            *_beliefs(facts),
            _standings(policies, losses),
            _worst(keys, runs, losses),
            _flips(run, facts),
            *closing,
        ],
    )


def _answer(policies: dict[str, Facts]) -> list[str | Number]:
    (name, best), *others = policies.items()
    loss = best["loss"].rounded()
    if not others:
        return [f"With {name}, the mean incident loses ", loss, " riders."]
    if close := [other for other, figures in others if not is_positive(figures["behind_best"].interval)]:
        return [
            f"No policy is clearly best: {name} loses ",
            loss,
            f" riders an incident, too close to {listed(close)} to tell.",
        ]
    return [f"The best policy is {name}: it loses ", loss, f" riders an incident, clearly fewer than {others[0][0]}."]


def _gains(policies: dict[str, Facts]) -> list[Section]:
    """A study of 0.1.0 has no gain over `dispatcher`, even where that was one of its policies."""
    shown = {name: policy for name, policy in policies.items() if name != "cancel"}
    if not shown:
        return []
    keys = {other: key for other in REFERENCES if (key := f"gain_over_{other}") in next(iter(shown.values()))}
    series = {f"Over {other}": [policy[key].interval for policy in shown.values()] for other, key in keys.items()}
    rows: list[list[Cell]] = [
        [name, policy["loss"].shown(), *("" if other == name else policy[key].shown() for other, key in keys.items())]
        for name, policy in policies.items()
    ]
    text = (
        "Each gain is paired case by case. Where its interval lies above zero, the policy clearly loses fewer riders."
    )
    if "dispatcher" in keys:
        text += " The policy cancel only drops the lost trips, and dispatcher is what a control room does by rule."
    parts: list[Chart | Table] = [
        Chart("gains", "", {"": bars(list(shown), series, "Riders kept in the mean case")}),
        Table(["Policy", "Mean loss", *(f"Kept over {other}" for other in keys)], rows),
    ]
    return [Section(f"Riders kept over {listed(list(keys))}", text, parts)]


def _beliefs(facts: Facts) -> list[Section]:
    if "beliefs" not in facts:
        return []
    rows: list[list[Cell]] = [
        [of["policy"].text, of["believed"].text, *(of[key].shown() if key in of else "" for key in BELIEF_FIGURES)]
        for of in facts["beliefs"]
    ]
    header = ["Policy", "First guess, in seconds", "Mean loss", "Cost of the guess", "Kept over dispatcher"]
    text = (
        "Each incident is met with the truth about when the track will be clear, and again with a first guess. The "
        "cost is the riders lost beyond those lost with the truth. The rest of this page takes them all together."
    )
    return [Section("What a wrong belief costs", text, [Table(header, rows, 2)])] if rows else []


def _standings(policies: dict[str, Facts], losses: pd.DataFrame) -> Section:
    rows: list[list[Cell]] = [
        [
            policy["rank"].rounded(),
            name,
            *(policy[key].shown() for key in COLUMNS),
            policy["wins"].shown("z.0%"),
            policy["failed"].rounded(),
        ]
        for name, policy in policies.items()
    ]
    caption = (
        "Figures are riders. Regret is the loss beyond that of the best policy in each case. A tie shares the win. "
        "A failed run is charged what cancelling alone lost."
    )
    parts: list[Chart | Table] = [
        Chart("distributions", "", {"": distributions(losses)}),
        Table(["Rank", "Policy", *COLUMNS.values(), "Wins", "Failed runs"], rows, 2, caption=caption),
    ]
    text = "A case is one incident with one day's passengers. Every policy meets the same cases."
    return Section("How the losses are spread", text, parts)


def _worst(keys: list[str], runs: pd.DataFrame, losses: pd.DataFrame) -> Section:
    best = losses.columns[0]
    worst = runs[runs["policy"] == best].nlargest(WORST_SHOWN, "charged")
    failed = set(runs.loc[runs["status"] != "ok", ["case", "policy"]].itertuples(index=False, name=None))
    rows: list[list[Cell]] = [
        [
            str(row["row"]),
            *(setting(key, row[key]) for key in keys),
            *(
                Tag("Failed", alert=True) if (row["case"], policy) in failed else f"{loss:z,.0f}"
                for policy, loss in zip(losses.columns, losses.loc[row["case"]].to_numpy(), strict=True)
            ),
        ]
        for row in worst.to_dict("records")
    ]
    table = Table(["Row", *map(heading, keys), *losses.columns], rows, len(keys) + 1)
    text = f"The cases in which {best} loses most, with the riders that each policy loses. "
    text += "To trace one, give its row to the command: railloop stress DIR --row N"
    return Section("The worst cases", text, [table])


def _flips(run: RunFolder, facts: Facts) -> Section:
    title, policies = "Where the ranking flips", list(facts["policies"].entries)
    table = read_columns(run, "sensitivity", ["key", "position", "level", "policy", "cases", "rank", "mean"])
    if table.empty or len(policies) < 2:
        return Section(title, "It takes two policies, and a setting with several values, to tell.")
    flips = list(facts["flips"])
    keys = dict.fromkeys([*(flip["key"].text for flip in flips), *table["key"]])
    views = {key: rankings(key, table[table["key"] == key], policies) for key in keys}
    chart = Chart("rankings", "", views, "The best policy at each value lies on zero. Lines that cross are a flip.")
    if not flips:
        return Section(title, "No two policies change places over the values tried.", [chart])
    rows: list[list[Cell]] = [
        [
            Tag("Clear", alert=True) if flip["clear"].value else "May be chance",
            flip["key"].text,
            *(
                cell
                for side in (flip["from"], flip["to"])
                for cell in (side["level"].text, side["ahead"].text, side["by"].shown())
            ),
        ]
        for flip in flips[:FLIPS_SHOWN]
    ]
    clear = sum(bool(flip["clear"].value) for flip in flips)
    text = (
        f"There {'is' if len(flips) == 1 else 'are'} {counted(len(flips), 'flip')}, {clear:,} of them clear. A flip is "
        "clear if each policy leads on its own side by more than the 95% interval of the difference."
    )
    caption = f"The first {FLIPS_SHOWN}; summary.json has them all." if len(flips) > FLIPS_SHOWN else ""
    header = ["", "Setting", "At", "Ahead", "By (riders)", "But at", "Ahead", "By (riders)"]
    return Section(title, text, [chart, Table(header, rows, 8, caption=caption)])
