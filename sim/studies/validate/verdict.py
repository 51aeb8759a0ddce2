"""A validation's findings in a few sentences."""

from collections.abc import Mapping
from typing import Any

from sim.traces.intervals import Interval

TOLERANCE = 0.1  # of the measured loss
PART_NAMES = {
    "linearisation": "linearisation",
    "capacity": "capacity",
    "dwell_and_knock_on": "dwell and knock-on delay",
    "sampling_noise": "sampling noise",
}


def verdict(figures: Mapping[str, Any], incidents: int) -> list[str]:
    floor = "" if figures["noise_floor"] is None else f", where noise alone would give {figures['noise_floor']:,.1f}"
    sentences = _sentences(figures, "logit", incidents, floor)
    causes = {name: Interval(**figures["parts"][name]) for name in ("capacity", "dwell_and_knock_on")}
    for name, part in sorted(causes.items(), key=lambda item: -abs(item[1].mean)):
        if excludes_zero(part):
            sentences.append(
                f"{PART_NAMES[name].capitalize()} changes the loss by {part:+,.1f}, which the estimate does not see."
            )
    return sentences + _sentences(figures, "crowded", incidents, floor)


def _sentences(figures: Mapping[str, Any], name: str, incidents: int, floor: str) -> list[str]:
    own, measured = figures["estimates"][name], Interval(**figures["measured_loss"])
    bias = Interval(**own["bias"])
    share = "" if own["bias_share"] is None else f", or {own['bias_share']:+z.1%}"
    return [
        _judgement(name, bias, own["rms_error"], measured.mean),
        f"Over {incidents} incident(s) it gives {own['mean']:z,.1f} riders lost against {measured} measured: "
        f"a bias of {bias}{share}.",
        f"Its error on one incident is {own['rms_error']:,.1f} riders (root mean square){floor}.",
    ]


def excludes_zero(span: Interval) -> bool:
    # The margin is for rounding: a part that is the same in every replication has an interval of no width.
    return span.low is not None and span.high is not None and (span.low > 1e-6 or span.high < -1e-6)


def _judgement(name: str, bias: Interval, error: float, loss: float) -> str:
    allowed = TOLERANCE * abs(loss) + 1e-6
    if bias.low is None or bias.high is None:
        return f"One replication cannot tell whether the {name} estimate can be trusted here."
    if bias.low > allowed or bias.high < -allowed:
        way = "high" if bias.mean > 0 else "low"
        return f"The {name} estimate cannot be trusted here: it is too {way} by more than {TOLERANCE:.0%}."
    if bias.low < -allowed or bias.high > allowed:
        return f"It is not clear whether the {name} estimate is within {TOLERANCE:.0%} of the measured loss here."
    if error > allowed:
        return f"The {name} estimate is within {TOLERANCE:.0%} on average here, but not incident by incident."
    return f"The {name} estimate can be trusted here, to within {TOLERANCE:.0%}."
