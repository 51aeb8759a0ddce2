"""A stress test's findings in a few sentences."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sim.loop.intervals import Interval
from sim.studies.stress.scores import REFERENCE, is_positive

FLIPS_TOLD = 3


def verdict(policies: Mapping[str, Any], flips: Sequence[Mapping[str, Any]], keys: Collection[str]) -> list[str]:
    """`policies` are in order of rank, and `keys` are those that took several levels."""
    if not policies:
        return ["No case could be compared, so there is no verdict."]
    (best, figures), *others = policies.items()
    sentences = [f"{best} loses {'fewest riders: ' if others else ''}{Interval(**figures['loss'])} an incident."]
    if not others:
        return sentences
    close = [name for name, other in others if not is_positive(Interval(**other["behind_best"]))]
    if figures["loss"]["low"] is None:
        sentences.append("One replication gives no intervals, so the ranking may be chance.")
    elif close:
        sentences.append(f"It cannot be told apart from {', '.join(close)}.")
    else:
        sentences.append(
            f"It is clearly ahead of the next, {others[0][0]}, by {Interval(**others[0][1]['behind_best'])}."
        )
    if best != REFERENCE and others[0][0] != REFERENCE:
        sentences.append(f"It keeps {Interval(**figures['gain_over_cancel'])} more than cancelling alone.")
    sentences.append(f"It wins {figures['wins_alone']:.0%} of the cases alone and ties in {figures['ties']:.0%}.")
    safest = min(policies, key=lambda name: policies[name]["p95"])
    if safest != best:
        sentences.append(
            f"{safest} has the lowest 95th percentile: {policies[safest]['p95']:,.0f} against {figures['p95']:,.0f}."
        )
    for name, own in policies.items():
        if own["failed"] and name != REFERENCE:
            sentences.append(f"{name} failed in {own['failed']:,} run(s), each charged what {REFERENCE} lost.")
    return sentences + _flips(flips, keys)


def _flips(flips: Sequence[Mapping[str, Any]], keys: Collection[str]) -> list[str]:
    clear = sorted((flip for flip in flips if flip["clear"]), key=lambda flip: "behaviour." not in flip["key"])
    sentences = [
        f"The ranking flips with {flip['key']}: {flip['from']['ahead']} is ahead at {flip['from']['level']}, "
        f"and {flip['to']['ahead']} at {flip['to']['level']}."
        for flip in clear[:FLIPS_TOLD]
    ]
    if len(clear) > FLIPS_TOLD:
        sentences.append(f"summary.json lists {len(clear) - FLIPS_TOLD} more clear flip(s).")
    behaviour = [flip for flip in flips if "behaviour." in flip["key"]]
    if not any("behaviour." in key for key in keys):
        sentences.append("The behaviour values were not varied, and the ranking may depend on them.")
    elif not behaviour:
        sentences.append("No two policies change places over the behaviour values tried.")
    elif not any(flip["clear"] for flip in behaviour):
        sentences.append("Some policies change places over the behaviour values tried, but by no more than chance.")
    return sentences
