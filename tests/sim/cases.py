"""A line small enough to work by hand: 400 riders come for the first of two trains, ten minutes apart."""

from tests.railways import EIGHT, line, railway, trip

F_OF_10 = 0.7310586  # the logit at gamma 0.1 and an advantage of 10 minutes
LOST = 400 * (1 - 0.5 / F_OF_10)  # if they must all wait for the second


def two_trains(changes=None):
    rules = {"behaviour.gamma": 0.1, "behaviour.advantage": 10, "demand.draw": "poisson"}
    rules |= {"incident.unit": "a", "incident.at": EIGHT - 600}
    trips = [trip("a", "AB", 0), trip("b", "AB", 600)]
    return railway(line("AB"), trips, [("A", "B", -5, 400)], rules | (changes or {}))
